"""The spectrum of a single speckled line: Goldfinger (1982) in his own one dimension.

Spectra are in `fft` layout, and their mean over the bins is the variance of intensity / mean.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from specklekit.methods.spectra.debias import UNIFORM_REACH, SpeckleCovariance
from specklekit.methods.spectra.segment_choice import SMALLEST
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import LEAST_COVER
from specklekit.methods.waves import peaks
from specklekit.methods.waves.peak_fitting import SLOW, valley_level
from specklekit.methods.waves.peaks import Peak
from specklekit.system.errors import DataError

_LONGEST_SEGMENT = 1024  # that is chosen unasked
_SMOOTHINGS = (0, 1, 4, 16, 64)
_MOST_LAGS = 12


@dataclass(frozen=True)
class LineSpectrum:
    """The mean periodogram of a line's segments, and the speckle's part of it."""

    power: np.ndarray
    segments: float
    taper: Taper
    floor: np.ndarray | float = 0.0
    floor_error: float = 0.0

    @property
    def averages(self) -> float:
        """The number of independent periodograms, ν in eq. 62."""
        return self.taper.independent(self.segments, dimensions=1)

    @functools.cached_property
    def scene(self) -> np.ndarray:
        return self.power - self.taper.kept_along * self.floor

    @property
    def variance(self) -> float:
        """The scene's variance over its squared mean."""
        return float(self.scene.mean())

    def standard_error(self) -> np.ndarray:
        """Eqs 62 and 73, with the error of any calibration."""
        side = self.taper.side
        mirrored = self.taper.bin_correlation[2 * np.arange(side) % side]
        chance = self.power * np.sqrt((1 + mirrored) / self.averages)
        return np.hypot(chance, self.floor_error * self.floor)


