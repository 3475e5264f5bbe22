"""Functions that stand for their machine code, which is found or compiled at the first call."""

import functools
import logging
import os
import platform
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numpy as np

from specklekit.compiled import cache, signature
from specklekit.compiled.primitives import Compiled
from specklekit.system.forks import lasting_lock

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

#: The loader rests on numba's internals. Each numba has an llvmlite of its own, whose version can
#: be read without the cost of importing numba. These are numba 0.61 to 0.68.
_TESTED_LLVMLITE = [f"0.{minor}" for minor in range(44, 51)]
_TESTED_PLATFORMS = [("linux", "x86_64")]

_first_call = lasting_lock()


def kernel(function: Function) -> Function:
    """Compile a serial loop that frees the GIL, so that the block engine's threads can share it."""
    return cast(Function, _Kernel(function))


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it. Python runs it as it is."""
    return cast(Function, Compiled(function, inline=True))


def helper(function: Function) -> Function:
    """The same for a larger one, which is compiled only once for all its calls."""
    return cast(Function, Compiled(function, inline=False))


def uses_loader() -> bool:
    """Whether kernels are tried with the loader first. SPECKLEKIT_KERNELS=numba turns it off."""
    return (
        os.environ.get("SPECKLEKIT_KERNELS") != "numba"
        and ".".join(llvmlite.__version__.split(".")[:2]) in _TESTED_LLVMLITE
        and (sys.platform, platform.machine()) in _TESTED_PLATFORMS
    )


class _Kernel(Compiled):
    def __init__(self, function: Callable[..., Any]):
        super().__init__(function, inline=False)
        functools.update_wrapper(self, function)
        # Now, and not at the first call: an upgrade may replace the files under a running process.
        self._sources = cache.sources_digest(Path(function.__code__.co_filename))
        self._ready: dict[tuple, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = signature.key(arguments)
        if key not in self._ready:
            with _first_call:
                if key not in self._ready:
                    self._ready[key] = self._prepared(arguments)
        return self._ready[key](*arguments)

    def _prepared(self, arguments: Sequence[Any]) -> Callable[..., Any]:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            return np.errstate(all="ignore")(self.function)
        types = tuple(map(signature.Argument.of, arguments))
        if uses_loader():
            try:
                return self._loaded(types)
            except Exception as error:
                log.debug("%s is left to numba: %r", self.function.__name__, error)
        from specklekit.compiled import fallback

        return fallback.compiled(self.function, self._sources, arguments)

    def _loaded(self, types: tuple[signature.Argument, ...]) -> Callable[..., Any]:
        from specklekit.compiled import loader

        function = self.function
        place = self._sources, function.__module__, function.__code__.co_firstlineno
        name = cache.file_name(function.__name__, (loader.platform(), place, types))
        if (stored := cache.load(name)) is not None:
            code = loader.Code.from_bytes(stored)
            if loader.can_link(code):
                return loader.linked(code, types, function.__name__)
        from specklekit.compiled.compiler import machine_code

        code = machine_code(function, types)
        cache.save(name, code.to_bytes())
        return loader.linked(code, types, function.__name__)
