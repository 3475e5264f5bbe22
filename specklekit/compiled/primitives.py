"""What kernels may call besides numpy and math, as plain Python.

These definitions run under NUMBA_DISABLE_JIT=1. Otherwise `binding` replaces them by instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


class Compiled:
    """A function that kernels may call."""

    def __init__(self, function: Callable[..., Any], inline: bool):
        self.function, self.inline = function, inline

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def scratch(shape: Any, dtype: Any) -> np.ndarray:
    """Return an empty array on the stack: for a few rows of a block at most, never in a loop."""
    return np.empty(shape, dtype)


def flat(array: np.ndarray) -> np.ndarray:
    """View a C-ordered array as one row."""
    return array.reshape(-1)


def paired(plane: np.ndarray) -> np.ndarray:
    """View each two float32 values of a row as one float64."""
    return plane.view(np.float64)


def reinterpreted(value: Any) -> Any:
    """Return the int32 with the bits of a float32, or the reverse."""
    return value.view(np.int32 if isinstance(value, np.float32) else np.float32)
