"""Wave systems: the peaks of a spectrum that neither speckle nor slow change can explain."""

import functools
import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from specklekit.methods.common.pixel_geometry import image_direction
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.waves.harmonics import parents
from specklekit.methods.waves.peak_fitting import SLOW, SMOOTHINGS, Hill, find_hills

FALSE_ALARMS = 0.003  # the chance that pure speckle shows a peak, at each scale of smoothing
MISFIT = 0.25  # a peak must top the floor by this much however many segments there are
DEPTH = 0.1  # and by this share of the floor's top, for the floor is imprecise where it is faint
SHORTEST = 2.5  # pixels; nearer the sampling limit a peak is an artefact of processing
MOST = 6


@dataclass(frozen=True)
class Peak:
    """A wave system. Frequencies are in cycles per row and per column.

    Attributes
    ----------
    frequency, covariance
        The peak between bins, and that estimate's covariance.
    width
        The system's own covariance about the peak, with the taper's blur taken out.
    density, floor
        The scene's power at the peak, and the speckle's.
    variance
        The part of the scene's variance that is this system's.
    error
        The fractional error of `density`: Goldfinger (1982) eq. 74, with the measured floor.
    share
        `variance` over all that the scene has.
    harmonic_of
        The index of the stronger peak that has put this one into the image, if one has.
    """

    frequency: np.ndarray
    covariance: np.ndarray
    width: np.ndarray
    density: float
    floor: float
    variance: float
    error: float
    share: float | None = None
    harmonic_of: int | None = None

    @functools.cached_property
    def wavelength(self) -> float:
        """In pixels."""
        return 1 / math.hypot(*self.frequency)

    @property
    def direction(self) -> float:
        """Degrees from the +column axis towards the +row axis, modulo 180."""
        return image_direction(self.frequency)

    def gap_to(self, other: "Peak") -> float:
        """Return the cycles per pixel to another peak, or to its mirror image if that is nearer."""
        (a, b), (c, d) = self.frequency.tolist(), other.frequency.tolist()
        return min(math.hypot(a - c, b - d), math.hypot(a + c, b + d))


def find_peaks(spectrum: Debiased, longest: float = math.inf) -> list[Peak]:
    """Return the significant peaks shorter than `longest` pixels, strongest first.

    A peak must stand out from the speckle floor, and be parted by a valley from zero wavenumber
    and from every higher peak. The first test is against chance, the second against wind patches,
    whose spectrum falls steadily from zero, and against counting one system twice.
    """
    taper, image = spectrum.image.taper, spectrum.image
    floor = np.maximum(spectrum.floor, DEPTH * spectrum.floor.max() + 1e-30)
    thresholds = [max(_threshold(taper, image.averages, n), 1 + MISFIT) for n in SMOOTHINGS]
    hills = find_hills(spectrum.scene, image.power, floor, thresholds, _blur_variance(taper))
    peaks = [
        _describe(spectrum, hill)
        for hill in hills
        if SLOW + 0.5 <= math.hypot(*hill.place) <= taper.side / SHORTEST
    ]
    peaks = [peak for peak in peaks if peak.wavelength < longest]
    return strongest(peaks, taper.side, spectrum.variance)


def chance_ratio(averages: float, deviations: float) -> float:
    """Return the ratio to its mean that a mean of periodograms reaches as often as a normal
    variable reaches `deviations` (the approximation of Wilson and Hilferty)."""
    return (1 - 1 / (9 * averages) + deviations / (3 * math.sqrt(averages))) ** 3


@functools.lru_cache(256)
def _threshold(taper: Taper, averages: float, passes: int) -> float:
    deviations = -NormalDist().inv_cdf(FALSE_ALARMS / (taper.side**2 / 2))
    return chance_ratio(averages * taper.smoothing_gain(passes), deviations)


def _describe(spectrum: Debiased, hill: Hill) -> Peak:
    taper, averages, side = spectrum.image.taper, spectrum.image.averages, len(spectrum.floor)
    floor = float(spectrum.floor.flat[hill.middle])
    return Peak(
        frequency=np.divide(hill.place, side),
        covariance=hill.noise * (taper.bins_as_one**2 / averages / side**2),
        width=hill.width / side**2,
        density=hill.density,
        floor=floor,
        variance=2 * hill.power / side**2,
        error=(1 + floor / hill.density) / math.sqrt(averages),
    )


@functools.cache
def _blur_variance(taper: Taper) -> float:
    """The variance, in bins², by which a taper widens a spectral line."""
    return float(2 * (1 - taper.overlap[1]) * (taper.side / (2 * np.pi)) ** 2)


def strongest(peaks: list[Peak], side: int, variance: float) -> list[Peak]:
    """Return the strongest few in order, less any that slid onto a stronger one.

    Each gets its share of the scene's `variance`, which chance may put below the sum of theirs.
    """
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.density):
        if all(peak.gap_to(other) > max(1.5 / side, 0.12 / peak.wavelength) for other in kept):
            kept.append(peak)
    whole = max(variance, sum(peak.variance for peak in kept[:MOST]))
    return with_harmonics([replace(p, share=p.variance / whole) for p in kept[:MOST]], side)


def with_harmonics(peaks: list[Peak], side: int) -> list[Peak]:
    """Mark the harmonics among peaks that are in order. Do it again whenever one is dropped."""
    found = zip(peaks, parents(peaks, side), strict=True)
    return [
        peak if peak.harmonic_of == own else replace(peak, harmonic_of=own) for peak, own in found
    ]
