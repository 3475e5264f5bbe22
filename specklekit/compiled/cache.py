"""The cache of compiled kernels, which stands in for numba's own.

numba's watches only a kernel's own file, trusts what it reads, fails when the disk is full, and has
an index that two processes can muddle. Here each kernel is one file, with a checksum, under a name
that is a digest of all that decides its machine code. So a file is either right or unused.
"""

import functools
import hashlib
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from specklekit.system.cache import cache_folder, read_only_caches, store

log = logging.getLogger(__name__)

_FORMAT = 2
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^ *(?:from specklekit([\w.]*) import (\([^)]*\)|.*)|import specklekit([\w.]*))", re.MULTILINE
)

#: The file of each kernel that this process has loaded or compiled, by name.
in_use: dict[str, bytes] = {}


def kernel_folder() -> Path | None:
    """Return where new kernels are kept, or None when nothing can be written."""
    base = os.environ.get("NUMBA_CACHE_DIR") or cache_folder()
    return Path(base, "kernels") if base else None


def file_name(kernel: str, key: object) -> str:
    """Return the name of a kernel's file; the `repr` of `key` must decide its contents."""
    return f"{kernel}-{hashlib.sha256(repr((_FORMAT, key)).encode()).hexdigest()[:32]}.kernel"


def load(name: str) -> bytes | None:
    """Return what was saved under a name, from the user's cache or the install's."""
    for folder in filter(None, (kernel_folder(), *(c / "kernels" for c in read_only_caches()))):
        try:
            data = (folder / name).read_bytes()
        except OSError:
            continue
        if data == _sealed(name, payload := data[32:]):
            in_use[name] = data
            return payload
        log.debug("%s: is damaged, so it is compiled afresh", folder / name)
    return None


def save(name: str, payload: bytes) -> None:
    """Keep a kernel if the disk allows."""
    in_use[name] = data = _sealed(name, payload)
    if folder := kernel_folder():
        try:
            store(folder / name, data)
        except OSError as error:
            _explain_once(folder, error.strerror)


def _sealed(name: str, payload: bytes) -> bytes:
    """Damaged machine code may load without an error, and then crash or give wrong pixels."""
    return hashlib.sha256(name.encode() + payload).digest() + payload


@functools.cache
def _explain_once(folder: Path, cause: str | None) -> None:
    log.info("%s: cannot be written (%s), so the next run compiles again", folder, cause)


@functools.cache
def sources_digest(path: Path) -> str:
    """Return a digest of the `sources_of` a file."""
    texts = sorted(map(_text, sources_of(path)))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def sources_of(path: Path) -> set[Path]:
    """Return a file and all of this package that it imports, whose code a kernel may take in."""
    found, waiting = set(), [path]
    while waiting:
        if (path := waiting.pop()) not in found and path != Path(__file__):
            found.add(path)
            waiting += _imports(path)
    return found


@functools.cache
def _imports(path: Path) -> list[Path]:
    return [file for match in _IMPORT.findall(_text(path)) for file in _imported_files(*match)]


def _imported_files(parent: str, names: str, whole: str) -> Iterator[Path]:
    folder = _PACKAGE.joinpath(*(parent or whole).split("."))
    for name in re.findall(r"(?<!as )\b(?!as\b)\w+", re.sub("#.*", "", names)) or ["__init__"]:
        files = (folder / f"{name}.py", folder / name / "__init__.py", folder / "__init__.py")
        yield next((file for file in files if file.is_file()), folder.with_suffix(".py"))


@functools.cache
def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except FileNotFoundError:  # an import that a docstring merely shows
        return ""
