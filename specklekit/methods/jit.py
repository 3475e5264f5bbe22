"""The one way per-pixel loops are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from specklekit import _kernel_cache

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
    options = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy", "inline": inline}
    compiled = numba.njit(**options)(function)
    _kernel_cache.attach(compiled, function)
    return cast(Function, compiled)


class _FirstRunNotice(event.Listener):
    """Say once why a run waits. Kernels loaded from the cache raise no compile event."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            log.info("compiling for this machine; later runs start at once")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