def line_spectrum(lines: Sequence[np.ndarray], segment: int | None) -> LineSpectrum:
    """Average the half-overlapping segments of lines of intensity, leaving out bright targets.

    Without `segment`, it is the greatest power of two that fits twice, up to 1024. That is halved
    until some segment is valid.
    """
    length = max(map(len, lines))
    side = segment or min(1 << (max(length // 2, 64).bit_length() - 1), length, _LONGEST_SEGMENT)
    side = max(side, SMALLEST)
    while not len(segments := _valid_segments(lines, taper := Taper("hann", side))):
        if segment or side // 2 < SMALLEST:
            remedy = "; lower --segment" if side // 2 >= SMALLEST else ""
            raise DataError(f"too small for a spectrum: no run of {side} pixels is valid{remedy}")
        side //= 2
    typical, rare = np.nanpercentile(segments, [50, 99])
    segments[segments > max(4 * typical, typical + 5 * (rare - typical))] = np.nan
    weights = taper.profile * ~np.isnan(segments)
    values = np.nan_to_num(segments)
    means = np.sum(weights * values, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    power = np.sum(np.abs(np.fft.fft((values / means - 1) * weights)) ** 2, axis=0)
    energy = float(np.sum(weights**2))
    return LineSpectrum(power / energy, energy / float(taper.profile @ taper.profile), taper)


def _valid_segments(lines: Sequence[np.ndarray], taper: Taper) -> np.ndarray:
    """Return the segments that are mostly valid, each over a level that no ship can lift."""
    cut = functools.partial(np.lib.stride_tricks.sliding_window_view, window_shape=taper.side)
    parts = [cut(line)[:: taper.hop] for line in lines if len(line) >= taper.side]
    segments = np.concatenate([np.empty((0, taper.side)), *parts])
    energy = taper.profile**2
    segments = segments[~np.isnan(segments) @ energy >= LEAST_COVER * energy.sum()]
    if not len(segments):
        return segments
    levels = np.nanpercentile(segments, 75, axis=1)
    return segments[levels > 0] / levels[levels > 0, None]


def debias_line(image: LineSpectrum, speckle: SpeckleCovariance) -> LineSpectrum:
    """Eq. 43, as `debias.debias` has it for tapered segments. The speckle is that along a row."""
    taper, values = image.taper, speckle.values[len(speckle.values) // 2]
    lags = np.arange(len(values)) - len(values) // 2
    values, lags = (a[np.abs(lags) < taper.side // 2] for a in (values, lags))
    floor = np.zeros(taper.side)
    for _ in range(2):  # the second time, with the power that went out with the means
        covariance = np.fft.ifft(image.power + (1 - taper.kept_along) * floor).real[lags]
        bias = np.zeros(taper.side)
        bias[lags] = (covariance + taper.overlap[np.abs(lags)]) * values / (1 + values)
        floor = np.fft.fft(bias).real
    return LineSpectrum(image.power, image.segments, taper, floor, speckle.error)


def measure_line_covariance(image: LineSpectrum) -> SpeckleCovariance:
    """The `auto` model: the speckle whose bias is the shortest cosine series that fits."""
    taper, series = image.taper, _fit_floor(image, 0)
    chance = 2.5 / math.sqrt(image.segments * taper.hop)
    for order in range(1, min(_MOST_LAGS, taper.side // 8) + 1):
        longer = _fit_floor(image, order)
        if longer[-1] < chance * longer[0]:
            break
        series = longer
        if series[-1] < 0.1 * series[0]:  # a longer one would follow the scene too
            break
    lags = np.arange(1 - len(series), len(series))
    floor = _cosines(taper.side, len(series) - 1) @ series
    scene = np.fft.ifft(image.power - taper.kept_along * floor).real[lags]
    whole = np.maximum(scene + taper.overlap[np.abs(lags)], 0.05)
    return SpeckleCovariance((series[np.abs(lags)] / whole)[None])


def uniform_line_covariance(uniform: LineSpectrum) -> SpeckleCovariance:
    """All of a uniform target's covariance is speckle (eq. 29)."""
    taper, radius = uniform.taper, _radius(uniform.taper.side)
    beside = uniform.power[(radius > 2) & (radius < 7)].mean()
    reach = min(UNIFORM_REACH, taper.side // 4)
    lags = np.arange(-reach, reach + 1)
    covariance = np.fft.ifft(np.where(radius > 2, uniform.power, beside)).real[lags]
    error = math.sqrt(len(lags) / (uniform.segments * taper.hop))
    return SpeckleCovariance((covariance / taper.overlap[np.abs(lags)])[None], error)


def _fit_floor(image: LineSpectrum, order: int) -> np.ndarray:
    """Return the covariance, to lag `order`, of the floor under the bins that stand above it."""
    basis, usable = _cosines(image.taper.side, order), _radius(image.taper.side) > 2
    limits = [
        (_smooth(image.power, passes), peaks.chance_ratio(_averages(image, passes), 3))
        for passes in (1, 16)
    ]
    model, kept = np.full(len(basis), image.power.mean()), usable
    for _ in range(6):
        weights = kept / (model + 0.2 * model.max() + 1e-30)
        series = np.linalg.lstsq(basis * weights[:, None], image.power * weights, rcond=None)[0]
        model = np.maximum(basis @ series, 0)
        level = np.maximum(model, 0.2 * model.max())
        above = np.any([smooth > max(limit, 1.1) * level for smooth, limit in limits], axis=0)
        kept = usable & ~above if above.mean() < 0.5 else usable
    return series


def find_line_peaks(spectrum: LineSpectrum, axis: int, longest: float = math.inf) -> list[Peak]:
    """Return the peaks by the rules of `peaks.find_peaks`, for a line along `axis`."""
    side = spectrum.taper.side
    floor = np.maximum(spectrum.floor, peaks.DEPTH * np.max(spectrum.floor) + 1e-30)
    ratio, barred = 1 + spectrum.scene / floor, _radius(side) <= SLOW
    ratio[0] = ratio[barred].max()  # it went out with the means
    deviations = -NormalDist().inv_cdf(peaks.FALSE_ALARMS / (side / 2))
    found = []
    for passes in (passes for passes in _SMOOTHINGS if 16 * passes <= side):
        smooth = _smooth(ratio, passes)[: side // 2 + 1]
        chance = peaks.chance_ratio(_averages(spectrum, passes), deviations)
        threshold = max(chance, 1 + peaks.MISFIT)
        for top in np.argsort(-smooth)[: np.count_nonzero(smooth > threshold)]:
            valleys = np.flatnonzero(smooth <= valley_level(smooth[top], threshold))
            first = valleys[valleys < top].max(initial=-1) + 1
            hill = slice(first, valleys[valleys > top].min(initial=len(smooth)))
            if not barred[hill].any() and smooth[hill].max() <= smooth[top]:
                barred[hill] = True
                found += _describe(spectrum, int(top), hill, axis)
    found = [peak for peak in found if peaks.SHORTEST <= peak.wavelength < longest]
    return peaks.strongest(found, side, spectrum.variance)


def _describe(spectrum: LineSpectrum, top: int, hill: slice, axis: int) -> list[Peak]:
    """Place a peak between bins by a mean shift under a Gaussian, from its hill's top."""
    taper, side = spectrum.taper, spectrum.taper.side
    foot = max(2, (hill.stop - hill.start) // 3)
    bins = np.arange(max(hill.start - foot, 2), min(hill.stop + foot, side // 2))
    power, place = spectrum.scene[bins], float(top)
    sigma = max(1.0, min((hill.stop - hill.start) / 5, 0.1 * top))
    for _ in range(20):
        weights = np.exp(-0.5 * ((bins - place) / sigma) ** 2)
        if min(mass := weights @ power, power.sum()) <= 0:
            return []
        place = float(np.clip(weights * bins @ power / mass, bins[0], bins[-1]))
    slack = 1 - np.clip(weights * (bins - place) ** 2 @ power / mass / sigma**2, 0, 0.9)
    shifts = weights * (bins - place) * spectrum.power[bins] / mass / slack
    noise = shifts @ shifts * taper.bins_as_one / spectrum.averages
    along = np.eye(2)[axis]
    density, floor = float(power.max()), float(np.take(spectrum.floor, round(place)))
    peak = Peak(
        frequency=along * place / side,
        covariance=np.outer(along, along) * noise / side**2,
        width=np.zeros((2, 2)),
        density=density,
        floor=floor,
        variance=float(2 * power.sum() / side),
        error=(1 + floor / density) / math.sqrt(spectrum.averages),
    )
    return [peak]


def _averages(spectrum: LineSpectrum, passes: int) -> float:
    return spectrum.averages * math.sqrt(spectrum.taper.smoothing_gain(passes))


def _smooth(values: np.ndarray, passes: int) -> np.ndarray:
    for _ in range(passes):
        values = (np.roll(values, 1) + 2 * values + np.roll(values, -1)) / 4
    return values


def _radius(side: int) -> np.ndarray:
    return np.abs(np.fft.fftfreq(side, 1 / side))


def _cosines(side: int, order: int) -> np.ndarray:
    lags = np.arange(order + 1)
    return np.where(lags, 2, 1) * np.cos(2 * np.pi * np.outer(np.fft.fftfreq(side), lags))
