"""The shape of the values' local distribution, which shows how speckle was stored.

The cube root of intensity speckle is symmetric (Wilson and Hilferty 1931). So stored values become
symmetric when raised to about 1/3 if they are intensity, 2/3 if amplitude, and far more than 1 if
they are decibels. Texture lowers that power, so it is measured in the calmest small windows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.speckle.patches import cut_patches

_SIDE = 6  # fits between the edges of the smallest fields
_WINDOWS = 12_000
_FEWEST = 150
_PILED = 6  # pixels at the two extremes of a window; with more, it spans only a few counts
# The shares of windows to try, and by how much choosing so few raises the power of pure speckle.
_CHOICES = ((0.4, 0.0), (0.1, 0.06))


@dataclass(frozen=True)
class Shape:
    """What the calmest windows of a sample are like.

    Attributes
    ----------
    spread, contrast
        Their standard deviation, and that over their mean.
    skewness, skewness_error
        Of the values as they are.
    power, power_error
        The power that makes them symmetric, and NaN if they are not positive.
    correlation
        Between neighbouring pixels.
    growth
        The power of the level with which the spread grows: 1 where speckle multiplies, and 0 where
        it adds. It is NaN if the scene has only one level.
    bright_contrast, bright_skewness
        Those of the brighter half of all the windows, calm or not.
    """

    spread: float
    contrast: float
    skewness: float
    skewness_error: float
    power: float
    power_error: float
    correlation: float
    growth: float
    bright_contrast: float
    bright_skewness: float

    @property
    def intensity_power(self) -> float:
        """The most that intensity gives. Within a grain of speckle, its square root is normal."""
        return 0.36 + 0.22 * max(self.correlation, 0) ** 0.7


def measure_shape(tiles: Sequence[np.ndarray]) -> Shape | None:
    """Measure tiles of stored values; return None if too few of their windows vary."""
    pixels = sum(tile.size for tile in tiles)
    hop = max(2, round(math.sqrt(pixels / _WINDOWS)))
    windows = np.concatenate([cut_patches(tile, _SIDE, hop) for tile in tiles])
    # A window is a column, because numpy is slow at sums over short rows.
    flat = np.ascontiguousarray(windows.reshape(-1, _SIDE**2).T)
    low, high = flat.min(axis=0), flat.max(axis=0)
    varies = high > low  # and has no missing pixel
    if varies.sum() < _FEWEST:
        return None
    whole = varies & (low > low[varies].min()) & (high < high[varies].max())  # not clipped
    whole &= ((flat == low) | (flat == high)).sum(axis=0) <= _PILED
    chosen = whole if whole.sum() >= _FEWEST else varies
    flat, positive = flat.compress(chosen, axis=1).astype(float), low[chosen] > 0
    level, spread = flat.mean(axis=0), flat.std(axis=0)
    overlap = max(_SIDE / hop, 1) ** 2 / 2 + 0.5

    calm = np.flatnonzero(spread <= np.quantile(spread, 0.4))
    power = power_error = contrast = growth = math.nan
    if positive.mean() > 0.5:
        relative = flat.compress(positive, axis=1) / level[positive]
        order = np.argsort(np.sqrt(relative).std(axis=0))
        root = np.cbrt(relative.take(order[: int(_CHOICES[0][0] * len(order))], axis=1))
        skews = np.array([_skewness(root), _skewness(root * root)])
        found = [
            (*_symmetrising_power(skews[:, : int(share * len(order))], overlap), bias)
            for share, bias in _CHOICES
        ]
        power, power_error = max(((p - b, e) for p, e, b in found), key=lambda x: x[0] - 2 * x[1])
        calm = np.flatnonzero(positive)[order[: int(0.4 * len(order))]]
        contrast = float(np.median(spread[calm] / level[calm]))
        growth = _growth(level[positive], spread[positive])
    skewness, skewness_error = _median_and_error(_skewness(flat.take(calm, axis=1)), overlap)
    squares = flat.reshape(_SIDE, _SIDE, -1)
    differences = (np.diff(squares, axis=axis) for axis in (0, 1))
    steps = sum(np.einsum("ijk,ijk->k", d, d) for d in differences) / (2 * _SIDE * (_SIDE - 1))
    bright = np.flatnonzero(level >= np.median(level))[:: 1 + len(level) // 2000]
    return Shape(
        float(np.median(spread[calm])),
        contrast,
        skewness,
        skewness_error,
        power,
        power_error,
        1 - float(np.median(steps / spread**2)) / 2,
        growth,
        float(np.median(spread[bright] / np.maximum(abs(level[bright]), 1e-30))),
        float(np.median(_skewness(flat.take(bright, axis=1)))),
    )


def skewness_over_contrast(tiles: Sequence[np.ndarray]) -> tuple[float, float]:
    """Return that ratio in patches of 16 pixels, with its standard error; NaN if there are few.

    It is 2 for intensity speckle and about 1.1 for amplitude. Any texture raises it, but on flat
    ground it is more precise than the power that small windows give.
    """
    patches = np.concatenate([cut_patches(tile, 16) for tile in tiles]).reshape(-1, 256)
    patches = patches[:: 1 + len(patches) // 1500].astype(float)
    patches = patches[(patches.min(axis=1) >= 0) & (patches.max(axis=1) > patches.min(axis=1))]
    # One bright target would give any patch a ratio of 1, but also a contrast past speckle's.
    patches = patches[patches.std(axis=1) < 0.7 * patches.mean(axis=1)]
    if len(patches) < 12:
        return math.nan, math.nan
    relative = patches / patches.mean(axis=1, keepdims=True) - 1
    squares = relative * relative
    ratios = (squares * relative).mean(axis=1) / squares.mean(axis=1) ** 2
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    return float(middle), float((high - low + 0.3) / math.sqrt(len(ratios)))


def _skewness(columns: np.ndarray) -> np.ndarray:
    centred = columns - columns.mean(axis=0)
    squares = centred * centred
    return (squares * centred).mean(axis=0) / squares.mean(axis=0) ** 1.5


def _median_and_error(values: np.ndarray, overlap: float) -> tuple[float, float]:
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    return float(middle), float(0.93 * (high - low) * math.sqrt(overlap / len(values)))


def _symmetrising_power(skews: np.ndarray, overlap: float) -> tuple[float, float]:
    """Skewness is nearly linear in the power, so its values at 1/3 and 2/3 give its zero."""
    (first, error), (second, _) = (_median_and_error(row, overlap) for row in skews)
    slope = max(3 * (second - first), 1e-9)
    return 1 / 3 - first / slope, error / slope


def _growth(level: np.ndarray, spread: np.ndarray) -> float:
    order = np.argsort(level)
    dark, bright = order[: len(order) // 6], order[-(len(order) // 6) :]
    levels = [float(np.median(level[part])) for part in (dark, bright)]
    spreads = [float(np.quantile(spread[part], 0.25)) for part in (dark, bright)]
    if levels[1] < 1.3 * levels[0] or levels[1] - levels[0] < 1.2 * sum(spreads):
        return math.nan  # speckle alone could part the windows this far
    return math.log(spreads[1] / spreads[0]) / math.log(levels[1] / levels[0])
