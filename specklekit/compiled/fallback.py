"""Kernels by plain `numba.njit`, for wherever the loader is untested or fails."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numba

from specklekit.compiled import cache
from specklekit.compiled.binding import PLAIN, bound
from specklekit.system.host import ignoring


def compiled(function: Any, sources: str, arguments: Sequence[Any]) -> Callable[..., Any]:
    """Compile a kernel for these arguments. `sources` is a digest of all that it may take in."""
    copy, types = bound(function, standalone=False), tuple(map(numba.typeof, arguments))
    # numba's cache watches only a kernel's own file, but it goes by this name too.
    copy.__qualname__ = f"{function.__name__}_{sources[:16]}"
    with ignoring(numba.NumbaWarning):
        if folder := cache.kernel_folder():
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / "numba")
            try:
                with contextlib.suppress(Exception):  # a full disk, or a damaged file
                    folder.mkdir(parents=True, exist_ok=True)  # or numba would use the install
                    return numba.njit(types, nogil=True, cache=True, **PLAIN)(copy)
            finally:
                numba.config.CACHE_DIR = before
        return numba.njit(types, nogil=True, **PLAIN)(copy)
