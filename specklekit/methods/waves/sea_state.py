"""The sea state that one cell of a wave map shows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased, floor_height
from specklekit.methods.spectra.marginals import gaussian_cutoff, marginal
from specklekit.methods.spectra.segment_choice import FEWEST_CRESTS, SMALLEST
from specklekit.methods.spectra.welch import Spectrum
from specklekit.methods.waves.open_sea import credible, is_patchy, is_textured
from specklekit.methods.waves.peaks import Peak, find_peaks

_GRAVITY = 9.80665


@dataclass(frozen=True)
class Cell:
    """Variances are of intensity over its mean; the cut-off is in pixels."""

    peaks: list[Peak]
    image_variance: float
    scene_variance: float
    cutoff: float | None
    is_sea: bool = True


@dataclass(frozen=True)
class Survey:
    """What a sample of the whole scene tells each cell, which has too few segments to fit a floor.

    Attributes
    ----------
    all_sea
        Whether a mask has removed the land, so that no cell is suspected of being land.
    coarseness
        The stored pixels for each true one, where an export has resampled the image.
    """

    floor: np.ndarray
    peaks: list[Peak]
    azimuth_axis: int | None
    all_sea: bool
    coarseness: tuple[float, float]

    def analyse(self, intensity: np.ndarray, image: Spectrum) -> Cell:
        """Debias a cell's spectrum by the scene's floor, scaled, and find its waves."""
        power = np.ascontiguousarray(image.power, np.float32)
        image = replace(image, power=power)  # single precision halves the time of every step
        spectrum = Debiased(image, self.floor * floor_height(power, self.floor, image.averages))
        peaks, variances = find_peaks(spectrum), (float(power.mean()), spectrum.variance)
        textured = is_textured(spectrum, peaks)
        if textured and not self.all_sea and is_patchy(intensity, self.coarseness):
            return Cell([], *variances, cutoff=None, is_sea=False)
        peaks, cutoff = credible(peaks, variances[1], textured, self.peaks, self.coarseness), None
        chance = max(0.05, 24 / math.sqrt(image.averages * power.size)) * spectrum.floor.mean()
        if self.azimuth_axis is not None and (peaks or variances[1] > chance):
            cutoff = gaussian_cutoff(marginal(spectrum.scene, self.azimuth_axis), image.taper)
        return Cell(peaks, *variances, cutoff)


def longest_in(peak: Peak) -> float:
    """Return the longest waves, in pixels, that a scene-wide peak suggests for some cell."""
    return peak.wavelength * (1 + 2.5 * polar_deviations(peak.frequency, peak.width, None)[0])


def segment_for_cell(cell: int, usual: int, longest_wave: float) -> int:
    """Return the side of half-overlapping segments that fill a cell and resolve its waves."""
    needed = max(SMALLEST, min(usual, max(2 * cell // 3, FEWEST_CRESTS * longest_wave)))
    hops = max(2, int(2 * cell // needed))
    return cell // hops * 2


def polar_deviations(
    frequency: np.ndarray, covariance: np.ndarray, geometry: PixelGeometry | None
) -> tuple[float, float]:
    """Return a covariance about a frequency as deviations: relative in length, and in degrees."""
    if geometry:
        frequency = geometry.wave_vector(frequency)
        covariance = geometry.wave_vector(geometry.wave_vector(covariance).T)
    (a, b), ((aa, ab), (_, bb)) = frequency.tolist(), covariance.tolist()
    along, across = (
        a * a * aa + 2 * a * b * ab + b * b * bb,
        b * b * aa - 2 * a * b * ab + a * a * bb,
    )
    radial, angular = (math.sqrt(max(spread, 0)) / (a * a + b * b) for spread in (along, across))
    return radial, math.degrees(angular)


def wave_period(wavelength: float, depth: float) -> float:
    """Return seconds from the linear dispersion relation ω² = g k tanh(k h), for metres."""
    wavenumber = 2 * math.pi / wavelength
    return 2 * math.pi / math.sqrt(_GRAVITY * wavenumber * math.tanh(wavenumber * depth))
