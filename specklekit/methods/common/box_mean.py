"""Means over square windows, in single precision, for the inner steps of filters."""

import numpy as np

from specklekit import compiled
from specklekit.compiled import simd

_RUN = 32


def box_mean(plane: np.ndarray, size: int, *, keep_gaps: bool = True) -> np.ndarray:
    """Return the mean of the finite values in each pixel's window, whose `size` is odd.

    With `keep_gaps`, a pixel that is not finite gives NaN. Each sum is made afresh, so a bright
    pixel leaves no rounding error beyond its own windows.
    """
    plane, width = np.ascontiguousarray(plane, np.float32), plane.shape[1] + size + 2 * _RUN
    result, rows = np.empty_like(plane), np.zeros((2 * size + 3, width), np.float32)
    _box_mean(plane, size, keep_gaps, rows, result)
    return result


@compiled.kernel
def _box_mean(
    plane: np.ndarray, size: int, keep_gaps: bool, rows: np.ndarray, out: np.ndarray
) -> None:
    """`rows` is two rings, of values and of counts, and their sums down and then across."""
    (height, width), length, reach = plane.shape, rows.shape[1], size // 2
    zero, one, top = np.float32(0), np.float32(1), np.float32(np.inf)
    for entering in range(height + reach):
        values, counts = rows[entering % size, reach:], rows[size + entering % size, reach:]
        if entering < height:
            for x in range(width):
                finite = abs(plane[entering, x]) < top
                values[x], counts[x] = (
                    plane[entering, x] if finite else zero,
                    one if finite else zero,
                )
        else:
            values[:width], counts[:width] = zero, zero
        y = entering - reach
        if y < 0:
            continue
        oldest = (entering + 1) % size
        down, across = 2 * size * length, (2 * size + 2) * length
        for x in range(0, width + size, _RUN):
            total, count = simd.zeros(32), simd.zeros(32)
            place = oldest
            for _ in range(size):
                start, place = place * length + x, place + 1 if place + 1 < size else 0
                total = simd.add_scaled(total, one, rows, start)
                count = simd.add_scaled(count, one, rows, start + size * length)
            simd.store(total, rows, down + x)
            simd.store(count, rows, down + length + x)
        for x in range(0, width, _RUN):
            total, count = simd.zeros(32), simd.zeros(32)
            for k in range(size):
                total = simd.add_scaled(total, one, rows, down + x + k)
                count = simd.add_scaled(count, one, rows, down + length + x + k)
            simd.store_ratio(total, count, rows, across + x)
        means = rows[2 * size + 2]
        for x in range(width):
            out[y, x] = np.float32(np.nan) if keep_gaps and not abs(plane[y, x]) < top else means[x]
