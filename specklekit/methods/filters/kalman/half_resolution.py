"""Planes of half the height and width, for local statistics, which change slowly.

A kernel fills two rows of terms and shrinks them into one row of such a *half*. Smoothing that
costs a quarter as much, and the terms never leave the cache.
"""

import math

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.kalman.convolution import NARROWEST, smooth


def empty_halves(count: int, plane: np.ndarray) -> np.ndarray:
    """Return room for some halves of a plane."""
    height, width = (-(-size // 2) for size in plane.shape)
    return np.empty((count, height, max(width, NARROWEST)), np.float32)


def smooth_half(half: np.ndarray, sigma: float) -> np.ndarray:
    """Return a Gaussian average whose width is `sigma` in the pixels of the whole plane."""
    return smooth(half, math.sqrt(sigma**2 - 0.5) / 2)  # shrinking and stretching blur it too


@compiled.helper
def shrink(terms: np.ndarray, row: int, half: np.ndarray) -> None:
    """Add the terms of a row of the whole plane to their means over 2 × 2 pixels.

    Rows come in order. Edge pixels are repeated.
    """
    line, pairs, lower = half[row // 2], len(terms) // 2, row % 2
    share = np.float32(0.25 if lower else 0.5)
    for x in range(pairs):
        before = np.float32(0.5) * line[x] if lower else np.float32(0)
        line[x] = before + share * (terms[np.uintp(2 * x)] + terms[np.uintp(2 * x + 1)])
    for x in range(pairs, len(line)):
        line[x] = line[pairs - 1]


@compiled.helper
def stretch(half: np.ndarray, row: int, values: np.ndarray) -> None:
    """Give each pixel of a row of the whole plane its value in a half."""
    line = half[row // 2]
    for x in range(len(values) // 2):
        values[np.uintp(2 * x)] = values[np.uintp(2 * x + 1)] = line[x]
    values[len(values) - 1] = line[(len(values) - 1) // 2]
