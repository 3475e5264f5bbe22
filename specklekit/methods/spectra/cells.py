"""The sea state that one cell of a wave map shows."""

import math
from dataclasses import dataclass

import numpy as np

from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased, floor_height
from specklekit.methods.spectra.marginals import gaussian_cutoff, marginal
from specklekit.methods.spectra.peaks import Peak, find_peaks
from specklekit.methods.spectra.planning import FEWEST_CRESTS, SMALLEST
from specklekit.methods.spectra.welch import Spectrum

_GRAVITY = 9.80665


@dataclass(frozen=True)
class Cell:
    """Variances are of intensity over its mean; the cut-off is in pixels."""

    peaks: list[Peak]
    image_variance: float
    scene_variance: float
    cutoff: float | None


def analyse_cell(image: Spectrum, floor: np.ndarray, azimuth_axis: int | None) -> Cell:
    """Debias a cell by the scene's floor, scaled: it has too few segments to fit its own."""
    power, floor = (np.ascontiguousarray(x, np.float32) for x in (image.power, floor))
    spectrum = Debiased(image, floor * floor_height(power, floor, image.averages))
    peaks, cutoff = find_peaks(spectrum), None
    chance = max(0.05, 24 / math.sqrt(image.averages * image.power.size)) * spectrum.floor.mean()
    if azimuth_axis is not None and (peaks or spectrum.variance > chance):
        cutoff = gaussian_cutoff(marginal(spectrum.scene, azimuth_axis), image.taper)
    return Cell(peaks, float(image.power.mean()), spectrum.variance, cutoff)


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
    along = frequency / (frequency @ frequency)
    across = np.array([-along[1], along[0]])
    radial, angular = (math.sqrt(max(axis @ covariance @ axis, 0)) for axis in (along, across))
    return radial, math.degrees(angular)


def wave_period(wavelength: float, depth: float) -> float:
    """Return seconds from the linear dispersion relation ω² = g k tanh(k h), for metres."""
    wavenumber = 2 * math.pi / wavelength
    return 2 * math.pi / math.sqrt(_GRAVITY * wavenumber * math.tanh(wavenumber * depth))
