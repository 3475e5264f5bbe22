"""Weighted sums that stay in vector registers, as plain Python. `simd_intrinsics` compiles them.

The Kalman recursion is a chain of small matrix-vector products. Written as loops over arrays,
their sums would go through memory at every term.

Arrays are C-ordered float32 and are indexed as if flat. Compiled code checks no bounds.
"""

from typing import Any

import numpy as np
from numpy import ndarray


def zeros(span: int) -> ndarray:
    """Return a sum of `span` zeros; `span` is a constant."""
    return np.zeros(span, np.float32)


def add_scaled(total: ndarray, weight: Any, array: ndarray, start: Any) -> ndarray:
    """Return `total + weight * array[start:]`."""
    return total + np.float32(weight) * _run(array, start, total)


def add_alike(
    total: ndarray,
    shares: ndarray,
    weight: Any,
    edge: Any,
    array: ndarray,
    guide: ndarray,
    start: Any,
    own: Any,
) -> tuple[ndarray, ndarray]:
    """Add `array[start:]` to `total` by shares that fall to 0 at a step of `edge` in `guide`."""
    step = _run(guide, start, total) - _run(guide, own, total)
    share = np.float32(weight) * np.fmax(np.float32(edge) ** 2 - step**2, 0) ** 2
    return total + share * _run(array, start, total), shares + share


def store(total: ndarray, array: ndarray, start: Any) -> None:
    """Set `array[start:] = total`."""
    _run(array, start, total)[:] = total


def store_ratio(total: ndarray, shares: ndarray, array: ndarray, start: Any) -> None:
    """Set `array[start:] = total / shares`."""
    store(total / shares, array, start)


def prefetch(array: ndarray, index: Any) -> None:
    """Start fetching an element into the cache. It may lie outside the array."""


def _run(array: ndarray, start: Any, like: ndarray) -> ndarray:
    return array.reshape(-1)[int(start) : int(start) + len(like)]
