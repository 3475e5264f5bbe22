"""Averages of float32 planes that do not reach across strong edges."""

import functools
from statistics import NormalDist

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat, scratch, simd
from specklekit.methods.filters.kalman.convolution import checked, gaussian

_MOST_TAPS = 13
_SPAN = 32


def smooth_within(plane: np.ndarray, guide: np.ndarray, sigma: float, edge: float) -> np.ndarray:
    """Return a Gaussian average of the pixels whose `guide` is within `edge` of each one's own.

    This is a bilateral filter with Tukey's weights, taken down the columns and then along the
    rows (Pham and van Vliet 2005). Edge pixels are repeated.
    """
    result = np.empty_like(plane)
    _bilateral(checked(plane), checked(guide), *_taps(sigma), np.float32(edge), result)
    return result


@functools.cache
def _taps(sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Return lags and weights. A wide average samples the plane, which must already be smooth."""
    weights = gaussian(sigma)
    if len(weights) <= _MOST_TAPS:
        return np.arange(len(weights)) - len(weights) // 2, weights
    # Evenly spaced samples would let a mesh through, so these lie at the Gaussian's quantiles.
    lags = [NormalDist(0, sigma).inv_cdf((k + 0.5) / _MOST_TAPS) for k in range(_MOST_TAPS)]
    return np.rint(lags).astype(np.int64), np.ones(_MOST_TAPS, np.float32)


@compiled.kernel
def _bilateral(
    plane: np.ndarray,
    guide: np.ndarray,
    lags: np.ndarray,
    weights: np.ndarray,
    edge: np.float32,
    result: np.ndarray,
) -> None:
    height, width = plane.shape
    reach = lags[len(lags) - 1]
    line, line_guide = (
        scratch(width + 2 * reach, np.float32),
        scratch(width + 2 * reach, np.float32),
    )
    inner, inner_guide = line[reach : reach + width], line_guide[reach:]
    down, along = scratch(lags.size, np.int64), scratch(lags.size, np.int64)
    for row in range(height):
        for k in range(lags.size):
            down[k], along[k] = min(max(row + lags[k], 0), height - 1) * width, lags[k] + reach
        _mean_alike(inner, flat(plane), flat(guide), down, weights, edge)
        for x in range(width):
            inner_guide[x] = guide[row, x]
        for x in range(reach):
            line[x], line[reach + width + x] = inner[0], inner[width - 1]
            line_guide[x], inner_guide[width + x] = guide[row, 0], guide[row, width - 1]
        _mean_alike(result[row], line, line_guide, along, weights, edge)


@compiled.helper
def _mean_alike(
    result: np.ndarray,
    values: np.ndarray,
    guide: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    edge: np.float32,
) -> None:
    """Average the runs of `values` that begin at `starts`. The middle one is each pixel's own."""
    own = starts[starts.size // 2]
    for place in range(0, result.size, _SPAN):
        column = min(place, result.size - _SPAN)  # the last span overlaps, so there is no tail
        total, shares = simd.zeros(_SPAN), simd.zeros(_SPAN)
        for k in range(starts.size):
            total, shares = simd.add_alike(
                total, shares, weights[k], edge, values, guide, starts[k] + column, own + column
            )
        simd.store_ratio(total, shares, result, column)


def median_of_nine(plane: np.ndarray) -> np.ndarray:
    """Return the median of each 3 × 3 window, from its sorted columns. Edge pixels are repeated."""
    _median(plane, result := np.empty_like(plane))
    return result


@compiled.kernel
def _median(plane: np.ndarray, result: np.ndarray) -> None:
    height, width = plane.shape
    ranked = scratch((3, width + 2), np.float32)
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


@compiled.inline
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))
