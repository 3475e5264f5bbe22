"""Finding scenes: from files, folders, patterns and lists."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from specklekit.batch.recipes.decoding import decode
from specklekit.batch.state.run_log import STATE_FOLDER
from specklekit.io.gdal.paths import locate_input
from specklekit.io.products import is_product
from specklekit.parameters.base import GEOTIFF
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_VARIABLE = re.compile(r'(NETCDF|HDF5):"?(.+?)"?:([^:"]+)', re.IGNORECASE)
_LOCAL_ADDRESS = re.compile(r"file://(?:localhost)?(/.*)", re.IGNORECASE)
_ADDRESS = re.compile(r"/vsi|[a-z][a-z0-9+.-]+://", re.IGNORECASE)

#: What counts as a scene in a folder.
Search = Literal["images", "products", "both"]
_SOUGHT = {
    "images": ".tif or .tiff file; name any products, as in *.zip, or give calibrate in [input]",
    "products": "product, such as a Sentinel-1 zip or SAFE folder",
    "both": ".tif or .tiff file, and no product",
}


@dataclass(frozen=True)
class Input:
    """A scene, named so that a process in any working folder can open it."""

    name: str
    path: Path  # the file that holds it, or a product's folder
    stem: str


def read_list(data: bytes) -> list[str]:
    """Return the names in a list that has one to a line, or that `find -print0` made."""
    text = decode(data)
    if "\0" in text:
        return [name for name in text.split("\0") if name.strip()]
    names = (line if os.path.lexists(line) else _tidied(line) for line in text.split("\n"))
    return [name for name in names if name]


def _tidied(line: str) -> str:
    """Undo what editors and file managers do to a name; a comment leaves nothing."""
    name = line.strip()
    if name.startswith("#") and not os.path.lexists(name):
        return ""
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1]
    return name if os.path.lexists(name) else name.replace("\\", "/")


def find_inputs(names: Iterable[PathLike], out_dir: Path, search: Search) -> list[Input]:
    """Return each scene once. A missing file is kept, to fail alone when its turn comes."""
    inputs: list[Input] = []
    barren = []
    for name in (os.fspath(name) for name in names):
        if not name or "\0" in name:
            raise DataError(f"{name!r} is not a file name")
        if found := list(_expand(name, out_dir, search)):
            inputs += found
        else:
            lack = f"holds no {_SOUGHT[search]}" if os.path.lexists(name) else "matches no scene"
            barren.append(f"{name}: {lack}")
    if barren and not inputs:
        raise DataError(barren[0])
    for message in barren:
        log.warning("%s", message)
    return list(dict.fromkeys(inputs))


def _expand(name: str, out_dir: Path, search: Search) -> Iterator[Input]:
    if os.path.lexists(name):  # a real name wins, whatever brackets or colons it has
        yield from _scenes_at(Path(name), out_dir, search)
    elif member := _within_file(name):
        yield member
    elif variable := _VARIABLE.fullmatch(name):
        driver, files, part = variable.groups()
        for file in map(_file, _matches(files)):
            stem = f"{file.stem}.{part.strip('/').replace('/', '.')}"
            yield Input(f'{driver.upper()}:"{file.path}":{part}', file.path, stem)
    elif address := _LOCAL_ADDRESS.fullmatch(name):
        path = Path(address[1] if os.path.lexists(address[1]) else unquote(address[1]))
        yield from _scenes_at(path, out_dir, search)
    elif _ADDRESS.match(name):
        path = Path(urlsplit(name).path)
        yield Input(name, path, path.stem)
    else:
        for path in _matches(name):
            if path.resolve() != out_dir:
                yield from _scenes_at(path, out_dir, search)


def _within_file(name: str) -> Input | None:
    """Return the scene that is a member of a local archive, or one image of a NITF file."""
    try:
        location = locate_input(name)
    except (DataError, OSError):  # another kind of name, or one that will fail in its turn
        return None
    if not (location.archive or (location.part and location.part[0] == "NITF_IM")):
        return None
    file = _file(location.path)
    stem = Path(location.member).stem or file.stem
    if location.part:
        stem += f".{location.part[1].strip('/').replace('/', '.')}"
    return Input(replace(location, path=file.path).gdal_name, file.path, stem)


def _matches(pattern: str) -> list[Path]:
    if os.path.lexists(pattern) or glob.escape(pattern) == pattern:
        return [Path(pattern)]
    # Path.glob takes no absolute pattern, and would match hidden files.
    return sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207


def _scenes_at(path: Path, out_dir: Path, search: Search) -> Iterator[Input]:
    """Yield a file, or the scenes at any depth in a folder."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path's method raises for a name that is too long
        yield _file(path)
        return
    if search != "images" and is_product(path):
        yield _file(Path(os.path.abspath(path)))  # noqa: PTH100 - "." has a name, and a link keeps its own
        return
    for parent, folders, files in os.walk(path.resolve(), onerror=_warn_of_folder):
        inner = [Path(parent, name) for name in sorted(folders)]
        inner = [folder for folder in inner if _may_hold_scenes(folder, out_dir)]
        unpacked = [folder for folder in inner if search != "images" and is_product(folder)]
        folders[:] = [folder.name for folder in inner if folder not in unpacked]
        yield from map(_file, unpacked)
        stems = set(map(_stem, unpacked))
        for file in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            if file.suffix.lower() in GEOTIFF:
                if search != "products":
                    yield _file(file)
            # A zip that lies beside its unpacked folder is the same scene.
            elif search != "images" and _stem(file) not in stems and is_product(file):
                yield _file(file)


def _may_hold_scenes(folder: Path, out_dir: Path) -> bool:
    if folder == out_dir or os.path.lexists(folder / STATE_FOLDER):
        log.info("%s: is an output folder, so it is not searched", folder)
        return False
    return not folder.name.startswith(".")


def _warn_of_folder(error: OSError) -> None:
    log.warning("%s: cannot be searched: %s", error.filename, error.strerror)


def _file(path: Path) -> Input:
    # A link keeps its own name: that is the one its owner wants on the outputs.
    path = Path(os.path.realpath(path.parent), path.name)
    return Input(str(path), path, _stem(path))


def _stem(path: Path) -> str:
    """Return the name that outputs take: a product has one, however it is packed or named."""
    if path.name.lower() == "manifest.safe":
        path = path.parent
    name = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112
    if path.suffix.lower() == ".gz":
        name = Path(name).stem
    return re.sub(r"(?i)(?<=.)\.safe$", "", name)
