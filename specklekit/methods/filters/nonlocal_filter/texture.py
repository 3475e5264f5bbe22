"""Giving back the random texture that thresholds take for speckle.

A threshold that is low enough to pass faint texture passes single coefficients of it, and each of
those is a ripple. So the threshold is high, and what it leaves behind gets a Wiener filter that
knows no direction, and so can draw none.
"""

import numpy as np

from specklekit.methods.filters.nonlocal_filter.point_targets import local_mean
from specklekit.methods.speckle.model import Speckle

# Box windows, applied in turn. The bands lie between what each group of them leaves.
_BLURS = (3,), (3, 3), (5, 5), (9, 9)
_POWER_WINDOWS = 35, 35
# What counts as speckle in each band, over the model's power. The estimate holds a part of the
# coarser ones, and in the finest a surplus is more often an error in the looks than texture.
_LEFT = 1.2, 0.96, 0.88
_LARGEST_RATIO = 4.0  # of amplitudes; more is a target, and no texture

#: How far a pixel's influence goes.
REACH = sum(size // 2 for windows in (*_BLURS, _POWER_WINDOWS) for size in windows)


class Texture:
    """For speckle whose amplitude has this `contrast`."""

    def __init__(self, speckle: Speckle, contrast: float):
        frequencies = np.fft.fftfreq(64)
        spectrum = speckle.spectrum(frequencies, frequencies) * contrast**2
        passed, gains = np.ones(len(frequencies)), []
        for windows in _BLURS:
            for size in windows:
                passed = passed * np.sinc(size * frequencies) / np.sinc(frequencies)
            gains.append(np.outer(passed, passed))
        powers = np.mean(np.square(np.diff(gains, axis=0)) * spectrum, axis=(1, 2))
        self._noises: list[float] = (powers * _LEFT).tolist()

    def factor(self, amplitude: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Return what to multiply an intensity by, given its mean amplitude. Its own mean is 1."""
        ratio = np.minimum(amplitude / estimate, _LARGEST_RATIO)
        finer = local_mean(ratio - 1, *_BLURS[0])
        relief, variance = np.zeros((2, *ratio.shape), np.float32)
        for windows, noise in zip(_BLURS[1:], self._noises, strict=True):
            coarser = local_mean(finer, *windows)
            band, finer = finer - coarser, coarser
            power = np.maximum(local_mean(np.square(band), *_POWER_WINDOWS), noise)
            gain = 1 - noise / power
            relief += gain * band
            variance += gain**2 * power
        return np.nan_to_num(np.square(np.maximum(1 + relief, 0.3)) / (1 + variance), nan=1)
