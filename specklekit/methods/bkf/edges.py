"""Averages of float32 planes that do not reach across strong edges."""

import numpy as np

from specklekit.methods import jit
from specklekit.methods.bkf.planes import gaussian

_TAPS_IN_SIGMA = 2.4  # a wide average is taken of a plane that is already smooth


def smooth_within(plane: np.ndarray, guide: np.ndarray, sigma: float, edge: float) -> np.ndarray:
    """Return a Gaussian average of the pixels whose `guide` is within `edge` of each one's own.

    This is a bilateral filter with Tukey's weights, taken down the columns and then along the
    rows (Pham and van Vliet 2005). Edge pixels are repeated.
    """
    stride = max(1, round(sigma / _TAPS_IN_SIGMA))
    return _bilateral(plane, guide, gaussian(sigma / stride), stride, np.float32(edge))


@jit.kernel
def _bilateral(
    plane: np.ndarray, guide: np.ndarray, weights: np.ndarray, stride: int, edge: np.float32
) -> np.ndarray:
    height, width = plane.shape
    reach = weights.size // 2 * stride
    result = np.empty((height, width), np.float32)
    sums = np.empty((2, width), np.float32)
    line = np.empty(width + 2 * reach, np.float32)
    line_guide = np.empty(width + 2 * reach, np.float32)
    inner, inner_guide = line[reach:], line_guide[reach:]
    for row in range(height):
        own = guide[row]
        sums.fill(0)
        for k in range(weights.size):
            other = min(max(row + k * stride - reach, 0), height - 1)
            _add_alike(sums, plane[other], guide[other], own, weights[k], edge)
        for x in range(width):
            inner[x], inner_guide[x] = sums[0, x] / sums[1, x], own[x]
        for x in range(reach):
            line[x], inner[width + x] = inner[0], inner[width - 1]
            line_guide[x], inner_guide[width + x] = own[0], own[width - 1]
        sums.fill(0)
        for k in range(weights.size):
            _add_alike(sums, line[k * stride :], line_guide[k * stride :], own, weights[k], edge)
        for x in range(width):
            result[row, x] = sums[0, x] / sums[1, x]
    return result


@jit.kernel
def _add_alike(
    sums: np.ndarray,
    values: np.ndarray,
    guide: np.ndarray,
    own: np.ndarray,
    weight: np.float32,
    edge: np.float32,
) -> None:
    for x in range(own.size):
        step = guide[x] - own[x]
        likeness = max(edge * edge - step * step, np.float32(0))
        share = weight * likeness * likeness
        sums[0, x] += share * values[x]
        sums[1, x] += share


@jit.kernel
def median_of_nine(plane: np.ndarray) -> np.ndarray:
    """Return the median of each 3 × 3 window, from its sorted columns. Edge pixels are repeated."""
    height, width = plane.shape
    result = np.empty((height, width), np.float32)
    ranked = np.empty((3, width + 2), np.float32)
    low, middle, high = ranked[0], ranked[1], ranked[2]
    for row in range(height):
        above, below = plane[max(row - 1, 0)], plane[min(row + 1, height - 1)]
        for x in range(width):
            a, b, c = above[x], plane[row, x], below[x]
            low[x + 1], high[x + 1] = min(a, b, c), max(a, b, c)
            middle[x + 1] = _middle(a, b, c)
        for rank in range(3):
            ranked[rank, 0], ranked[rank, width + 1] = ranked[rank, 1], ranked[rank, width]
        for x in range(width):
            result[row, x] = _middle(
                max(low[x], low[x + 1], low[x + 2]),
                _middle(middle[x], middle[x + 1], middle[x + 2]),
                min(high[x], high[x + 1], high[x + 2]),
            )
    return result


@jit.inline
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))
