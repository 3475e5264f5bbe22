"""Wave systems: the peaks of a spectrum that neither speckle nor slow change can explain."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from specklekit.methods.bins import bin_radius
from specklekit.methods.geometry import image_direction
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.taper import Taper

FALSE_ALARMS = 0.003  # the chance that pure speckle shows a peak, at each scale of smoothing
_SMOOTHINGS = (0, 1, 4)  # passes of the blur: sharp swell first, then broad and faint seas
MISFIT = 0.25  # a peak must top the floor by this much however many segments there are
DEPTH = 0.1  # and by this share of the floor's top, for the floor is imprecise where it is faint
_PROMINENCE = 1.5
SLOW = 1.5  # bins from zero wavenumber that hold changes of brightness, not waves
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

    @property
    def wavelength(self) -> float:
        """In pixels."""
        return 1 / math.hypot(*self.frequency)

    @property
    def direction(self) -> float:
        """Degrees from the +column axis towards the +row axis, modulo 180."""
        return image_direction(self.frequency)


def find_peaks(spectrum: Debiased, longest: float = math.inf) -> list[Peak]:
    """Return the significant peaks shorter than `longest` pixels, strongest first.

    A peak must stand out from the speckle floor, and be parted by a valley from zero wavenumber
    and from every higher peak. The first test is against chance, the second against wind patches,
    whose spectrum falls steadily from zero, and against counting one system twice.
    """
    taper, scene = spectrum.image.taper, spectrum.scene
    floor = np.maximum(spectrum.floor, DEPTH * spectrum.floor.max() + 1e-30)
    ratio, done = (1 + scene / floor).astype(np.float32), 0
    slow = _slow_bins(taper.side)
    ratio[0, 0] = ratio[slow].max()  # it went out with the means
    barred = slow.copy()
    peaks: list[Peak] = []
    for passes in _SMOOTHINGS:
        ratio, done = blur(ratio, passes - done), passes
        threshold = max(_threshold(taper, spectrum.image.averages, passes), 1 + MISFIT)
        for row, column, area in _hills(ratio, floor, threshold, barred):
            peaks += _describe(spectrum, row, column, area)
    return strongest([peak for peak in peaks if peak.wavelength < longest], taper.side)


def valley_level(top: float, threshold: float) -> float:
    """Return how low the ratio to the floor must fall, on every side, for a top to be a peak."""
    return max(top / max(threshold, _PROMINENCE), 1 + 0.3 * (top - 1))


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
    """Place a peak between bins by a mean shift under a Gaussian, which has no bias on a
    symmetric hill and stays near the top of a ridge."""
    taper, scene, side = spectrum.image.taper, spectrum.scene, len(spectrum.floor)
    start = (row + side // 2) % side - side // 2, (column + side // 2) % side - side // 2
    sigma = max(1.2, min(0.5 * math.sqrt(area / np.pi), 0.1 * math.hypot(*start)))
    reach = min(math.ceil(4 * sigma) + 1, side // 2 - 1)
    bins, index = bins_about(*start, reach, side)
    power = scene.take(index)
    place, weights, mass = _shift_to_mean(bins, power, np.array(start, float), sigma)
    if mass <= 0:
        return []
    if not SLOW + 0.5 <= math.hypot(*place) <= side / SHORTEST or math.dist(place, start) > reach:
        return []

    offsets = bins - place
    moments = (weights * power * offsets.T) @ offsets / mass
    spread, axes = np.linalg.eigh(moments / sigma**2)
    slack = 1 - spread.clip(0, 0.9)  # the share of a displacement that one shift undoes
    errors = weights * spectrum.image.power.take(index) / mass
    noise = (errors**2 * offsets.T) @ offsets * taper.bin_correlation.sum() ** 2
    undo = axes / slack @ axes.T
    width = np.maximum(sigma**2 * (1 - slack) / slack - _blur_variance(taper), 0)
    narrow = np.square(np.square(weights))
    density = float(narrow @ power / narrow.sum())
    floor = float(spectrum.floor.take(index[weights.argmax()]))
    peak = Peak(
        frequency=place / side,
        covariance=undo @ noise @ undo / spectrum.image.averages / side**2,
        width=axes * width @ axes.T / side**2,
        density=density,
        floor=floor,
        variance=float(2 * mass / math.sqrt(slack.prod()) / side**2),
        error=(1 + floor / density) / math.sqrt(spectrum.image.averages) if density > 0 else 0,
    )
    return [peak] if density > 0 else []


@functools.cache
def _blur_variance(taper: Taper) -> float:
    """The variance, in bins², by which a taper widens a spectral line."""
    return float(2 * (1 - taper.overlap[1]) * (taper.side / (2 * np.pi)) ** 2)


def strongest(peaks: list[Peak], side: int) -> list[Peak]:
    """Return the strongest few in order, less any that slid onto a stronger one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.density):
        gaps = (
            math.hypot(*(peak.frequency - s * other.frequency)) for other in kept for s in (1, -1)
        )
        if all(gap > max(1.5 / side, 0.12 / peak.wavelength) for gap in gaps):
            kept.append(peak)
    return kept[:MOST]


