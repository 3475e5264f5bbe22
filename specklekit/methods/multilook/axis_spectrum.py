"""Where one axis's spectrum lies and how it is weighted, measured from a complex image."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre

from specklekit.methods.multilook.theory import raised_cosine
from specklekit.system.errors import DataError

LONGEST_LINE = 256
_BINS = 2 * LONGEST_LINE  # so that no lag wraps round
_FREQUENCY = np.fft.fftfreq(_BINS)
_NARROWEST = 0.04  # cycles per pixel
_FEWEST_PIXELS = 256  # a spectrum from fewer is mostly chance
_BRIGHT_QUANTILE = 0.95
_EMPTY = 0.05  # of the mean power
_SIGNIFICANT = 20  # the F ratio at which a richer model of the band is believed
_WEAKEST = 0.15  # of the peak amplitude: de-weighting lifts nothing by more than 16.5 dB
_SPUR_BINS = 8  # the main lobe of a pure tone under the taper
_SHAPE_DEGREE = 6
_INNER = 0.47  # of the band's width either side of its centre; beyond, the edge blurs the shape


@dataclass(frozen=True)
class AxisSpectrum:
    """The mean spectrum along one axis. Frequencies are in cycles per pixel.

    Attributes
    ----------
    power
        In the order of an FFT, with a mean of 1.
    noise
        The level of `power` outside the occupied band.
    centre, bandwidth
        The band to split.
    weighting
        The generalised Hamming coefficient that best describes the band; 1 is none.
    shape
        The band's smooth amplitude from −½ to ½ across it, or None if `weighting` says it all.
    """

    power: np.ndarray
    noise: float = 0.0
    centre: float = 0.0
    bandwidth: float = 1.0
    weighting: float = 1.0
    shape: Legendre | None = None

    @property
    def outside(self) -> float:
        """The share of the power that lies outside the band, and so in no look."""
        return float(self.power[np.abs(self.position(_FREQUENCY)) > 0.5].sum() / self.power.sum())

    def power_at(self, frequency: np.ndarray) -> np.ndarray:
        """Return the power at any frequencies."""
        return np.interp(frequency, _FREQUENCY, self.power, period=1)

    def position(self, frequency: np.ndarray) -> np.ndarray:
        """Return where frequencies lie in the band, whose edges are at −½ and ½."""
        return wrapped(frequency - self.centre) / self.bandwidth

    def flattening(self, position: np.ndarray) -> np.ndarray:
        """Return the gain that undoes the weighting."""
        if self.shape is None:
            amplitude = raised_cosine(np.clip(position, -0.5, 0.5), self.weighting)
        else:
            amplitude = self.shape(np.clip(position, -_INNER, _INNER))
        return 1 / np.maximum(amplitude / amplitude.max(), _WEAKEST)


def wrapped(frequency: np.ndarray) -> np.ndarray:
    """Return the aliases from −½ to ½."""
    return (frequency + 0.5) % 1 - 0.5


def measure_spectrum(
    tiles: Sequence[np.ndarray],
    centre: float | None = None,
    bandwidth: float | None = None,
    weighting: float | None = None,
) -> AxisSpectrum:
    """Measure whatever is not given, from tiles of lines no longer than `LONGEST_LINE`."""
    if sum(np.count_nonzero(~np.isnan(tile)) for tile in tiles) < _FEWEST_PIXELS:
        return _as_stated(centre or 0.0, bandwidth or 1.0, weighting or 1.0)
    length = max(tile.shape[1] for tile in tiles)
    power = _mean_power(tiles, length)
    if bandwidth is None and _is_tone(power):
        raise DataError(
            "has most of its power at one frequency, so it is no single-look complex image; "
            "use --spatial 2 2"
        )
    amplitude = np.sqrt(_without_spurs(power))
    found_centre, found_width = _occupied_band(amplitude, freedom=length / 2)
    outside = np.abs(wrapped(_FREQUENCY - found_centre)) > found_width / 2
    noise = float(np.median(power[outside])) if outside.any() else 0.0
    centre = found_centre if centre is None else centre
    bandwidth = bandwidth or found_width
    position = wrapped(_FREQUENCY - centre) / bandwidth
    inner = np.abs(position) <= _INNER
    if power[inner].mean() < _EMPTY:
        raise DataError(
            f"has next to no power in the given band; its own has --centre {found_centre:.2f} "
            f"and --bandwidth {found_width:.2f}"
        )
    if weighting is not None:
        return AxisSpectrum(power, noise, centre, bandwidth, weighting)

    position, amplitude = position[inner], amplitude[inner]
    swing, level = np.polyfit(np.cos(2 * np.pi * position), amplitude, 1)
    weighting = float(np.clip(level / (level + max(swing, 0)), 0.5, 1))
    # An antenna pattern or absorption bends a band in ways that no one coefficient describes.
    shape = Legendre.fit(position, amplitude, _SHAPE_DEGREE)
    return AxisSpectrum(power, noise, centre, bandwidth, weighting, shape)


def _as_stated(centre: float, bandwidth: float, weighting: float) -> AxisSpectrum:
    """Return the spectrum of speckle in a band that cannot be measured."""
    position = wrapped(_FREQUENCY - centre) / bandwidth
    power = np.where(np.abs(position) <= 0.5, raised_cosine(position, weighting) ** 2, 0)
    return AxisSpectrum(power / power.mean(), 0.0, centre, bandwidth, weighting)


def _mean_power(tiles: Sequence[np.ndarray], length: int) -> np.ndarray:
    """Average the lines' periodograms, undoing in the lag domain what missing pixels did."""
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    levels = [_line_levels(tile) for tile in tiles]
    # Lines count by their power, as they do in the image's mean, but a ship must not count for all.
    lit = np.concatenate([level[level > 0] for level in levels])
    ceiling = np.quantile(lit, _BRIGHT_QUANTILE)
    signal, support = np.zeros(_BINS), np.zeros(_BINS)
    for tile, level in zip(tiles, levels, strict=True):
        start = (length - tile.shape[1]) // 2
        part, valid = taper[start : start + tile.shape[1]], ~np.isnan(tile)
        gain = 1 / np.sqrt(np.maximum(level, ceiling))
        signal += _periodograms(np.where(valid, tile, 0) * gain[:, None] * part).sum(axis=0)
        masks = valid[:1] if valid.all() else valid
        support += (level * gain**2) @ np.broadcast_to(
            _periodograms(masks * part), (len(tile), _BINS)
        )
    pairs, ideal = np.fft.ifft(support).real, np.fft.ifft(_periodograms(taper)).real
    share = pairs / pairs[0] / np.maximum(ideal / ideal[0], 1e-9)
    power = np.fft.fft(np.fft.ifft(signal) / np.maximum(share, 0.1)).real
    power = np.maximum(power, 1e-9 * power.max())
    return power / power.mean()


