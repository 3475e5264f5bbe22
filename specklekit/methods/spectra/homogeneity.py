"""Telling open sea from land, ice and slicks, and waves from an image's own artefacts.

A sea is much the same all over a cell, and its variance lies in peaks. Land has broad texture at
all scales, and that texture comes in patches and edges, so its contrasts are far from Gaussian.
"""

import math
from collections.abc import Sequence

import numpy as np

from specklekit.methods.bins import bin_radius
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.backdrop import cell_means
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.peaks import Peak

_COARSE = 12  # pixels: texture is measured at longer wavelengths, where speckle hides it least
_TEXTURED = 0.04  # variance over mean², of which wind patches give about half
_PATCH = 4  # pixels each way that are averaged before contrasts are taken
_PATCHY = 1.1  # their excess kurtosis; that of simulated seas stays below 1
_SHORT = 8  # pixels: compression, resampling and a swell's harmonics make shorter peaks
_STRONG = 6  # times the speckle
_NEAR = 0.3  # of a wavenumber


def is_textured(spectrum: Debiased, peaks: Sequence[Peak]) -> bool:
    """Whether much of the coarse variance, and most of it, belongs to no wave system."""
    side = spectrum.image.taper.side
    coarse = spectrum.scene[bin_radius(side) <= side / _COARSE].sum() / side**2
    waves = sum(peak.variance for peak in peaks if peak.wavelength > _COARSE)
    return bool(coarse - waves > max(_TEXTURED, waves))


def is_patchy(intensity: np.ndarray) -> bool:
    """Whether the contrasts between neighbouring patches have heavier tails than a sea's."""
    count, kurtosis = _contrast_kurtosis(cell_means(intensity, _PATCH))
    return count > 0 and kurtosis > max(_PATCHY, 7 * math.sqrt(24 / count))


def credible(
    peaks: Sequence[Peak], variance: float, textured: bool, widespread: Sequence[Peak]
) -> list[Peak]:
    """Drop the peaks that texture or an artefact may have made.

    A short peak, or any in a textured cell, stays only if the whole scene has it too, or if it is
    strong and holds a third of the cell's `variance`.
    """

    def shared(peak: Peak) -> bool:
        gaps = (peak.frequency - s * other.frequency for other in widespread for s in (1, -1))
        return any(math.hypot(*gap) * peak.wavelength < _NEAR for gap in gaps)

    def strong(peak: Peak) -> bool:
        return peak.density > _STRONG * peak.floor and peak.variance > variance / 3

    return [p for p in peaks if not (textured or p.wavelength < _SHORT) or shared(p) or strong(p)]


@kernel
def _contrast_kurtosis(means: np.ndarray) -> tuple[int, float]:
    """Return the number of pairs of valid neighbours, and their contrasts' excess kurtosis.

    The scale is logarithmic for bright patches, and linear for dark ones, so that neither a wave's
    crest nor its deep trough counts as an edge.
    """
    logs = np.log1p(means / np.float32(np.nanmean(means)))
    count, second, fourth = 0, 0.0, 0.0
    for i in range(len(logs) - 1):
        for j in range(logs.shape[1] - 1):
            for step in (logs[i + 1, j] - logs[i, j], logs[i, j + 1] - logs[i, j]):
                if step == step:
                    count, second, fourth = count + 1, second + step**2, fourth + step**4
    return count, count * fourth / second**2 - 3
