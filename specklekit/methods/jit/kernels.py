"""Functions that stand for their machine code, which is found or compiled at the first call."""

import functools
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from specklekit import _first_run, _kernel_cache
from specklekit.methods.jit import native
from specklekit.methods.jit.marks import Compiled, Deferred

Function = TypeVar("Function", bound=Callable[..., Any])

#: Inside a kernel, `scratch(shape, dtype)` is `np.empty` on the stack: for a few rows of a block
#: at most, and never in a loop.
scratch: Any = Deferred("specklekit.methods.jit.arrays", "scratch")
#: Inside a kernel, `flat(array)` is `ravel` for a C-ordered array.
flat: Any = Deferred("specklekit.methods.jit.arrays", "flat")
#: Inside a kernel, `paired(plane)` views each two float32 values of a row as one float64.
paired: Any = Deferred("specklekit.methods.jit.arrays", "paired")
#: Inside a kernel, `reinterpreted(x)` is the int32 with the bits of a float32, or the reverse.
reinterpreted: Any = Deferred("specklekit.methods.jit.numbers", "reinterpreted")
#: Inside a kernel, the module of that name.
simd: Any = Deferred("specklekit.methods.jit.simd")

_first_call = threading.RLock()


def kernel(function: Function) -> Function:
    """Compile a serial loop that frees the GIL, so that the block engine's threads can share it."""
    return cast(Function, _Kernel(function))


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it. Python runs it as it is."""
    return cast(Function, Compiled(function, inline=True))


def helper(function: Function) -> Function:
    """The same for a larger one, which is compiled only once for all its calls."""
    return cast(Function, Compiled(function, inline=False))


class _Kernel(Compiled):
    def __init__(self, function: Callable[..., Any]):
        super().__init__(function, inline=False)
        functools.update_wrapper(self, function)
        # Now, and not at the first call: an upgrade may replace the files under a running process.
        self._sources = _kernel_cache.sources_digest(Path(function.__code__.co_filename))
        self._loaded: dict[tuple, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = tuple(
            [
                (a.dtype, a.ndim, a.flags.num & native.FLAGS) if type(a) is np.ndarray else type(a)
                for a in arguments
            ]
        )
        if key not in self._loaded:
            with _first_call:
                if key not in self._loaded:
                    self._loaded[key] = self._load(tuple(map(native.Argument.of, arguments)))
        return self._loaded[key](*arguments)

    def prepare(self, types: Sequence[str]) -> None:
        """Put the kernel in the cache, for the types that `describe` gave."""
        self._load(tuple(map(native.Argument.parse, types)))

    def describe(self, signature: Sequence[native.Argument]) -> str:
        """Return a line that says which kernel this is, and for which types."""
        module = self.function.__module__.removeprefix("specklekit.methods.")
        return " ".join([module, self.function.__name__, *map(str, signature)])

    def _load(self, signature: tuple[native.Argument, ...]) -> Callable[..., Any]:
        function = self.function
        place = self._sources, function.__module__, function.__code__.co_firstlineno
        name = _kernel_cache.file_name(function.__name__, (native.platform(), place, signature))
        if (stored := _kernel_cache.load(name)) is not None:
            code = native.Code.from_bytes(stored)
            if native.can_link(code):
                return native.linked(code, signature, function.__name__)
        if _kernel_cache.kernel_folder():
            _first_run.start_helpers(self.describe(signature))
        from specklekit.methods.jit.compiler import machine_code

        code = machine_code(function, signature)
        _kernel_cache.save(name, code.to_bytes())
        return native.linked(code, signature, function.__name__)
