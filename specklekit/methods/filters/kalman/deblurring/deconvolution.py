"""Undoing any blur before the filter, whose own blur (eq. 14) is small and causal.

The speckled scene γx is estimated from y by Wiener's filter, and the speckle is left in. Since y
depends on x only through γx, nothing is lost by removing the speckle afterwards; and by then the
local mean and the local statistics have been deblurred too.
"""

import functools

import numpy as np
from scipy import ndimage

from specklekit.methods.common import fft
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.filters.kalman.deblurring.psf import transfer_at
from specklekit.methods.filters.kalman.deblurring.speckle_under_blur import Diagnosis, scene_shape

_DETAIL = 2.0  # the scene's variance where there is detail to restore, over its mean variance
_TRUST = 3e-4  # no PSF is known so well that less of its power can be restored
_COLOUR_DOUBT = 0.1  # a fitted spectrum of speckle may touch zero
_NEAR = 2  # pixels
_FINE_GRID = 256
_LEAST_SHARE = 0.25  # of the darkest pixel that the blur could have spread to
_GAP = 32  # pixels between a plane and its periodic copy
_MOST_STEPS = 20
_SETTLED = 1e-3  # a step that takes less than this from the whitened variance is the last


class Sharpener:
    """The inverse of a PSF, for an image whose values are typically near 1."""

    def __init__(self, psf: np.ndarray, found: Diagnosis):
        self._psf, self._found = psf, found
        self._filters = functools.lru_cache(maxsize=4)(self._design)

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        """Return the sharpened plane. Missing pixels stay NaN."""
        height, width = plane.shape
        shape = fft.fast_length(height + _GAP), fft.fast_length(width + _GAP)
        top, left = (shape[0] - height) // 2, (shape[1] - width) // 2
        inside = np.s_[top : top + height, left : left + width]
        padded = np.full(shape, np.nan, np.float32)
        padded[inside] = plane
        missing = np.isnan(padded)
        fill_gaps(padded)
        level = np.median(padded[::7, ::7])
        padded -= level
        inverse, spectrum = self._filters(shape)
        _predict_missing(padded, missing, spectrum)
        return np.where(missing, np.float32(np.nan), _filtered(padded, inverse) + level)[inside]

    def gains(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the power gains for the speckle and for the additive noise, on a square grid."""
        blur, inverse, _ = self._responses(frequencies, frequencies)
        return np.abs(inverse * (blur if self._found.blurred else 1)) ** 2, np.abs(inverse) ** 2

    def stray_variance(self) -> float:
        """Return the variance that pixels further than `_NEAR` away leave in a sharpened one.

        What the blur has stopped cannot be restored, so the rest rings. In a dark area, the
        ringing of bright ones is as good as additive noise.
        """
        axis = np.fft.fftfreq(_FINE_GRID)
        blur, inverse, _ = self._responses(axis, axis)
        echo = np.fft.ifft2(inverse * blur).real
        near = np.abs(axis) * _FINE_GRID <= _NEAR
        echo[np.ix_(near, near)] = 0
        return float(np.mean(np.abs(np.fft.fft2(echo)) ** 2 * self._spectra(axis, axis)[0]))

    def least_plausible(self, plane: np.ndarray) -> np.ndarray:
        """Return a floor for the scene behind a positive image, which ringing must not pass."""
        window = [side + 2 * _NEAR for side in self._psf.shape]
        darkest = ndimage.minimum_filter(np.where(np.isnan(plane), np.inf, plane), window)
        return _LEAST_SHARE * np.minimum(darkest, plane)  # NaN where the plane is

    def _design(self, shape: Pair) -> tuple[np.ndarray, np.ndarray]:
        _, inverse, spectrum = self._responses(np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
        return inverse.astype(np.complex64), spectrum.astype(np.float32)

    def _spectra(self, down: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the spectra of what went through the blur, and of what was added after it."""
        found = self._found
        speckle = found.speckle * found.power * found.colour(down, along)
        scene = _DETAIL * found.detail * scene_shape(down, along) + 1e-12
        if found.blurred:
            return scene + speckle, np.full_like(scene, found.noise)
        return scene, speckle + _COLOUR_DOUBT * speckle.mean() + found.noise

    def _responses(self, down: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the blur's response, its inverse's, and the spectrum of the blurred image."""
        blur, (before, after) = transfer_at(self._psf, down, along), self._spectra(down, along)
        ratio, passed = after / before + _TRUST, np.abs(blur) ** 2
        # What the blur passes whole stays whole, however noisy: smoothing is the filter's job.
        inverse = blur.conj() * (1 + ratio) / (passed + ratio)
        return blur, inverse, before * (passed + ratio)


def _filtered(plane: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(plane) * response, (plane.shape[0], plane.shape[1]))


def _predict_missing(plane: np.ndarray, missing: np.ndarray, spectrum: np.ndarray) -> None:
    """Give the missing pixels the likeliest values for a field with this spectrum, in place.

    A mirror image is not something that the blur could have made, so the inverse would ring from
    every edge. Conjugate gradients lower the whitened plane's energy.
    """
    whiten = 1 / spectrum
    # The spectrum is the preconditioner. With its peak left on, five times the steps are needed.
    colour = np.minimum(spectrum, np.quantile(spectrum[::3, ::3], 0.9))
    enough = _SETTLED * (missing.size - np.count_nonzero(missing))
    slope = -_filtered(plane, whiten) * missing
    direction, before = np.zeros_like(plane), np.inf
    for _ in range(_MOST_STEPS):
        step = _filtered(slope, colour) * missing
        if not (size := float(np.sum(slope * step, dtype=float))) > 0:
            break
        direction = step + np.float32(size / before) * direction
        bent = _filtered(direction, whiten) * missing
        length = np.float32(size / np.sum(direction * bent, dtype=float))
        plane += length * direction
        slope -= length * bent
        before = size
        if length * size < enough:
            break
