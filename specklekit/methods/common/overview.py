"""A whole scene in few pixels, and the part of it that is worth a closer look."""

import math

import numpy as np

from specklekit.methods.common.block_filter import Pair


def shrunk(values: np.ndarray, factor: int) -> np.ndarray:
    """Return the mean of the valid pixels in each square of this side; sizes round up."""
    sums = [np.nan_to_num(values), values == values]
    for axis in (0, 1):
        starts = np.arange(0, values.shape[axis], factor)
        sums = [np.add.reduceat(terms, starts, axis, float) for terms in sums]
    return (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)).astype(np.float32)


def busiest_part(image: np.ndarray, shape: Pair) -> Pair:
    """Return the corner of the window of this shape that has most detail and fewest gaps."""
    steps = np.abs(np.diff(image, axis=0, prepend=np.nan))
    steps = np.nan_to_num(steps + np.abs(np.diff(image, axis=1, prepend=np.nan)), nan=-1)
    if not (steps >= 0).any():
        return 0, 0
    usual, high = np.percentile(steps[steps >= 0], [50, 99])  # one ship must not decide
    worth = np.where(steps >= 0, np.minimum(steps, high) + math.ulp(1), -usual)
    for axis, size in enumerate(shape):
        sums = np.cumsum(np.insert(np.swapaxes(worth, 0, axis), 0, 0, axis=0), axis=0, dtype=float)
        worth = np.swapaxes(sums[size:] - sums[:-size], 0, axis)
    row, column = np.unravel_index(np.argmax(worth), worth.shape)
    return int(row), int(column)
