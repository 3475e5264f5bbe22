"""Telling open sea from land, ice and slicks, and waves from an image's own artefacts.

A sea is much the same all over a cell, and its variance lies in peaks. Land has broad texture at
all scales, and that texture comes in patches and edges, so its contrasts are far from Gaussian.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from specklekit.methods.spectra.bins import bin_radius
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.waves.background_level import cell_means
from specklekit.methods.waves.peaks import SHORTEST, Peak

_COARSE = 12  # pixels: texture is measured at longer wavelengths, where speckle hides it least
_TEXTURED = 0.04  # variance over mean², of which wind patches give about half
_PATCH = 4  # pixels each way that are averaged before contrasts are taken
_PATCHY = 1.1  # their excess kurtosis; that of simulated seas stays below 1
_SHORT = 8  # pixels: compression, resampling and a swell's harmonics make shorter peaks
_STRONG = 6  # times the speckle
_FAINT = 0.05  # of the strongest system's variance
_NEAR = 0.3  # of a wavenumber


def is_textured(spectrum: Debiased, peaks: Sequence[Peak]) -> bool:
    """Whether much of the coarse variance, and most of it, belongs to no wave system."""
    coarse = spectrum.scene.take(_coarse_bins(len(spectrum.scene))).sum() / spectrum.scene.size
    waves = sum(peak.variance for peak in peaks if peak.wavelength > _COARSE)
    return bool(coarse - waves > max(_TEXTURED, waves))


def is_patchy(intensity: np.ndarray, coarseness: Sequence[float] = (1, 1)) -> bool:
    """Whether the contrasts between neighbouring patches have heavier tails than a sea's."""
    patch = round(_PATCH * math.sqrt(math.prod(coarseness)))
    count, kurtosis = _contrast_kurtosis(cell_means(intensity, patch))
    return count > 0 and kurtosis > max(_PATCHY, 7 * math.sqrt(24 / count))


def without_artefacts(peaks: Sequence[Peak], coarseness: Sequence[float]) -> list[Peak]:
    """Drop the lines that resampling makes: past the true grid's limit, or short and very faint.

    `coarseness` is the stored pixels for each true one, between rows and between columns.
    """
    faint = _FAINT * max((peak.variance for peak in peaks), default=0)
    lengths = (1 / math.hypot(*peak.frequency * coarseness) for peak in peaks)
    return [
        peak
        for peak, length in zip(peaks, lengths, strict=True)
        if length >= SHORTEST and (length >= _SHORT / 2 or peak.variance > faint)
    ]


def credible(
    peaks: Sequence[Peak],
    variance: float,
    textured: bool,
    widespread: Sequence[Peak],
    coarseness: Sequence[float],
) -> list[Peak]:
    """Drop the peaks that texture or an artefact may have made.

    A short peak, or any in a textured cell, stays only if the whole scene has it too, or if it is
    strong and holds a third of the cell's `variance`.
    """

    def shared(peak: Peak) -> bool:
        return any(peak.gap_to(other) * peak.wavelength < _NEAR for other in widespread)

    def strong(peak: Peak) -> bool:
        return peak.density > _STRONG * peak.floor and peak.variance > variance / 3

    def suspect(peak: Peak) -> bool:
        return textured or math.hypot(*peak.frequency * coarseness) > 1 / _SHORT

    peaks = without_artefacts(peaks, coarseness)
    return [peak for peak in peaks if not suspect(peak) or shared(peak) or strong(peak)]


@functools.cache
def _coarse_bins(side: int) -> np.ndarray:
    return np.flatnonzero(bin_radius(side) <= side / _COARSE)


def _contrast_kurtosis(means: np.ndarray) -> tuple[int, float]:
    """Return the number of pairs of valid neighbours, and their contrasts' excess kurtosis.

    The scale is logarithmic for bright patches, and linear for dark ones, so that neither a wave's
    crest nor its deep trough counts as an edge.
    """
    with np.errstate(all="ignore"):
        logs = np.log1p(means / (np.nansum(means) / np.count_nonzero(means == means)))
        steps = np.array([logs[1:, :-1], logs[:-1, 1:]]) - logs[:-1, :-1]
        squares = np.square(steps[steps == steps], dtype=float)
        return squares.size, float(squares.size * (squares @ squares) / squares.sum() ** 2 - 3)
