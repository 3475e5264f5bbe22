"""Finding scenes: from files, folders, patterns and lists."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from specklekit._errors import DataError
from specklekit.batch.records import STATE_FOLDER
from specklekit.batch.text import decode
from specklekit.parameters.base import GEOTIFF
from specklekit.parameters.options import PathLike

log = logging.getLogger(__name__)

_VARIABLE = re.compile(r'(NETCDF|HDF5):"?(.+?)"?:([^:"]+)', re.IGNORECASE)
_ADDRESS = re.compile(r"/vsi|[a-z][a-z0-9+.-]+://", re.IGNORECASE)


@dataclass(frozen=True)
class Input:
    """A scene, named so that a process in any working folder can open it."""

    name: str
    path: Path  # the file that holds it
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


def find_inputs(names: Iterable[PathLike], out_dir: Path) -> list[Input]:
    """Return each scene once. A missing file is kept, to fail alone when its turn comes."""
    inputs: list[Input] = []
    barren = []
    for name in (os.fspath(name) for name in names):
        if not name or "\0" in name:
            raise DataError(f"{name!r} is not a file name")
        if found := list(_expand(name, out_dir)):
            inputs += found
        else:
            lack = "holds no .tif or .tiff file" if os.path.lexists(name) else "matches no scene"
            barren.append(f"{name}: {lack}")
    if barren and not inputs:
        raise DataError(barren[0])
    for message in barren:
        log.warning("%s", message)
    return list(dict.fromkeys(inputs))


def _expand(name: str, out_dir: Path) -> Iterator[Input]:
    if os.path.lexists(name):  # a real name wins, whatever brackets or colons it has
        yield from _scenes_at(Path(name), out_dir)
    elif variable := _VARIABLE.fullmatch(name):
        driver, files, member = variable.groups()
        for file in map(_file, _matches(files)):
            stem = f"{file.stem}.{member.strip('/').replace('/', '.')}"
            yield Input(f'{driver.upper()}:"{file.path}":{member}', file.path, stem)
    elif _ADDRESS.match(name):
        path = Path(urlsplit(name).path)
        yield Input(name, path, path.stem)
    else:
        for path in _matches(name):
            if path.resolve() != out_dir:
                yield from _scenes_at(path, out_dir)


def _matches(pattern: str) -> list[Path]:
    if os.path.lexists(pattern) or glob.escape(pattern) == pattern:
        return [Path(pattern)]
    # Path.glob takes no absolute pattern, and would match hidden files.
    return sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207


def _scenes_at(path: Path, out_dir: Path) -> Iterator[Input]:
    """Yield a file, or the GeoTIFFs at any depth in a folder."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path's method raises for a name that is too long
        yield _file(path)
        return
    for parent, folders, files in os.walk(path.resolve(), onerror=_warn_of_folder):
        folders[:] = sorted(
            name for name in folders if _may_hold_scenes(Path(parent, name), out_dir)
        )
        for name in sorted(files):
            if name.lower().endswith(GEOTIFF) and not name.startswith("."):
                yield _file(Path(parent, name))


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
    return Input(str(path), path, path.stem)
