"""How one date lies against another in level, speckle and position, judged on the same tiles."""

from collections.abc import Sequence

import numpy as np

from specklekit.methods.filters.window import Boxcar
from specklekit.methods.speckle.patches import cut_patches

_CELL = 8
_PATCH = 24
_SEARCH = 48  # pixels each way
_BACKGROUND = 9  # wider structure than this would only blunt the peak
_SIGNIFICANT = 7.0  # deviations of the correlation's noise, for a peak to be more than chance


def level_ratio(tiles: Sequence[np.ndarray], reference: Sequence[np.ndarray]) -> float:
    """Return the median ratio of small cells, or 1 if the two have none in common."""
    own, other = (
        np.concatenate([cut_patches(tile, _CELL) for tile in some]).mean(axis=(1, 2), dtype=float)
        for some in (tiles, reference)
    )
    both = (own > 0) & (other > 0)
    return float(np.median(own[both] / other[both])) if both.any() else 1.0


def fresh_variance(tiles: Sequence[np.ndarray], reference: Sequence[np.ndarray]) -> float | None:
    """Return the variance of the speckle that two dates do not share, if they overlap.

    Of two independent intensities of L looks, a/(a + b) has the variance 1/(8L + 4), whatever
    the ground's texture. Each patch is first freed of its own change of level.
    """
    own, other = (
        np.concatenate([cut_patches(tile, _PATCH) for tile in some]).reshape(-1, _PATCH**2)
        for some in (tiles, reference)
    )
    both = (own > 0) & (other > 0)
    usable = both.mean(axis=1) > 0.8
    if not usable.any():
        return None
    own, other = (np.log(np.where(both, side, np.nan)[usable]) for side in (own, other))
    change = own - other - np.nanmean(own - other, axis=1, keepdims=True)
    spread = float(np.median(np.nanmean(np.tanh(change / 2) ** 2, axis=1)))  # 1/(2L + 1)
    return 2 * spread / max(1 - spread, 1e-3)


class ShiftFinder:
    """Finds by how many rows and columns a date's fine structure lies beyond the reference's."""

    def __init__(self, reference: Sequence[np.ndarray]):
        self._side = max(max(tile.shape) for tile in reference)
        self._reach = min(_SEARCH, min(np.max([tile.shape for tile in reference], axis=0)) // 4)
        self._spectra = [self._spectrum(tile).conj() for tile in reference]

    def __call__(self, tiles: Sequence[np.ndarray]) -> tuple[float, float] | None:
        """Return the shift, or None where the two have too little structure in common."""
        if self._reach < 4:
            return None
        cross = sum(self._spectrum(t) * s for t, s in zip(tiles, self._spectra, strict=True))
        lags = np.arange(-self._reach, self._reach + 1)
        surface = np.fft.irfft2(cross, (self._side,) * 2)[np.ix_(lags, lags)]
        inner = surface[1:-1, 1:-1]
        row, column = np.add(np.unravel_index(inner.argmax(), inner.shape), 1)
        # Waves, or one straight edge, match as well at other shifts. They raise this deviation.
        if not surface[row, column] > _SIGNIFICANT * surface.std():
            return None
        down = _vertex(*surface[row - 1 : row + 2, column])
        across = _vertex(*surface[row, column - 1 : column + 2])
        return float(lags[row] + down), float(lags[column] + across)

    def _spectrum(self, tile: np.ndarray) -> np.ndarray:
        root = np.maximum(tile, 0) ** 0.25  # nearly Gaussian, so that no single ship decides
        with np.errstate(invalid="ignore", divide="ignore"):
            contrast = np.nan_to_num(root / Boxcar(_BACKGROUND).whole(root) - 1).clip(-1, 1)
        return np.fft.rfft2(contrast, (self._side,) * 2)


def _vertex(before: float, peak: float, after: float) -> float:
    curvature = 2 * peak - before - after
    return float(np.clip((after - before) / (2 * curvature), -1, 1)) if curvature > 0 else 0.0
