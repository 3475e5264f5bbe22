"""Fitting any point spread function to the filter, whose own blur (eq. 14) is small and causal."""

import numpy as np

from specklekit._errors import DataError
from specklekit.methods.bkf.model import GRID, transfer

LARGEST_PSF = 31

_FLOOR = 5e-4  # no PSF is known so well that its nulls can be trusted below this
_TAIL = 14  # pixels by which an equaliser may outreach its PSF
_DETAIL = 3.0  # the scene's variance where there is detail to restore, over its mean variance


def unit_psf(values: np.ndarray) -> np.ndarray:
    """Return a point spread function with unit sum and odd sides; its centre is at side // 2."""
    psf = np.where(np.isfinite(values), values, 0).astype(float)
    if not psf.sum() > 1e-3 * np.abs(psf).sum():
        raise DataError("a PSF's values must have a positive sum")
    return np.pad(psf / psf.sum(), [(0, 1 - side % 2) for side in psf.shape])


def blur_power(psf: np.ndarray) -> np.ndarray:
    """Return |H|², kept off zero."""
    return np.abs(transfer(psf)) ** 2 + _FLOOR


def softened(power: np.ndarray) -> np.ndarray:
    """Flatten a power response, for a few causal taps to follow. The equaliser does the rest."""
    return power + power.max() / 2


def equaliser(
    psf: np.ndarray, scene: np.ndarray, noise: np.ndarray, assumed: np.ndarray
) -> np.ndarray:
    """Return a centred kernel that turns the true blur into the one that a filter assumes.

    The filter takes its input for the scene plus noise with the spectrum `assumed`, and so passes
    S / (S + `assumed`). With this kernel before it, the two make the Wiener filter for the true
    blur and `noise`. Unlike a plain inverse, that leaves the PSF's nulls alone.
    """
    blur, detail = transfer(psf), _DETAIL * scene
    passed = detail / (detail + assumed)
    reach = max(psf.shape) // 2 + _TAIL
    lags = np.arange(-reach, reach + 1)
    taper = np.minimum((reach + 1 - np.abs(lags)) / 8, 1)

    def design(damping: float) -> np.ndarray:
        wanted = blur.conj() / ((np.abs(blur) ** 2 + noise / detail) * passed + damping)
        whole = np.fft.ifft2(wanted * (1 + damping)).real
        return whole[np.ix_(lags % GRID, lags % GRID)] * np.outer(taper, taper)

    def squared_error(kernel: np.ndarray) -> float:
        both = passed * transfer(kernel)
        return float(np.mean(np.abs(1 - both * blur) ** 2 * detail + np.abs(both) ** 2 * noise))

    # With little noise, sharp nulls make the ideal kernel ring for longer than this one can.
    kernel = min(map(design, (0, *np.geomspace(1e-4, 0.1, 10))), key=squared_error)
    kernel[np.abs(kernel) < 1e-4 * np.abs(kernel).max()] = 0  # zeros cost nothing
    return kernel
