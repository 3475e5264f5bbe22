"""Wave scenes: the sinusoids of Guy (1995), a random sea, and swell that refracts."""

import functools

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.simulate.random_fields import Patch

THESIS_SNR_DB = -12.0
SEA_STD = 0.25
#: Wavelength in pixels, direction in radians from +column towards +row, and share of the variance.
SEA_SYSTEMS = ((40.0, 0.5, 2 / 3), (14.0, 2.0, 1 / 3))
_SEA_WIDTH = 0.15  # a bump's standard deviation, as a share of its wavenumber
_SEA_REACH = 128


def thesis_waves(patch: Patch, width: int, components: int) -> np.ndarray:
    """Return the first one, or all three, of the sinusoids of Guy (1995) eq. 3.3.

    Indices count from 1, and the third wave is mirrored within a scene `width` columns wide.
    """
    i, j = (index + 1 for index in patch.indices())
    phases = [i / 40 + j / 30, i / 90 + j / 100, i / 15 + (width + 1 - j) / 10]
    return np.sum([np.cos(2 * np.pi * phase) for phase in phases[:components]], axis=0)


def thesis_noise(patch: Patch, components: int) -> np.ndarray:
    """Return white noise summed over 2 × 2 (eq. 3.4), 12 dB stronger than the waves."""
    white = patch.grown((1, 1)).white(0)[1:, 1:]
    summed = white[:-1, :-1] + white[1:, :-1] + white[:-1, 1:] + white[1:, 1:]
    return summed / 2 * np.sqrt(components / 2 * 10 ** (-THESIS_SNR_DB / 10))


def sea_spectrum(row_frequency: np.ndarray, column_frequency: np.ndarray) -> np.ndarray:
    """Return the sea's variance for each (cycle per pixel)², on a grid of frequencies."""
    down, across = row_frequency[:, None], column_frequency[None, :]
    density = np.zeros((len(row_frequency), len(column_frequency)))
    for wavelength, direction, share in SEA_SYSTEMS:
        width = _SEA_WIDTH / wavelength
        for peak in (1 / wavelength, -1 / wavelength):
            distance = np.hypot(down - peak * np.sin(direction), across - peak * np.cos(direction))
            density += share * np.exp(-0.5 * (distance / width) ** 2) / (4 * np.pi * width**2)
    return SEA_STD**2 * density


def sea(patch: Patch) -> np.ndarray:
    """Return intensity 1 + g, with g Gaussian of that spectrum; the rare dip below 0 is cut off."""
    return np.maximum(1 + SEA_STD * patch.coloured(2, _sea_kernel()), 0.01)


def refracting_swell(patch: Patch, scene: Pair) -> np.ndarray:
    """Return intensity with swell that turns and shortens from the first column to the last."""
    rows, columns = patch.indices()
    along, first, last = _SWELL
    phase = along * rows + first * columns + (last - first) * columns**2 / (2 * scene[1])
    groups = 1 + 0.25 * patch.coloured(3, np.outer(*[np.hanning(129)] * 2))
    return np.maximum(1 + 0.35 * groups * np.cos(2 * np.pi * phase), 0.01)


def swell_frequency(column: float, scene: Pair) -> np.ndarray:
    """Return that swell's cycles per row and per column, at a column index."""
    along, first, last = _SWELL
    return np.array([along, first + (last - first) * column / scene[1]])


# Cycles per row, which Snell's law conserves, and cycles per column at the two sides.
_SWELL = (1 / 36, 1 / 48, 1 / 14)


@functools.cache
def _sea_kernel() -> np.ndarray:
    frequency = np.fft.fftfreq(2 * _SEA_REACH + 1)
    return np.fft.fftshift(np.fft.ifft2(np.sqrt(sea_spectrum(frequency, frequency))).real)
