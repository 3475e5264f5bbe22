"""The one way per-pixel loops are compiled."""

import contextlib
import functools
import logging
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys

from specklekit._cache import cache_folder

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would remove the NaN tests that keep missing pixels out.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile a serial loop that frees the GIL, so that the block engine's threads can share it."""
    return _compile(function, inline="never")


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return _compile(function, inline="always")


def _compile(function: Function, inline: str) -> Function:
    compile_with = functools.partial(
        numba.njit, nogil=True, fastmath=_FASTMATH, error_model="numpy", inline=inline
    )
    try:
        compiled = compile_with(cache=True)(function)
    except RuntimeError:  # nowhere to keep a cache
        return cast(Function, compile_with(cache=False)(function))
    _load_without_compiler(getattr(compiled, "_cache", None))
    return cast(Function, compiled)


def _load_without_compiler(cache: Any) -> None:
    """Save 0.4 s a run: before it reads its cache, numba imports all that it needs to compile.

    Machine code needs only the runtime. A numba whose cache is built otherwise keeps its own way.
    """

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(OSError):  # what cannot be read is compiled afresh
            return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load


class _FirstRunNotice(event.Listener):
    """Say once why a run waits. Kernels loaded from the cache raise no compile event."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            log.info("compiling for this machine; later runs start at once")

    def on_end(self, _: object) -> None:
        pass


def _source_stamp() -> str:
    """numba checks only a kernel's own file, and would miss a change to what it imports."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{zlib.crc32(b''.join(sources)):08x}"


if "NUMBA_CACHE_DIR" not in os.environ and (_folder := cache_folder()):
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(
        _folder / f"kernels-{_source_stamp()}"
    )
event.register("numba:compile", _FirstRunNotice())
