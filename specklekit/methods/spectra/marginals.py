"""One-dimensional views of a 2-D spectrum in `fft2` layout.

`axis` is the one that wavenumber runs along: 1 for the spectrum of the rows, 0 for the columns'.
"""

import functools

import numpy as np

from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import Spectrum


def marginal(power: np.ndarray, axis: int) -> np.ndarray:
    """Return the mean spectrum of 1-D cuts through the image; its mean is the variance too."""
    return power.mean(axis=1 - axis)


def marginal_error(error: np.ndarray, taper: Taper, axis: int) -> np.ndarray:
    """Return the standard error of `marginal`, allowing for the taper's correlated bins."""
    return np.sqrt(marginal(error**2, axis) * taper.bins_as_one / taper.side)


def coherence(spectrum: Spectrum, axis: int, most: int) -> np.ndarray:
    """Return the squared coherence of lines β = 1 … `most` apart: Guy (1995) eq. 2.22.

    The result has β on its first axis and wavenumber on its second.
    """
    power = spectrum.power if axis == 1 else spectrum.power.T
    cross = (
        np.abs(np.fft.ifft(power, axis=0)[: most + 1]) / spectrum.taper.overlap[: most + 1, None]
    )
    return np.minimum(cross[1:] / np.maximum(cross[0], 1e-300), 1) ** 2


def power_transfer(output: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return the ratio in dB of two marginal spectra, each of unit sum: Guy (1995) eqs 3.1, 3.2."""
    shares = [np.maximum(power / power.sum(), 1e-30) for power in (output, reference)]
    return 10 * np.log10(shares[0] / shares[1])


def autocovariance(power: np.ndarray, taper: Taper) -> np.ndarray:
    """Return the autocovariance of a marginal spectrum, to a quarter of the segment."""
    lags = np.arange(taper.side // 4 + 1)
    return np.fft.ifft(power).real[lags] / taper.overlap[lags]


def gaussian_cutoff(covariance: np.ndarray) -> float | None:
    """Fit exp(−(π x / λ)²) to an autocovariance, and return λ in pixels.

    Along azimuth and over all the waves, this is ESA's measure of the cut-off. It is None where the
    best fit lies outside what the lags resolve.
    """
    cutoffs, shapes = _gaussians(len(covariance))
    best = int(np.argmax(shapes @ covariance))
    return float(cutoffs[best]) if 0 < best < len(cutoffs) - 1 else None


@functools.lru_cache(1)
def _gaussians(lags: int) -> tuple[np.ndarray, np.ndarray]:
    cutoffs = np.geomspace(2, 4 * lags, 240)
    shapes = np.exp(-((np.pi * np.arange(lags) / cutoffs[:, None]) ** 2))
    return cutoffs, shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
