"""Binding the names in a kernel to what numba can compile."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np

from specklekit.compiled import (
    array_intrinsics,
    number_intrinsics,
    primitives,
    simd,
    simd_intrinsics,
)

# Full fastmath would remove the NaN tests that keep missing pixels out.
PLAIN = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
#: For code that runs without numba, and so has no heap and no wrapper for Python to call.
STANDALONE = PLAIN | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_INTRINSICS = {
    id(primitives.scratch): array_intrinsics.scratch,
    id(primitives.flat): array_intrinsics.flat,
    id(primitives.paired): array_intrinsics.paired,
    id(primitives.reinterpreted): number_intrinsics.reinterpreted,
    id(simd): simd_intrinsics,
}


def bound(function: Any, standalone: bool) -> Callable[..., Any]:
    """Return a copy of a function, whose helpers and primitives are numba's own objects."""
    names = number_intrinsics.BUILT_INS | function.__globals__
    for name in names.keys() & function.__code__.co_names:
        if isinstance(value := names[name], primitives.Compiled):
            names[name] = _helper(value, standalone)
        elif value is primitives.scratch and not standalone:
            names[name] = np.empty
        else:
            names[name] = _INTRINSICS.get(id(value), value)
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


@functools.cache
def _helper(helper: primitives.Compiled, standalone: bool) -> Any:
    options = STANDALONE if standalone else PLAIN
    inline = "always" if helper.inline else "never"
    return numba.njit(inline=inline, **options)(bound(helper.function, standalone))
