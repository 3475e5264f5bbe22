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
    """

    spread: float
    contrast: float
    skewness: float
    skewness_error: float
    power: float
    power_error: float
    correlation: float
    growth: float

    @property
    def intensity_power(self) -> float:
        """The most that intensity gives. Within a grain of speckle, its square root is normal."""
        return 0.36 + 0.22 * max(self.correlation, 0) ** 0.7


def measure_shape(tiles: Sequence[np.ndarray]) -> Shape | None:
    """Measure tiles of stored values; return None if too few of their windows vary."""
    pixels = sum(tile.size for tile in tiles)
    hop = max(2, round(math.sqrt(pixels / _WINDOWS)))
    windows = np.concatenate([cut_patches(tile, _SIDE, hop) for tile in tiles]).astype(float)
    low, high = windows.min(axis=(1, 2)), windows.max(axis=(1, 2))
    varies = high > low  # and has no missing pixel
    if varies.sum() < _FEWEST:
        return None
    whole = varies & (low > low[varies].min()) & (high < high[varies].max())  # not clipped
    chosen = whole if whole.sum() >= _FEWEST else varies
    windows, positive = windows[chosen], low[chosen] > 0
    flat = windows.reshape(len(windows), -1)
    level, spread = flat.mean(axis=1), flat.std(axis=1)
    overlap = max(_SIDE / hop, 1) ** 2 / 2 + 0.5

    calm = spread <= np.quantile(spread, 0.4)
    power = power_error = contrast = growth = math.nan
    if positive.mean() > 0.5:
        relative = flat[positive] / level[positive, None]
        roughness = np.sqrt(relative).std(axis=1)
        order = np.argsort(roughness)
        found = [
            (*_symmetrising_power(relative[order[: int(share * len(order))]], overlap), bias)
            for share, bias in _CHOICES
        ]
        power, power_error = max(((p - b, e) for p, e, b in found), key=lambda x: x[0] - 2 * x[1])
        calm = np.flatnonzero(positive)[order[: int(0.4 * len(order))]]
        contrast = float(np.median(spread[calm] / level[calm]))
        growth = _growth(level[positive], spread[positive])
    skewness, skewness_error = _median_skewness(flat[calm], overlap)
    steps = np.mean([np.square(np.diff(windows, axis=a)).mean(axis=(1, 2)) for a in (1, 2)], 0)
    return Shape(
        float(np.median(spread[calm])),
        contrast,
        skewness,
        skewness_error,
        power,
        power_error,
        1 - float(np.median(steps / spread**2)) / 2,
        growth,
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


def _median_skewness(windows: np.ndarray, overlap: float) -> tuple[float, float]:
    """Return it with its standard error."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    squares = centred * centred
    skewness = (squares * centred).mean(axis=1) / squares.mean(axis=1) ** 1.5
    low, middle, high = np.quantile(skewness, [0.25, 0.5, 0.75])
    return float(middle), float(0.93 * (high - low) * math.sqrt(overlap / len(windows)))


def _symmetrising_power(relative: np.ndarray, overlap: float) -> tuple[float, float]:
    """Skewness is nearly linear in the power, so two powers give its zero."""
    root = np.cbrt(relative)
    (first, error), (second, _) = (_median_skewness(x, overlap) for x in (root, root * root))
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