@kernel
def blur(values: np.ndarray, passes: int) -> np.ndarray:
    """`smooth_bins`, compiled, because a wave map runs it in every cell."""
    side, quarter = len(values), np.float32(0.25)
    values, down = values.copy(), np.empty(side + 2, np.float32)
    for _ in range(passes):
        blurred = np.empty_like(values)
        for i in range(side):
            above, row, below, out = values[i - 1], values[i], values[(i + 1) % side], blurred[i]
            for j in range(side):
                down[j + 1] = (above[j] + row[j] + row[j] + below[j]) * quarter
            down[0], down[side + 1] = down[side], down[1]
            for j in range(side):
                out[j] = (down[j] + down[j + 1] + down[j + 1] + down[j + 2]) * quarter
        values = blurred
    return values


@kernel
def bins_about(row: int, column: int, reach: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed bins of a square, less slow and mirrored ones, and their flat indices."""
    most, count = (2 * reach + 1) ** 2, 0
    bins, index = np.empty((most, 2)), np.empty(most, np.int64)
    for i in range(row - reach, row + reach + 1):
        for j in range(column - reach, column + reach + 1):
            if i * row + j * column > 0 and i * i + j * j > SLOW**2:
                bins[count, 0], bins[count, 1], index[count] = i, j, i % side * side + j % side
                count += 1
    return bins[:count], index[:count]


@kernel
def _shift_to_mean(
    bins: np.ndarray, power: np.ndarray, place: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return where the mean shift ends, the bins' weights there, and their weighted power."""
    weights, mass = np.empty(len(bins)), 0.0
    for _ in range(40):
        mass = down = across = 0.0
        for k in range(len(bins)):
            dy, dx = bins[k, 0] - place[0], bins[k, 1] - place[1]
            weights[k] = math.exp(-0.5 * (dy * dy + dx * dx) / sigma**2)
            share = weights[k] * power[k]
            mass, down, across = mass + share, down + share * dy, across + share * dx
        if mass <= 0 or down * down + across * across < 1e-5 * mass * mass:
            break
        place[0] += down / mass
        place[1] += across / mass
    return place, weights, mass


def _hills(
    ratio: np.ndarray, floor: np.ndarray, threshold: float, barred: np.ndarray
) -> Iterator[tuple[int, int, int]]:
    """Yield the top and the area of each hill that stands alone, highest first, and bar it."""
    rows, columns = np.divmod(np.flatnonzero(_summits(ratio, threshold, barred)), len(ratio))
    for index in np.argsort(-ratio[rows, columns], kind="stable")[: 8 * MOST]:
        row, column = int(rows[index]), int(columns[index])
        valley = valley_level(float(ratio[row, column]), threshold)
        if _rise(ratio, floor, row, column) > threshold and (
            area := _claim(ratio, row, column, valley, barred)
        ):
            yield row, column, area


@kernel
def _summits(ratio: np.ndarray, threshold: float, barred: np.ndarray) -> np.ndarray:
    """Mark the local maxima above a threshold, on one half plane."""
    side = len(ratio)
    tops = np.zeros((side // 2 + 1, side), np.bool_)
    for i in range(len(tops)):
        for j in range(side):
            if ratio[i, j] > threshold and not barred[i, j]:
                tops[i, j] = True
                for y in range(i - 1, i + 2):
                    for x in range(j - 1, j + 2):
                        tops[i, j] &= ratio[y % side, x % side] <= ratio[i, j]
    return tops


@kernel
def _rise(ratio: np.ndarray, floor: np.ndarray, row: int, column: int) -> float:
    """How far the image's own spectrum climbs on the way out to a bin.

    A hill that is only a misfit of the floor lies on a falling slope.
    """
    side, lowest = len(ratio), np.inf
    signed = column - side if 2 * column >= side else column
    for step in range(32):
        i, j = round(row * step / 31), round(signed * step / 31)
        lowest = min(lowest, ratio[i, j] * floor[i, j])
    return ratio[row, column] * floor[row, column] / max(lowest, 1e-30)


@kernel
def _claim(ratio: np.ndarray, row: int, column: int, valley: float, barred: np.ndarray) -> int:
    """Bar the hill above `valley` and return its area; or 0, if it meets a barred or higher bin."""
    side, top = len(ratio), ratio[row, column] * 1.0001  # its own mirror image is not higher
    seen, hill, done = np.zeros(ratio.shape, np.bool_), [(row, column)], 0
    seen[row, column] = True
    while done < len(hill):
        i, j = hill[done]
        done += 1
        if barred[i, j] or ratio[i, j] > top:
            return 0
        for down in range(-1, 2):
            for across in range(-1, 2):
                y, x = (i + down) % side, (j + across) % side
                if ratio[y, x] > valley and not seen[y, x]:
                    seen[y, x] = True
                    hill.append((y, x))
    for i, j in hill:
        barred[i, j] = barred[-i, -j] = True
    return len(hill)
