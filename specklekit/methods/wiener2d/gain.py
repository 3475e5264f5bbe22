"""The filter's gain at each wavenumber."""

import numpy as np

from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.spectra.peaks import blur, chance_ratio
from specklekit.methods.spectra.taper import Taper

_DEVIATIONS = 4.2, 5.5  # from which a bin begins to count, and at which it counts in full
_MISFIT = 0.1  # of the floor, relative to itself plus as much of its top


def wiener_gain(power: np.ndarray, floor: np.ndarray, averages: float, taper: Taper) -> np.ndarray:
    """Return S / (S + N), with S the power above the floor N, kept only where it is significant.

    Bins that stand out alone keep their own value, so a sharp swell keeps a narrow band. The rest
    are smoothed, and kept where they stand out together or lie on the skirt of bins that do.
    """
    floor = np.maximum(floor, np.float32(1e-12))
    yardstick = floor + _MISFIT * floor.max()
    excess = (power - floor) / yardstick

    def belief(values: np.ndarray, passes: int) -> np.ndarray:
        count = averages * taper.smoothing_gain(passes)
        low, high = (max(chance_ratio(count, z) - 1, _MISFIT * z / 3) for z in _DEVIATIONS)
        return np.clip((values - np.float32(low)) / np.float32(high - low), 0, 1)

    sharp = belief(excess, 0)
    rest = excess * (1 - sharp)
    found = sharp + (1 - sharp) * belief(blur(rest, 3), 3)
    skirt = np.minimum(blur(found, 2) * np.float32(3), 1)
    signal = (sharp * excess + (1 - sharp) * skirt * np.maximum(blur(rest, 1), 0)) * yardstick
    return signal / (signal + floor)


def passband(
    side: int, geometry: PixelGeometry | None, shortest: float, longest: float
) -> np.ndarray:
    """Return weights in `fft2` layout that keep some wavelengths: metres, or else pixels.

    The edges are soft by a bin, since sharp ones would ring.
    """
    frequency = np.stack(np.meshgrid(*[np.fft.fftfreq(side)] * 2, indexing="ij"), axis=-1)
    cycles = np.linalg.norm(geometry.wave_vector(frequency) if geometry else frequency, axis=-1)
    inside = (cycles * shortest <= 1) & (cycles * longest >= 1)
    return np.minimum(2 * blur(inside.astype(np.float32), 1), 1)
