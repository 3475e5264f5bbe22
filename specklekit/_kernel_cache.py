"""The cache of compiled kernels, which stands in for numba's own.

numba's watches only a kernel's own file, trusts what it reads, fails when the disk is full, and has
an index that two processes can muddle. Here each kernel is one file, with a checksum, under a name
that is a digest of all that decides its machine code. So a file is either right or unused.
"""

import functools
import hashlib
import logging
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from specklekit._cache import cache_folder, installed_cache, store

log = logging.getLogger(__name__)

_FORMAT = 1
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(
    r"^ *(?:from specklekit([\w.]*) import (\([^)]*\)|.*)|import specklekit([\w.]*))", re.MULTILINE
)

#: The file of each kernel that this process has loaded or compiled, by name.
in_use: dict[str, bytes] = {}


def kernel_folder() -> Path | None:
    """Return where new kernels are kept, or None when nothing can be written."""
    base = os.environ.get("NUMBA_CACHE_DIR") or cache_folder()
    return Path(base, "kernels") if base else None


def attach(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a kernel this cache. A numba that is built otherwise compiles in every run."""
    known = hasattr(dispatcher, "_cache") and hasattr(compiler.CompileResult, "_rebuild")
    if known and Path(function.__code__.co_filename).is_file():
        dispatcher._cache = _KernelCache(function)


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]):
        self._function = function
        # Now, and not at the first call: an upgrade may replace the files under a running process.
        self._sources = _sources_digest(Path(function.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which takes 0.4 s.
        rtsys.initialize(target_context)
        name = self._file_name(sig, target_context.codegen())
        for folder in filter(None, (kernel_folder(), installed_cache() / "kernels")):
            try:
                data = (folder / name).read_bytes()
            except OSError:
                continue
            if data == _sealed(name, payload := data[32:]):
                in_use[name] = data
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
            log.debug("%s: is damaged, so it is compiled afresh", folder / name)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # it holds addresses in this process
            return
        name = self._file_name(sig, cres.codegen)
        in_use[name] = data = _sealed(name, serialize.dumps(cres._reduce()))
        if folder := kernel_folder():
            try:
                store(folder / name, data)
            except OSError as error:
                _explain_once(folder, error.strerror)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = (
            (_FORMAT, sys.version_info[:2], numba.__version__, llvmlite.__version__),
            (np.__version__, numba.config.BOUNDSCHECK, int(numba.config.OPT)),
            codegen.magic_tuple(),  # the processor and its features
            (self._sources, function.__module__, function.__code__.co_firstlineno),
            [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            str(signature),
        )
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.nbc"


def _sealed(name: str, payload: bytes) -> bytes:
    """Damaged machine code may load without an error, and then crash or give wrong pixels."""
    return hashlib.sha256(name.encode() + payload).digest() + payload


@functools.cache
def _explain_once(folder: Path, cause: str | None) -> None:
    log.info("%s: cannot be written (%s), so the next run compiles again", folder, cause)


@functools.cache
def _sources_digest(path: Path) -> str:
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
