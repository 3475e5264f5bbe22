"""The one way per-pixel loops are compiled."""

import functools
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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
        return cast(Function, compile_with(cache=True)(function))
    except RuntimeError:  # nowhere to keep a cache
        return cast(Function, compile_with(cache=False)(function))


class _FirstRunNotice(event.Listener):
    """Say once why a run waits. Kernels loaded from the cache raise no compile event."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            log.info("compiling for this machine; later runs start at once")

    def on_end(self, _: object) -> None:
        pass


if "NUMBA_CACHE_DIR" not in os.environ and (_folder := cache_folder()):
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(_folder / "kernels")
event.register("numba:compile", _FirstRunNotice())
