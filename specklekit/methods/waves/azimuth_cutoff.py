"""The azimuth cut-off λ: waves shorter than this along azimuth do not show in the image.

The water's speed towards the radar displaces its echoes, by a deviation ξ. That multiplies the
spectrum by exp(−u), where u = (k ξ)² and λ = 2π ξ. Alone, it gives the autocovariance
exp(−(π x / λ)²), which is ESA's definition (Kerbaol, Chapron and Vachon 1998).

But the same motion also images the waves, as u and its higher powers (Hasselmann and Hasselmann
1991). A plain Gaussian then finds a third of λ on the wind sea, and on a swell only the swell's own
width. So the fit has those terms too, and is made on the short waves that lie beside any swell.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.spectra.cross import CrossSpectrum
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.marginals import autocovariance
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.waves.peaks import Peak

#: Metres along range. Longer waves are left out, since swell and wind streaks rule there.
LONGEST = 100.0
_LONGEST_PIXELS = 32  # where the metres are not known
_NARROW = 0.02  # cycles per pixel: the width along range up to which a peak is a swell's
_SIGNIFICANT = 12  # standard errors
_LEAST_FIT = 0.95  # the correlation of an autocovariance with what is fitted to it
_LEAST_SMEARED = 0.25  # of the variance; the rest is as sharp as the looks
_CLEARLY_BETTER = 1.8  # times the squared misfit, for a further term to be believed
_BETTER, _LONGER = 1.2, 1.4  # the same for a doubt, and times λ for that to matter
_SHARPEST = 1.5  # resolution cells
_NEAR = 1.5  # times λ: a wave of this length along azimuth has lost over a third of its power
_TERMS = [0], [0, 2], [0, 1], [1], [0, 1, 2]  # of the Gaussian, the bunching and a spike


@dataclass(frozen=True)
class Cutoff:
    """λ in pixels or why it is not known, and the autocovariance along azimuth with its fit."""

    wavelength: float | None
    covariance: np.ndarray
    fit: np.ndarray | None = None
    reason: str | None = None

    def is_near(self, peak: Peak, azimuth_axis: int) -> bool | None:
        """Whether it weakens a peak enough to have moved it."""
        if self.wavelength is None:
            return None
        return bool(abs(peak.frequency[azimuth_axis]) * _NEAR * self.wavelength > 1)


def of_cross_spectrum(cross: CrossSpectrum, peaks: Sequence[Peak], spacing: float | None) -> Cutoff:
    """Fit what neighbouring looks share. `spacing` is in metres along range."""
    error = cross.floor / math.sqrt(cross.averages * (cross.looks.count - 1))
    planes = (np.moveaxis(x, cross.azimuth_axis, 0) for x in (cross.neighbour.real, error))
    lines = _beside_swell(cross.taper.side, peaks, 1 - cross.azimuth_axis, spacing)
    return _of_lines(next(planes), next(planes), lines, cross.taper, cross.looks.width)


def of_spectrum(
    spectrum: Debiased, peaks: Sequence[Peak], azimuth_axis: int, spacing: float | None
) -> Cutoff:
    """The same for a detected image, less its speckle."""
    image = spectrum.image
    error = spectrum.floor / math.sqrt(image.averages)
    planes = (np.moveaxis(x, azimuth_axis, 0) for x in (spectrum.scene, error))
    lines = _beside_swell(image.taper.side, peaks, 1 - azimuth_axis, spacing)
    return _of_lines(next(planes), next(planes), lines, image.taper, None)


def fit_cutoff(covariance: np.ndarray, look: float | None = None) -> Cutoff:
    """Fit an autocovariance along azimuth, with as few terms as it needs.

    A look of `look` cycles per pixel keeps the share (1 − f / look)² of the power at frequency f.
    The spike is for breakers and other points.
    """
    cutoffs, shapes = _shapes(len(covariance), look)
    chosen, rivals = None, []
    for terms in _TERMS:
        basis = shapes[:, terms]
        normal = basis @ basis.swapaxes(1, 2) + 1e-9 * np.eye(len(terms))
        heights = np.linalg.solve(normal, (basis @ covariance)[..., None])
        parts = heights * basis
        misfits = np.square(parts.sum(axis=1) - covariance).sum(axis=1)
        misfits[(heights < 0).any(axis=(1, 2))] = np.inf
        best = int(misfits.argmin())
        rivals += [(misfits[best], cutoffs[best])] if terms == [0, 1] else []
        if chosen is None or _CLEARLY_BETTER * misfits[best] < chosen[0]:
            sharp = parts[best, -1, 0] * (2 in terms)
            chosen = misfits[best], best, parts[best].sum(axis=0), sharp
    assert chosen
    misfit, best, fit, sharp = chosen
    if best == 0 or fit[0] - sharp < _LEAST_SMEARED * fit[0]:
        return Cutoff(None, covariance, reason="the short waves are as sharp as the image can show")
    if best == len(cutoffs) - 1:
        return Cutoff(None, covariance, reason="streaks, or a cut-off too long for the segment")
    if not misfit < (1 - _LEAST_FIT**2) * (covariance @ covariance):
        return Cutoff(None, covariance, reason="the short waves do not have a cut-off's shape")
    if any(_BETTER * own < misfit and other > _LONGER * cutoffs[best] for own, other in rivals):
        return Cutoff(None, covariance, reason="a far longer cut-off fits the short waves as well")
    return Cutoff(float(cutoffs[best]), covariance, fit)


def _beside_swell(side: int, peaks: Sequence[Peak], axis: int, spacing: float | None) -> np.ndarray:
    """Mark the wavenumbers along range that are short, and that hold no narrow peak."""
    frequency = np.abs(np.fft.fftfreq(side))
    lines = frequency > (spacing / LONGEST if spacing else 1 / _LONGEST_PIXELS)
    for peak in peaks:
        if (width := math.sqrt(max(peak.width[axis, axis], 0))) < _NARROW:
            lines &= abs(frequency - abs(peak.frequency[axis])) > 2.5 * math.hypot(width, 1 / side)
    return lines


def _of_lines(
    power: np.ndarray, error: np.ndarray, lines: np.ndarray, taper: Taper, look: float | None
) -> Cutoff:
    """`power` and its `error` have azimuth on their first axis."""
    profile, variance = power[:, lines].sum(axis=1), np.square(error[:, lines]).sum(axis=1)
    covariance = autocovariance(profile / taper.side, taper)
    frequency = np.abs(np.fft.fftfreq(taper.side))
    for within in (frequency < 0.05, frequency < 0.15):
        if profile[within].sum() > _SIGNIFICANT * taper.bins_as_one * variance[within].sum() ** 0.5:
            return fit_cutoff(covariance, look)
    return Cutoff(None, covariance, reason="too little wind sea shows, and swell cannot tell it")


@functools.lru_cache(4)
def _shapes(lags: int, look: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the cut-offs to try, and the autocovariance of each term at each of them."""
    highest = look or 0.5
    cutoffs = np.geomspace(_SHARPEST / highest, max(4 * lags, 2 / highest), 240)
    frequency = np.arange(0.5, 16 * lags * highest) / (16 * lags)
    u = (cutoffs[:, None] * frequency) ** 2
    power = np.stack([np.exp(-u), (u + u * u / 4) * np.exp(-u), np.ones_like(u)], axis=1)
    power *= (1 - frequency / look) ** 2 if look else 1
    shapes = power @ np.cos(2 * np.pi * np.outer(frequency, np.arange(lags)))
    return cutoffs, shapes / np.linalg.norm(shapes, axis=2, keepdims=True)
