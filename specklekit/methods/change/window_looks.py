"""The looks of a window's mean, which correlated speckle and the ground's texture both lower.

Where nothing changes, each date's share of a pixel's sum over k dates has the variance
(k − 1) / (k² (k L + 1)), whatever the ground. So the shares show the looks L and the speckle's
correlation even in a town. A window's shares vary as those of one pixel of n looks do, where
k n + 1 = (k L + 1) (Σ S)² / Σ ρ S S, S being the sums and ρ the correlation of two pixels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.patches import cut_patches

_PATCH = 32
_LAGS = 9  # the last two show only what has really changed
_WHITE = 0.02
_GAPS = 0.25  # of a patch: a date that lacks more has no part in it


class Shares(NamedTuple):
    """The speckle that some dates show, and each one's variance over the usual."""

    speckle: Speckle
    variances: np.ndarray


def measure_shares(tiles: Sequence[np.ndarray]) -> Shares | None:
    """Measure stacks of dates, on the patches where at least two are nearly whole."""
    side = min(_PATCH, *max((tile.shape[1:] for tile in tiles), key=min))
    if side < 2 * _LAGS - 2:
        return None
    patches = np.concatenate(
        [np.stack([cut_patches(date, side) for date in tile], 1) for tile in tiles]
    )
    # A pixel that one of a patch's dates lacks is zero on all, and so drops out of every sum.
    gaps = np.isnan(patches)
    whole = gaps.mean(axis=(2, 3), keepdims=True) < _GAPS
    shared = ~(gaps & whole).any(axis=1, keepdims=True)
    patches, pixels = np.where(whole & shared, patches, 0), shared.sum(axis=(2, 3), keepdims=True)
    levels = patches.sum(axis=(2, 3), keepdims=True, dtype=float) / np.maximum(pixels, 1)
    whole = (levels > 0) & (pixels > side * side / 3)
    count = whole.sum(axis=1, keepdims=True)
    if not (used := count.ravel() > 1).any():
        return None
    whole, count = whole[used], count[used]
    patches = (patches[used] / np.where(whole, levels[used], np.inf)).astype(np.float32)
    sums = patches.sum(axis=1, keepdims=True)
    # Bright points would else decide a patch. This weight is a function of the sums alone.
    weights = 1 / np.maximum(sums / count, 1.5)
    sums, residuals = sums * weights, np.where(whole, patches - sums / count, 0) * weights
    scale = (count / (count - 1)).ravel()

    def covariances(axis: int) -> np.ndarray:
        """Return 1 / (k L + 1) times the correlation, for each patch and lag."""
        own, total = (np.moveaxis(v, axis, -1) for v in (residuals, sums))
        products = [
            [np.einsum("pkyx,pkyx->p", v[..., lag:], v[..., : side - lag]) for v in (own, total)]
            for lag in range(_LAGS)
        ]
        found = (
            np.array([top / np.maximum(bottom, 1e-30) for top, bottom in products]).T
            * scale[:, None]
        )
        return found - found[:, -2:].mean(axis=1, keepdims=True)

    down, across = covariances(2), covariances(3)
    variance = np.maximum((down[:, 0] + across[:, 0]) / 2, 1e-9)
    looks = np.maximum((1 / variance - 1) / count.ravel(), 0.05)
    calm = _usual(np.log(looks)) & _usual((down + across)[:, 1:4].sum(axis=1) / variance)
    rows, columns = (
        _until_white(np.mean(own[calm] / variance[calm, None], axis=0)[1:-2])
        for own in (down, across)
    )
    speckle = Speckle(float(1 / np.mean(1 / looks[calm])), rows, columns)
    return Shares(speckle, _variances(residuals[calm], whole[calm, :, 0, 0]))


def window_looks(mean: np.ndarray, dates: np.ndarray, speckle: Speckle, size: int) -> np.ndarray:
    """Return n for each window of a block's temporal mean, which is zero where it is missing."""
    relative = mean.astype(float)
    blurred = relative
    for series in (speckle.between_rows, speckle.between_columns):
        wide, blurred = blurred, blurred.copy()
        for lag, a in enumerate(series[: size - 1], 1):
            share = a * (1 - lag / size)  # of the pairs at this lag, the others leave the window
            blurred[lag:] += share * wide[:-lag]
            blurred[:-lag] += share * wide[lag:]
        blurred = blurred.T
    margin = size - 1
    total, products = (
        window_sums(v, size)[margin:-margin, margin:-margin] for v in (relative, relative * blurred)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        pixels = np.maximum(total * total / products, 1)
        return ((dates * speckle.looks + 1) * pixels - 1) / dates


def window_sums(values: np.ndarray, size: int) -> np.ndarray:
    """Sum each whole window of the last two axes afresh, so that no rounding is dragged along."""
    height, width = (side - size + 1 for side in values.shape[-2:])
    rows = values[..., :height, :].copy()
    for shift in range(1, size):
        rows += values[..., shift : shift + height, :]
    sums = rows[..., :width].copy()
    for shift in range(1, size):
        sums += rows[..., shift : shift + width]
    return sums


def _variances(residuals: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A date's residual holds 1 − 2/k of its own variance, and 1/k of the usual."""
    own = np.square(residuals).mean(axis=(2, 3))
    count = whole.sum(axis=1, keepdims=True)
    relative = own * count / np.maximum(own.sum(axis=1, keepdims=True), 1e-30)
    relative = (relative * (count - 1) - 1) / np.maximum(count - 2, 1)
    known = whole & (count > 2)
    return np.array(
        [np.median(v[k]) if k.sum() > 3 else 1.0 for v, k in zip(relative.T, known.T, strict=True)]
    )


def _usual(values: np.ndarray) -> np.ndarray:
    offsets = abs(values - np.median(values))
    return offsets <= 3.5 * 1.4826 * np.median(offsets) + 1e-9


def _until_white(series: np.ndarray) -> tuple[float, ...]:
    return tuple(series[: int(np.argmin([*(series > _WHITE), False]))].tolist())
