"""Point spread functions."""

import numpy as np

from specklekit.system.errors import DataError

LARGEST_PSF = 31


def unit_psf(values: np.ndarray) -> np.ndarray:
    """Return a point spread function with unit sum and odd sides; its centre is at side // 2."""
    psf = np.where(np.isfinite(values), values, 0).astype(float)
    if not psf.sum() > 1e-3 * np.abs(psf).sum():
        raise DataError("a PSF's values must have a positive sum")
    return np.pad(psf / psf.sum(), [(0, 1 - side % 2) for side in psf.shape])


def transfer_at(kernel: np.ndarray, down: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Return a centred kernel's frequency response on a grid of wavenumbers, in cycles a pixel."""
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(side) - side // 2))
        for frequencies, side in zip((down, along), kernel.shape, strict=True)
    )
    return rows @ kernel @ columns.T
