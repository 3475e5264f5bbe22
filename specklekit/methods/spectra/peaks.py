"""Wave systems: the peaks of a spectrum that neither speckle nor slow change can explain."""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from specklekit.methods.bins import bin_radius
from specklekit.methods.geometry import image_direction
from specklekit.methods.jit import kernel, scratch
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.hills import SLOW, find_hills, measure_hill
from specklekit.methods.spectra.taper import Taper

FALSE_ALARMS = 0.003  # the chance that pure speckle shows a peak, at each scale of smoothing
_SMOOTHINGS = (0, 1, 4)  # passes of the blur: sharp swell first, then broad and faint seas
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
    """

    frequency: np.ndarray
    covariance: np.ndarray
    width: np.ndarray
    density: float
    floor: float
    variance: float
    error: float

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
    taper, scene = spectrum.image.taper, spectrum.scene
    floor = np.maximum(spectrum.floor, DEPTH * spectrum.floor.max() + 1e-30)
    ratio, done = (1 + scene / floor).astype(np.float32), 0
    floor = floor.astype(np.float32, copy=False)
    slow = _slow_bins(taper.side)
    ratio[0, 0] = ratio[slow].max()  # it went out with the means
    barred = slow.copy()
    peaks: list[Peak] = []
    for passes in _SMOOTHINGS:
        ratio, done = blur(ratio, passes - done), passes
        threshold = max(_threshold(taper, spectrum.image.averages, passes), 1 + MISFIT)
        for row, column, area in find_hills(ratio, floor, threshold, barred):
            peaks += _describe(spectrum, row, column, area)
    return strongest([peak for peak in peaks if peak.wavelength < longest], taper.side)


def chance_ratio(averages: float, deviations: float) -> float:
    """Return the ratio to its mean that a mean of periodograms reaches as often as a normal
    variable reaches `deviations` (the approximation of Wilson and Hilferty)."""
    return (1 - 1 / (9 * averages) + deviations / (3 * math.sqrt(averages))) ** 3


@functools.lru_cache(256)
def _threshold(taper: Taper, averages: float, passes: int) -> float:
    deviations = -NormalDist().inv_cdf(FALSE_ALARMS / (taper.side**2 / 2))
    return chance_ratio(averages * taper.smoothing_gain(passes), deviations)


@functools.cache
def _slow_bins(side: int) -> np.ndarray:
    return bin_radius(side) <= SLOW


def _describe(spectrum: Debiased, row: int, column: int, area: int) -> list[Peak]:
    taper, averages, side = spectrum.image.taper, spectrum.image.averages, len(spectrum.floor)
    place, noise, width, density, mass, middle = measure_hill(
        spectrum.scene, spectrum.image.power, (row, column), area, _blur_variance(taper)
    )
    if density <= 0 or not SLOW + 0.5 <= math.hypot(*place) <= side / SHORTEST:
        return []
    floor = float(spectrum.floor.flat[middle])
    peak = Peak(
        frequency=place / side,
        covariance=noise * (taper.bins_as_one**2 / averages / side**2),
        width=width / side**2,
        density=density,
        floor=floor,
        variance=2 * mass / side**2,
        error=(1 + floor / density) / math.sqrt(averages),
    )
    return [peak]


@functools.cache
def _blur_variance(taper: Taper) -> float:
    """The variance, in bins², by which a taper widens a spectral line."""
    return float(2 * (1 - taper.overlap[1]) * (taper.side / (2 * np.pi)) ** 2)


def strongest(peaks: list[Peak], side: int) -> list[Peak]:
    """Return the strongest few in order, less any that slid onto a stronger one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.density):
        if all(peak.gap_to(other) > max(1.5 / side, 0.12 / peak.wavelength) for other in kept):
            kept.append(peak)
    return kept[:MOST]


def blur(values: np.ndarray, passes: int) -> np.ndarray:
    """`smooth_bins`, compiled, because a wave map runs it in every cell."""
    for _ in range(passes):
        blur_once(np.ascontiguousarray(values), values := np.empty(values.shape, np.float32))
    return values


@kernel
def blur_once(values: np.ndarray, blurred: np.ndarray) -> None:
    """One pass of `blur`."""
    side, quarter = len(values), np.float32(0.25)
    down = scratch(side + 2, np.float32)
    for i in range(side):
        above, row, below = values[i - 1], values[i], values[(i + 1) % side]
        for j in range(side):
            down[j + 1] = (above[j] + row[j] + row[j] + below[j]) * quarter
        down[0], down[side + 1] = down[side], down[1]
        for j in range(side):
            blurred[i, j] = (down[j] + down[j + 1] + down[j + 1] + down[j + 2]) * quarter
