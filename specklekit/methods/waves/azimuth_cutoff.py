"""The azimuth cut-off, from a cross-spectrum.

The sea's own motion smears its image along azimuth, which gives the autocovariance the shape
exp(−(π x / λ)²). Waves shorter than λ along azimuth do not show.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.spectra.cross import CrossSpectrum
from specklekit.methods.spectra.marginals import autocovariance
from specklekit.methods.waves.peaks import Peak

_LEAST_FIT = 0.85  # the correlation of an autocovariance with what is fitted to it
_LEAST_SMEARED = 0.25  # of the variance; the rest is as sharp as the looks
_SPIKY = 0.1  # of the variance
_SHARPEST = 1.5  # resolution cells of a look


@dataclass(frozen=True)
class Cutoff:
    """λ in pixels, if it can be told, and the autocovariance along azimuth with its fit."""

    wavelength: float | None
    covariance: np.ndarray
    fit: np.ndarray | None = None


def azimuth_cutoff(cross: CrossSpectrum, peaks: Sequence[Peak]) -> Cutoff:
    """Fit the broad sea beside the peaks, or failing that the whole spectrum.

    A narrow swell has an autocovariance of its own, which says nothing of the cut-off.
    """
    taper, side, across = cross.taper, cross.taper.side, 1 - cross.azimuth_axis
    shared, floor = (np.moveaxis(x, across, 1) for x in (cross.neighbour.real, cross.floor))
    bins, beside = np.abs(np.fft.fftfreq(side, 1 / side)), np.ones(side, bool)
    for peak in peaks:
        reach = 2.5 * math.hypot(side * math.sqrt(max(peak.width[across, across], 0)), 1)
        beside &= np.abs(bins - side * abs(peak.frequency[across])) > reach
    chance = taper.bins_as_one / math.sqrt(cross.averages * (cross.looks.count - 1))
    for lines, errors in ((beside, 8), (np.ones(side, bool), 4)):
        covariance = autocovariance(shared[:, lines].sum(axis=1) / side, taper)
        significant = shared[:, lines].sum() > errors * chance * np.linalg.norm(floor[:, lines])
        if significant and (found := _fit(covariance, side, cross.looks.width)):
            return found
    return Cutoff(None, covariance)


def _fit(covariance: np.ndarray, side: int, look: float) -> Cutoff | None:
    """Fit a Gaussian and, for breakers and other points, a spike; both as a look blurs them.

    A look of `look` cycles per pixel keeps the share (1 − f / look)² of the power at frequency f.
    """
    cutoffs = np.append(0, np.geomspace(_SHARPEST / look, max(side, 2 / look), 240))
    frequency = np.arange(0.5, 4 * side * look) / (4 * side)
    power = np.exp(-((cutoffs[:, None] * frequency) ** 2)) * (1 - frequency / look) ** 2
    shapes = power @ np.cos(2 * np.pi * np.outer(frequency, np.arange(len(covariance))))
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    spike, gaussians = shapes[0], shapes[1:]
    alike, along = gaussians @ spike, gaussians @ covariance
    sharp = np.maximum((spike @ covariance - alike * along) / (1 - alike**2), 0)
    # The spike makes the fit less steady, so it is used only where it is plainly there.
    for heights in (0 * sharp, sharp):
        smeared = np.maximum(along - alike * heights, 0)[:, None] * gaussians
        fits = smeared + heights[:, None] * spike
        misfits = np.sum((fits - covariance) ** 2, axis=1)
        best = int(misfits.argmin())
        if sharp[best] * spike[0] < _SPIKY * covariance[0]:
            break
    if (
        best in (0, len(fits) - 1)
        or misfits[best] > (1 - _LEAST_FIT**2) * (covariance @ covariance)
        or smeared[best, 0] < _LEAST_SMEARED * fits[best, 0]
    ):
        return None
    return Cutoff(float(cutoffs[1 + best]), covariance, fits[best])
