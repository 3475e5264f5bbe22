"""Finding scenes: from files, folders, patterns and lists."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from specklekit.batch.folders import (
    Input,
    Search,
    Skipped,
    companions,
    passed_over_in,
    scene_of,
    scenes_at,
)
from specklekit.batch.recipes.decoding import decode
from specklekit.io.gdal.paths import locate_input
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_VARIABLE = re.compile(r'(NETCDF|HDF5|ZARR):"?(.+?)"?:([^:"]+)', re.IGNORECASE)
_LOCAL_ADDRESS = re.compile(r"file://(?:localhost)?(/.*)", re.IGNORECASE)
_ADDRESS = re.compile(r"/vsi|[a-z][a-z0-9+.-]+://", re.IGNORECASE)

_SOUGHT = {
    "images": ".tif or .tiff file; name any products, as in *.zip, or give calibrate in [input]",
    "products": "product, such as a Sentinel-1 zip or SAFE folder",
    "both": ".tif or .tiff file, and no product",
}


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


def find_inputs(
    names: Iterable[PathLike], out_dir: Path, search: Search
) -> tuple[list[Input], list[Skipped]]:
    """Return each scene once, and what was passed over. A missing file is kept, to fail alone."""
    found: list[Input | Skipped] = []
    barren = []
    for name in (os.fspath(name) for name in names):
        if not name or "\0" in name:
            raise DataError(f"{name!r} is not a file name")
        found += (own := list(_expand(name, out_dir, search)))
        if not any(isinstance(item, Input) for item in own):
            lack = f"holds no {_SOUGHT[search]}" if os.path.lexists(name) else "matches no scene"
            barren.append(f"{name}: {lack}")
    inputs = [item for item in dict.fromkeys(found) if isinstance(item, Input)]
    if barren and not inputs:
        raise DataError(barren[0])
    for message in barren:
        log.warning("%s", message)
    found += (others := companions(inputs)).values()
    inputs = [scene for scene in inputs if scene not in others]
    taken = {scene.path for scene in inputs}
    return inputs, [
        s for s in dict.fromkeys(found) if isinstance(s, Skipped) and s.path not in taken
    ]


def _expand(name: str, out_dir: Path, search: Search) -> Iterator[Input | Skipped]:
    if os.path.lexists(name):  # a real name wins, whatever brackets or colons it has
        yield from scenes_at(Path(name), out_dir, search)
    elif member := _within_file(name):
        yield member
    elif variable := _VARIABLE.fullmatch(name):
        driver, files, part = variable.groups()
        for file in map(scene_of, _matches(files)):
            stem = f"{file.stem}.{part.strip('/').replace('/', '.')}"
            yield Input(f'{driver.upper()}:"{file.path}":{part}', file.path, stem)
    elif address := _LOCAL_ADDRESS.fullmatch(name):
        path = Path(address[1] if os.path.lexists(address[1]) else unquote(address[1]))
        yield from scenes_at(path, out_dir, search)
    elif _ADDRESS.match(name):
        path = Path(urlsplit(name).path)
        yield Input(name, path, path.stem)
    else:
        for path in _matches(name):
            if path.resolve() == out_dir:
                yield from passed_over_in(out_dir)
            else:
                yield from scenes_at(path, out_dir, search)


def _within_file(name: str) -> Input | None:
    """Return the scene that is a member of a local archive, or one image of a NITF file."""
    try:
        location = locate_input(name)
    except (DataError, OSError):  # another kind of name, or one that will fail in its turn
        return None
    if not (location.archive or (location.part and location.part[0] == "NITF_IM")):
        return None
    file = scene_of(location.path)
    stem = Path(location.member).stem or file.stem
    if location.part:
        stem += f".{location.part[1].strip('/').replace('/', '.')}"
    return Input(replace(location, path=file.path).gdal_name, file.path, stem)


def _matches(pattern: str) -> list[Path]:
    if os.path.lexists(pattern) or glob.escape(pattern) == pattern:
        return [Path(pattern)]
    # Path.glob takes no absolute pattern, and would match hidden files.
    return sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
