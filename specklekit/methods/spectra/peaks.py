"""Wave systems: the peaks of a spectrum that neither speckle nor slow change can explain."""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from specklekit.methods.jit import kernel
from specklekit.methods.speckle.floor import bin_radius
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.taper import Taper

FALSE_ALARMS = 0.003  # the chance that pure speckle shows a peak, at each scale of smoothing
_SMOOTHINGS = (0, 1, 4)  # passes of the blur: sharp swell first, then broad and faint seas
_MISFIT = 0.25  # a peak must top the floor by this much however many segments there are
_DEPTH = 0.1  # and by this share of the floor's top, for the floor is imprecise where it is faint
_PROMINENCE = 1.5
_SLOW = 1.5  # bins from zero wavenumber that hold changes of brightness, not waves
_SHORTEST = 2.5  # pixels; nearer the sampling limit a peak is an artefact of processing
_MOST = 6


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
        return math.degrees(math.atan2(*self.frequency)) % 180


def find_peaks(spectrum: Debiased, longest: float = math.inf) -> list[Peak]:
    """Return the significant peaks shorter than `longest` pixels, strongest first.

    A peak must stand out from the speckle floor, and be parted by a valley from zero wavenumber
    and from every higher peak. The first test is against chance, the second against wind patches,
    whose spectrum falls steadily from zero, and against counting one system twice.
    """
    taper, scene = spectrum.image.taper, spectrum.scene
    floor = np.maximum(spectrum.floor, _DEPTH * spectrum.floor.max() + 1e-30)
    ratio, done = (1 + scene / floor).astype(np.float32), 0
    slow = _slow_bins(taper.side)
    ratio[0, 0] = ratio[slow].max()  # it went out with the means
    claimed = np.zeros(ratio.shape, bool)
    peaks: list[Peak] = []
    for passes in _SMOOTHINGS:
        ratio, done = blur(ratio, passes - done), passes
        threshold = max(_threshold(taper, spectrum.image.averages, passes), 1 + _MISFIT)
        for row, column in _summits(ratio, threshold)[: 8 * _MOST]:
            top = ratio[row, column]
            valley = max(top / max(threshold, _PROMINENCE), 1 + 0.3 * (top - 1))
            hill, alone = _flood(ratio, row, column, valley, slow | claimed)
            if alone and _rise(ratio, floor, row, column) > threshold:
                claimed |= hill | np.roll(hill[::-1, ::-1], 1, axis=(0, 1))
                peaks += _describe(spectrum, scene, row, column, hill)
    peaks = [peak for peak in peaks if peak.wavelength < longest]
    return _distinct(sorted(peaks, key=lambda peak: -peak.density), taper.side)[:_MOST]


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
    return bin_radius(side) <= _SLOW


def _rise(ratio: np.ndarray, floor: np.ndarray, row: int, column: int) -> float:
    """How far the image's own spectrum climbs on the way out to a bin.

    A hill that is only a misfit of the floor lies on a falling slope.
    """
    side = len(ratio)
    end = (np.array([row, column]) + side // 2) % side - side // 2
    ray = tuple(np.rint(np.linspace(0, end, 32)).astype(int).T)
    power = ratio[ray] * floor[ray]
    return float(power[-1] / max(power.min(), 1e-30))


def _describe(
    spectrum: Debiased, scene: np.ndarray, row: int, column: int, hill: np.ndarray
) -> list[Peak]:
    """Place a peak between bins by a mean shift under a Gaussian, which has no bias on a
    symmetric hill and stays near the top of a ridge."""
    taper, side = spectrum.image.taper, len(scene)
    start = (np.array([row, column]) + side // 2) % side - side // 2
    sigma = float(
        np.clip(0.5 * math.sqrt(hill.sum() / np.pi), 1.2, max(1.2, 0.1 * math.hypot(*start)))
    )
    reach = min(math.ceil(4 * sigma) + 1, side // 2 - 1)
    bins = start + np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    bins = bins[(bins @ start > 0) & (np.hypot(*bins.T) > _SLOW)]  # not the mirror image's side
    index = tuple((bins % side).T)
    power, place = scene[index], start.astype(float)
    for _ in range(40):
        weights = np.exp(-0.5 * np.square(bins - place).sum(axis=1) / sigma**2)
        if (mass := weights @ power) <= 0:
            return []
        place = place + (step := (weights * power) @ (bins - place) / mass)
        if step @ step < 1e-5:
            break
    if not _SLOW + 0.5 <= math.hypot(*place) <= side / _SHORTEST or math.dist(place, start) > reach:
        return []

    offsets = bins - place
    moments = (weights * power * offsets.T) @ offsets / mass
    spread, axes = np.linalg.eigh(moments / sigma**2)
    slack = 1 - np.clip(spread, 0, 0.9)  # the share of a displacement that one shift undoes
    errors = weights * spectrum.image.power[index] / mass
    noise = (errors**2 * offsets.T) @ offsets * taper.bin_correlation.sum() ** 2
    undo = axes / slack @ axes.T
    width = np.maximum(sigma**2 * (1 - slack) / slack - _blur_variance(taper), 0)
    nearest = np.argmax(weights)
    density = float(weights**4 @ power / (weights**4).sum())
    floor = float(spectrum.floor[index][nearest])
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


def _distinct(peaks: list[Peak], side: int) -> list[Peak]:
    """Drop a peak that slid onto a stronger one."""
    kept: list[Peak] = []
    for peak in peaks:
        gaps = (
            math.hypot(*(peak.frequency - s * other.frequency)) for other in kept for s in (1, -1)
        )
        if all(gap > max(1.5 / side, 0.12 / peak.wavelength) for gap in gaps):
            kept.append(peak)
    return kept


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


def _summits(ratio: np.ndarray, threshold: float) -> list[tuple[int, int]]:
    """Return the local maxima above a threshold, on one half plane, highest first."""
    side = len(ratio)
    rows, columns = np.nonzero(ratio[: side // 2 + 1] > threshold)
    heights = ratio[rows, columns]
    steps = np.arange(-1, 2)
    nearby = ratio[
        (rows[:, None, None] + steps[:, None]) % side, (columns[:, None, None] + steps) % side
    ]
    tops = np.flatnonzero(heights >= nearby.max(axis=(1, 2), initial=0))
    return [
        (int(rows[i]), int(columns[i])) for i in tops[np.argsort(-heights[tops], kind="stable")]
    ]


@kernel
def _flood(
    ratio: np.ndarray, row: int, column: int, valley: float, barred: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the hill above `valley`, and whether it holds no barred bin and no higher one."""
    side, top = len(ratio), ratio[row, column] * 1.0001  # its own mirror image is not higher
    hill, stack = np.zeros(ratio.shape, np.bool_), [(row, column)]
    hill[row, column] = True
    while stack:
        i, j = stack.pop()
        if barred[i, j] or ratio[i, j] > top:
            return hill, False
        for down in range(-1, 2):
            for across in range(-1, 2):
                y, x = (i + down) % side, (j + across) % side
                if ratio[y, x] > valley and not hill[y, x]:
                    hill[y, x] = True
                    stack.append((y, x))
    return hill, True
