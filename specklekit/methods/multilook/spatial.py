"""Spatial multilooking: one value for each block of pixels."""

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.speckle.model import Speckle


class BlockMean(BlockFilter):
    """The mean of each block's valid pixels. Blocks at the far edges may be partial."""

    def __init__(self, size: Pair):
        self.decimation = self.step = size

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return block_mean(padded, self.decimation)


class BlockMaximum(BlockMean):
    """The largest valid value of each block, for flags and classes, whose mean is no class."""

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return _reduce(np.fmax, padded, self.decimation, np.float32)


def block_mean(values: np.ndarray, size: Pair) -> np.ndarray:
    """Average the last two axes over blocks; a block with no valid pixel is NaN."""
    if size == (1, 1):
        return values
    valid = ~np.isnan(values)
    total = _reduce(np.add, np.where(valid, values, 0), size, np.float64)
    count = _reduce(np.add, valid, size, np.int32)
    return (total / np.where(count, count, np.nan)).astype(np.float32)


def block_looks(speckle: Speckle, size: Pair) -> float:
    """Return the equivalent looks of a block's mean: correlated pixels count for less than one."""
    looks = speckle.looks
    for side, correlations in zip(
        size, (speckle.between_rows, speckle.between_columns), strict=True
    ):
        shared = sum((side - lag) * a for lag, a in enumerate(correlations[: side - 1], 1))
        looks *= side**2 / max(side + 2 * shared, 1)
    return looks


def _reduce(operation: np.ufunc, values: np.ndarray, size: Pair, dtype: type) -> np.ndarray:
    """Fold each block into its first pixel, one strided slice at a time."""
    for axis, side in zip((-2, -1), size, strict=True):
        lines = np.moveaxis(values, axis, 0)
        folded: np.ndarray = lines[::side].astype(dtype)
        for offset in range(1, min(side, len(lines))):
            part = lines[offset::side]
            operation(folded[: len(part)], part, out=folded[: len(part)])
        values = np.moveaxis(folded, 0, axis)
    return values