def _line_levels(tile: np.ndarray) -> np.ndarray:
    counts = np.count_nonzero(~np.isnan(tile), axis=1)
    return np.nansum(np.square(np.abs(tile), dtype=float), axis=1) / np.maximum(counts, 1)


def _periodograms(lines: np.ndarray) -> np.ndarray:
    return np.square(np.abs(np.fft.fft(lines, _BINS)))


def _is_tone(power: np.ndarray) -> bool:
    near_peak = np.abs(wrapped(_FREQUENCY - _FREQUENCY[power.argmax()])) < _NARROWEST / 4
    return bool(power[near_peak].sum() > 0.7 * power.sum())


def _without_spurs(power: np.ndarray) -> np.ndarray:
    """Cut down narrow lines, such as a receiver's offset. A running median keeps the edges."""
    neighbours = [np.roll(power, shift) for shift in range(-_SPUR_BINS, _SPUR_BINS + 1)]
    usual = np.median(neighbours, axis=0)
    return np.where(power > 4 * usual, usual, power)


def _occupied_band(amplitude: np.ndarray, freedom: float) -> tuple[float, float]:
    """Return the centre and width of the Hamming-weighted band, on a floor, that fits best.

    A threshold would mistake heavy weighting for the edge. Instead every pair of edges is tried:
    level, cosine and floor are orthogonal, so each fit is three sums. `freedom` is the number of
    independent values in the spectrum.
    """
    widths = np.arange(round(_NARROWEST * _BINS), _BINS + 1)[:, None]
    inside = np.arange(_BINS) < widths
    cosine = inside * np.cos(2 * np.pi * ((np.arange(_BINS) + 0.5) / widths - 0.5))
    # One row for each width, one column for each lower edge.
    total, bent = (
        np.fft.irfft(np.fft.rfft(amplitude) * np.fft.rfft(basis).conj())
        for basis in (inside, cosine)
    )
    level = total / widths
    swing = np.clip(2 * bent / widths, 0, level)
    rest = amplitude.sum() - total
    floor = rest / np.maximum(_BINS - widths, 1)
    explained = level * total + swing * (2 * bent - swing * widths / 2) + floor * rest
    misfit = amplitude @ amplitude - explained
    # A mere dip is part of the band: a gap lies well below its edge, or far below its peak.
    misfit[(floor > 0.7 * (level - swing)) & (floor > 0.35 * (level + swing))] = np.inf

    def better(rich: float, plain: float) -> bool:
        return (plain - rich) * freedom > _SIGNIFICANT * (rich + 1e-4 * _BINS)

    row, edge = np.unravel_index(misfit.argmin(), misfit.shape)
    if not better(misfit[row, edge], misfit[-1].min()):
        row, edge = np.intp(-1), misfit[-1].argmin()
    width = widths[row, 0]
    # A full, flat band shows no centre, and zero is then far likelier than any other.
    flat = width == _BINS and swing[row, edge] < 0.05 * level[row, edge]
    if flat or not better(misfit[row, edge], _BINS * amplitude.var()):
        return 0.0, 1.0
    return float(wrapped((edge + (width - 1) / 2) / _BINS)), float(width / _BINS)
