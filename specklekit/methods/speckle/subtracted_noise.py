"""The thermal noise that a provider has subtracted from an image.

What is left, (σ + N) × speckle − N, is far rougher on dark ground than speckle is, and its darkest
pixels are negative or clipped. With N added back, it is ordinary speckle again.
"""

import contextlib
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from specklekit.methods.speckle.measure import measure_speckle
from specklekit.methods.speckle.patches import cut_patches
from specklekit.system.errors import DataError

_SIDE = 16
_USUAL_LOOKS = 4.4  # of a Sentinel-1 IW GRD, which most such images are
_DARK_PATCHES = 0.01  # the share of the scene that must show it
_HIGH = 0.95
_BRIGHT = 6  # times the noise: ground on which its subtraction hardly shows


def clipping_level(tiles: Sequence[np.ndarray]) -> float | None:
    """Return the value at or below which subtraction has left pixels, if it has."""
    lowest = float(np.fmin.reduce([np.fmin.reduce(tile, axis=None) for tile in tiles]))
    if lowest < 0:
        return 0.0
    if (clipped := sum(np.count_nonzero(tile == lowest) for tile in tiles)) < 32:
        return None
    # Rounding makes equal values too, but no more at the lowest than at the next.
    second = min(tile.min(initial=np.inf, where=tile > lowest) for tile in tiles)
    return lowest if clipped > 5 * sum(np.count_nonzero(t == second) for t in tiles) else None


def measure_pedestal(
    tiles: Sequence[np.ndarray], looks: float | None = None, least_share: float = 0.02
) -> tuple[float, float] | None:
    """Return the noise to add back to tiles of intensity, and their looks; None if it is all there.

    Clipped ground seems to have more looks than it has, so they come from brighter ground.
    `least_share` of a patch's pixels must be clipped or negative for the patch to count.
    """
    if not tiles or (level := clipping_level(tiles)) is None:
        return None
    patches = np.concatenate([cut_patches(tile, _SIDE) for tile in tiles]).reshape(-1, _SIDE**2)
    patches = patches[~np.isnan(patches).any(axis=1)]
    low = patches <= level
    # Clipped speckle is scattered, unlike the edge of a shadow that is clipped whole.
    scattered = (low[:, 1:] != low[:, :-1]).sum(axis=1) > 0.8 * _SIDE**2 * low.var(axis=1)
    share = low.mean(axis=1)
    dark = scattered & (share >= least_share) & (share < 0.85)
    if dark.sum() <= _DARK_PATCHES * len(patches):
        return None
    highs = np.quantile(patches, _HIGH, axis=1).astype(float) - level
    darkest = highs <= np.quantile(highs[share < 0.85], dark.sum() / np.sum(share < 0.85))
    if darkest[dark].mean() < 0.6:
        return None  # subtraction clips the darkest ground, and these zeros lie elsewhere
    high, calmest = highs[dark], np.quantile(highs[share < 0.85], 0.05)

    def noise(looks: float) -> float:
        """Two quantiles of Gamma speckle fix a patch's level and the noise."""
        at_zero, at_high = _gamma_quantile(share[dark], looks), _gamma_quantile([_HIGH], looks)
        found = np.median(high * at_zero / (at_high - at_zero))
        most = 1.3 * calmest / (at_high[0] - 1)  # no ground is calmer than the noise alone
        return max(float(min(found, most)) - level, 0.0)

    if looks is None:
        looks = _looks_above(tiles, _BRIGHT * noise(_USUAL_LOOKS)) or _USUAL_LOOKS
    pedestal = noise(looks := max(looks, 1.0))
    return (pedestal, looks) if pedestal else None


def _gamma_quantile(shares: Sequence[float] | np.ndarray, looks: float) -> np.ndarray:
    """Wilson and Hilferty (1931): the cube root of Gamma speckle is nearly normal."""
    deviates = np.array([NormalDist().inv_cdf(share) for share in shares])
    return np.maximum(1 - 1 / (9 * looks) + deviates / math.sqrt(9 * looks), 0) ** 3


def _looks_above(tiles: Sequence[np.ndarray], level: float) -> float | None:
    """Measure the looks where the ground is at least this bright, if enough of it is."""
    bright = []
    for tile in tiles:
        down, across = (size // _SIDE for size in tile.shape)
        cells = tile[: down * _SIDE, : across * _SIDE].reshape(down, _SIDE, across, _SIDE)
        if cells.size:
            above = np.median(cells, axis=(1, 3), keepdims=True) >= level
            bright.append(np.where(above, cells, np.nan).reshape(down * _SIDE, -1))
    with contextlib.suppress(DataError):
        if (found := measure_speckle(bright)).pixels >= 4096:
            return found.looks
    return None
