"""The sea state that one cell of a wave map shows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased, floor_height
from specklekit.methods.spectra.segment_choice import FEWEST_CRESTS, SMALLEST
from specklekit.methods.spectra.welch import Spectrum
from specklekit.methods.waves.azimuth_cutoff import Cutoff, of_spectrum
from specklekit.methods.waves.open_sea import credible, is_patchy, is_textured
from specklekit.methods.waves.peaks import Peak, find_peaks

_GRAVITY = 9.80665
_ALIKE = 0.25  # of a wavenumber


@dataclass(frozen=True)
class Cell:
    """Variances are of intensity over its mean."""

    peaks: list[Peak]
    image_variance: float
    scene_variance: float
    cutoff: Cutoff | None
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
    range_spacing
        In metres, if it is known.
    """

    floor: np.ndarray
    peaks: list[Peak]
    azimuth_axis: int | None
    all_sea: bool
    coarseness: tuple[float, float]
    range_spacing: float | None = None

    def analyse(self, intensity: np.ndarray, image: Spectrum) -> Cell:
        """Debias a cell's spectrum by the scene's floor, scaled, and find its waves."""
        power = np.ascontiguousarray(image.power, np.float32)
        image = replace(image, power=power)  # single precision halves the time of every step
        spectrum = Debiased(image, self.floor * floor_height(power, self.floor, image.averages))
        peaks, variances = find_peaks(spectrum), (float(power.mean()), spectrum.variance)
        textured = is_textured(spectrum, peaks)
        if textured and not self.all_sea and is_patchy(intensity, self.coarseness):
            return Cell([], *variances, cutoff=None, is_sea=False)
        cutoff = None
        if self.azimuth_axis is not None:
            cutoff = of_spectrum(spectrum, peaks, self.azimuth_axis, self.range_spacing)
        peaks = credible(peaks, variances[1], textured, self.peaks, self.coarseness)
        return Cell(
            [peak for peak in peaks if not self._is_harmonic(peak, peaks)], *variances, cutoff
        )

    def _is_harmonic(self, peak: Peak, own: list[Peak]) -> bool:
        """A cell's figures are rough, so the whole scene's verdict on a lesser peak counts too."""
        known = (other for other in self.peaks if other.harmonic_of is not None)
        alike = any(peak.gap_to(other) * other.wavelength < _ALIKE for other in known)
        return peak.harmonic_of is not None or (alike and peak is not own[0])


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


def wave_period(wavelength: float, depth: float | None = None) -> float:
    """Return seconds from ω² = g k tanh(k h), for metres. With no depth, the water is deep."""
    wavenumber = 2 * math.pi / wavelength
    return (
        2 * math.pi / math.sqrt(_GRAVITY * wavenumber * math.tanh(wavenumber * (depth or math.inf)))
    )
