"""The layout of a 2-D spectrum's bins."""

import functools

import numpy as np


def whole_plane(half: np.ndarray, columns: int) -> np.ndarray:
    """Mirror an even, real function on `rfft2`'s half plane into `fft2`'s layout."""
    whole, known = np.empty((*half.shape[:-1], columns), half.dtype), half.shape[-1]
    opposite = half[..., (columns - 1) // 2 : 0 : -1]
    whole[..., :known], whole[..., 0, known:] = half, opposite[..., 0, :]
    whole[..., 1:, known:] = opposite[..., :0:-1, :]
    return whole


@functools.lru_cache(4)
def bin_radius(side: int) -> np.ndarray:
    """Return each bin's distance from zero wavenumber, in bins, in `fft2` layout."""
    index = np.fft.fftfreq(side, 1 / side)
    return np.hypot(index[:, None], index)


def resampled(smooth: np.ndarray, side: int) -> np.ndarray:
    """Return a smooth spectrum in `fft2` layout on a finer grid, by padding its covariance."""
    lags = np.arange(1 - len(smooth) // 2, len(smooth) // 2)
    covariance = np.zeros((side, side))
    covariance[np.ix_(lags, lags)] = np.fft.ifft2(smooth).real[np.ix_(lags, lags)]
    return np.fft.fft2(covariance).real
