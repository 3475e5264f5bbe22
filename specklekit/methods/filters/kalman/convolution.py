"""Smoothing and convolving float32 planes at least `NARROWEST` columns wide."""

import functools

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat, scratch, simd

NARROWEST = 64


def smooth(plane: np.ndarray, sigma: float) -> np.ndarray:
    """Return a Gaussian average, with edge pixels repeated.

    A wide one changes so slowly that most of its rows are interpolated.
    """
    result = np.empty_like(plane)
    _separable(checked(plane), gaussian(sigma), max(1, round(sigma / 1.6)), result)
    return result


def convolve(plane: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve with a small centred kernel of odd size, where it lies wholly within the plane.

    The rest of the result is finite but meaningless. No pass of the filter reaches it.
    """
    rows, columns = np.nonzero(kernel)
    starts = (kernel.shape[0] // 2 - rows) * plane.shape[1] + kernel.shape[1] // 2 - columns
    first, last = max(-starts.min(), 0), plane.size - max(starts.max(), 0)
    result = np.empty(plane.size, np.float32)
    result[:first] = result[last:] = 0
    weights = kernel[rows, columns].astype(np.float32)
    _correlate(checked(plane).ravel(), starts + first, weights, result[first:last])
    return result.reshape(plane.shape)


def checked(plane: np.ndarray) -> np.ndarray:
    """Refuse an array that the kernels, which test no bounds, cannot take."""
    if plane.dtype != np.float32 or plane.shape[1] < NARROWEST or not plane.flags.c_contiguous:
        raise ValueError(f"a plane is C-ordered float32, at least {NARROWEST} columns wide")
    return plane


@functools.cache
def gaussian(sigma: float) -> np.ndarray:
    """Return the taps of `smooth` along one axis."""
    reach = round(2.6 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (weights / weights.sum()).astype(np.float32)


@compiled.kernel
def _separable(plane: np.ndarray, weights: np.ndarray, stride: int, result: np.ndarray) -> None:
    height, width = plane.shape
    reach = weights.size // 2
    line = scratch(width + 2 * reach, np.float32)
    inner = line[reach : reach + width]
    down, along = scratch(weights.size, np.int64), scratch(weights.size, np.int64)
    for place in range(0, height + stride - 1, stride):
        row, before = min(place, height - 1), max(place - stride, 0)
        for k in range(weights.size):
            down[k], along[k] = min(max(row + k - reach, 0), height - 1) * width, k
        _correlate(flat(plane), down, weights, inner)
        for k in range(reach):
            line[k], line[reach + width + k] = inner[0], inner[width - 1]
        _correlate(line, along, weights, result[row])
        for between in range(before + 1, row):
            share = np.float32((between - before) / (row - before))
            for x in range(width):
                above = result[before, x]
                result[between, x] = above + share * (result[row, x] - above)


@compiled.inline
def weighted_sum(
    result: np.ndarray, source: np.ndarray, starts: np.ndarray, weights: np.ndarray, span: int
) -> None:
    """Set `result[c]` to the sum over k of `weights[k] * source[starts[k] + c]`, as if flat.

    `result` must hold at least the constant `span`.
    """
    for place in range(0, result.size, span):
        column = min(place, result.size - span)  # the last span overlaps, so there is no tail
        total = simd.zeros(span)
        for k in range(starts.size):
            total = simd.add_scaled(total, weights[k], source, starts[k] + column)
        simd.store(total, result, column)


@compiled.kernel
def _correlate(
    values: np.ndarray, starts: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    weighted_sum(result, values, starts, weights, NARROWEST)
