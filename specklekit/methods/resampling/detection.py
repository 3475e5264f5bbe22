"""The signs that an axis was resampled, as a sample of stored values shows them.

Functions here look along the first axis; a transposed image gives the second.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

LARGEST = 12.5  # no export is finer than this, and wider blocks are the scene's own

_TILES = 6
_SOME_REPEATS = 1.08  # stored lines for each true one; an export at 23° of latitude has as many
_MANY_REPEATS = 1.3  # where no whole line repeats, chance could explain fewer
_FAR = 16  # pixels apart, at which two values are equal by chance alone
# Squared second differences over squared first ones: 3 for white speckle, 1.7 in a Sentinel-1 GRD.
_MAY_BE_INTERPOLATED, _OVERSAMPLED, _WELL_SAMPLED = 1.55, 0.8, 1.7
_JAGGEDEST = 4.6  # that ratio times the factor, at most, after any interpolation
_STEADY = 1.78  # that growth, which is 2 on a straight slope, where neighbours correlate by 0.85
_GRAINY = 0.45  # speckle changes evenly everywhere (0.64), and a clean image only at its edges
_SIGNIFICANT = 8.0  # the power of the knots' rhythm over that of its neighbours
_STRAIGHT = 0.06  # cubic kernels miss a straight line by more than this share of the bend
_ROOMY = 2.9  # from this factor on, some line lies over a pixel from every knot
_PADDED = 2048


@dataclass(frozen=True)
class Signs:
    """How an axis was resampled, and about how many stored lines there are to a true one.

    Lines are `repeated` whole, or `interpolated` between evenly spaced knots. A grid that was
    also turned shows neither, and is just `oversampled`.
    """

    kind: Literal["native", "repeated", "interpolated", "oversampled"] = "native"
    factor: float = 1.0
    linear: bool = False


def read_signs(tiles: Sequence[np.ndarray]) -> Signs:
    """Judge the first axis of some tiles."""
    tiles = [tile for tile in tiles if len(tile) > 2 * _FAR and tile.shape[1] >= 8]
    tiles = sorted(tiles, key=lambda tile: -np.count_nonzero(tile == tile))[: 3 * _TILES]
    tiles = tiles[:: -(-len(tiles) // _TILES) or 1]
    if not tiles:
        return Signs()
    if signs := _repeats(tiles):
        return signs
    level = compression_level(tiles)
    tiles_seen = [compressed(tile, level) for tile in tiles]
    rounding = 0.0
    if _is_whole(tiles[0]):
        step_seen = 1 / (np.maximum(tiles[0], 0) + level) if level else np.ones(1)
        rounding = float(np.nanmean(np.square(step_seen, dtype=float))) / 12
    if not (jaggedness := _jaggedness(tiles_seen, rounding)) < _MAY_BE_INTERPOLATED:
        return Signs()
    factor = _knot_spacing([knot_profiles(tile) for tile in tiles_seen])
    if factor and jaggedness * factor < _JAGGEDEST:
        return Signs("interpolated", factor, _is_linear(tiles, factor))
    step = 1
    smooth = jaggedness < _OVERSAMPLED and _calm_growth(tiles_seen) > _STEADY
    while smooth and step + 1 < LARGEST:
        if not _jaggedness([tile[:: step + 1] for tile in tiles_seen]) < _WELL_SAMPLED:
            break
        step += 1
    grainy = step > 1 and _evenness([tile[::step] for tile in tiles_seen]) > _GRAINY
    return Signs("oversampled", step) if grainy else Signs()


def line_changes(values: np.ndarray) -> np.ndarray:
    """Count the pixels that equal, and those that differ from, the pixel a line before."""
    before, after = values[:-1], values[1:]
    return np.array([(before == after).sum(axis=1), ((before < after) | (before > after)).sum(1)])


def compression_level(tiles: Sequence[np.ndarray]) -> float:
    """Return the level below which `compressed` stays linear, or 0 for values such as dB."""
    values = np.concatenate([tile[::4, ::4].ravel() for tile in tiles])
    values = values[~np.isnan(values)]
    return 0.0 if not values.size or np.mean(values < 0) > 0.25 else 0.3 * float(np.median(values))


def compressed(values: np.ndarray, level: float) -> np.ndarray:
    """Take a soft logarithm, so that a few bright targets do not decide."""
    return (
        np.log(np.maximum(values, 0) / np.float32(2) + np.float32(level / 2)) if level else values
    )


def knot_profiles(values: np.ndarray) -> np.ndarray:
    """Return, for each inner line, the sums and counts of its bends and of the slopes after it."""
    slopes = np.diff(values, axis=0)
    parts = np.abs(np.diff(slopes, axis=0)), np.abs(slopes[1:])
    return np.array([(np.nansum(part, 1, float), (part == part).sum(axis=1)) for part in parts])


def knot_rhythm(profiles: np.ndarray, size: int, slope_sign: int = -1) -> np.ndarray:
    """Return a spectrum that peaks at the knots' frequency, with their phase from line zero.

    An interpolated image bends most at its knots (Gallagher 2005), and slopes most between them.
    Slopes lie half a line from bends, which tells a factor of just over 2 from one just under.
    """
    sums, counts = profiles[:, 0], profiles[:, 1]
    means = sums / np.maximum(counts, 1)
    window = np.hanning(2 * round(LARGEST) + 3)

    def smooth(line: np.ndarray) -> np.ndarray:
        return np.convolve(line, window)[len(window) // 2 :][: len(line)]

    usual = np.array([smooth(s) / np.maximum(smooth(c), 1) for s, c in profiles])
    excess = (means / np.where(usual > 0, usual, np.inf) - 1) * counts / max(counts.max(), 1)
    bends, slopes = np.fft.fft(excess, size)
    turn = -2j * np.pi * np.arange(size) / size
    return bends * np.exp(turn) + slope_sign * slopes * np.exp(1.5 * turn)


def _repeats(tiles: Sequence[np.ndarray]) -> Signs | None:
    # Saturated and clipped pixels are equal without being copies.
    tiles = [np.where(_is_extreme(tile), np.nan, tile) for tile in tiles]
    equal, unequal = np.concatenate([line_changes(tile) for tile in tiles], axis=1)
    if not unequal.any() or equal.sum() < (_SOME_REPEATS - 1) * unequal.sum():
        return None
    compared = equal + unequal >= 8
    whole = compared.sum() / max(np.count_nonzero(unequal[compared]), 1)
    far = sum(line_changes(t[k::_FAR]).sum(axis=1) for t in tiles for k in range(0, _FAR, 4))
    chance = np.asarray(far) / max(np.sum(far), 1)
    factor = float(chance[1] * (1 + equal.sum() / unequal.sum()))
    if _SOME_REPEATS < whole <= LARGEST and factor < _MANY_REPEATS * whole and chance[1] > 0.5:
        return Signs("repeated", float(whole))
    steps = np.concatenate([np.abs(np.diff(tile, axis=0)).ravel() for tile in tiles])
    steps = steps[steps > 0]
    # A smooth image that is coarsely rounded has equal neighbours too, but only small steps.
    if not (_MANY_REPEATS < factor <= LARGEST and np.median(steps) > 2.5 * steps.min()):
        return None
    # Copies end after `factor` lines, and the flat parts of a clean image go on.
    beyond = np.sum([line_changes(tile[:: int(factor) + 2]).sum(axis=1) for tile in tiles], axis=0)
    lasting = beyond[0] / max(beyond.sum(), 1) - chance[0]
    return Signs("oversampled", factor) if lasting < 0.25 * (1 - 1 / factor) else None


def _is_extreme(tile: np.ndarray) -> np.ndarray:
    return (tile == np.fmin.reduce(tile, axis=None)) | (tile == np.fmax.reduce(tile, axis=None))


def _is_whole(tile: np.ndarray) -> bool:
    return not (np.floor(tile) < tile).any()


def _jaggedness(tiles: Sequence[np.ndarray], rounding: float = 0.0) -> float:
    """Return the mean square of second differences over that of first ones.

    `rounding` is the variance that storing whole numbers added, which counts as far as it can.
    """
    squares, count = np.zeros(2), 0
    for tile in tiles:
        slopes = np.diff(tile[:, ::2].astype(float), axis=0)
        bends = np.diff(slopes, axis=0)
        squares += np.nansum(bends**2), np.nansum(slopes[1:] ** 2, where=bends == bends)
        count += int(np.count_nonzero(bends == bends))
    if squares[1] > 6 * count * rounding:  # or the steps are too small for rounding to be noise
        squares -= count * rounding * np.array([6, 2])
    return float(squares[0] / squares[1]) if squares[1] else np.inf


def _calm_growth(tiles: Sequence[np.ndarray]) -> float:
    """Return how the smaller differences, which edges do not reach, grow from 1 line to 2."""
    means = []
    for lag in (1, 2):
        steps = np.concatenate([np.abs(tile[lag:] - tile[:-lag]).ravel() for tile in tiles])
        means.append(steps[steps <= np.nanquantile(steps, 0.7)].mean(dtype=float))
    return float(means[1] / means[0]) if means[0] else 2.0


def _evenness(tiles: Sequence[np.ndarray]) -> float:
    """Return the squared mean of absolute differences over their mean square."""
    steps = np.concatenate([np.abs(np.diff(tile.astype(float), axis=0)).ravel() for tile in tiles])
    return float(np.nanmean(steps) ** 2 / np.nanmean(steps**2))


def _knot_spacing(profiles: Sequence[np.ndarray]) -> float | None:
    power = np.sum([np.abs(knot_rhythm(profile, _PADDED)) ** 2 for profile in profiles], axis=0)
    first = int(_PADDED / LARGEST)
    power = power[first : int(0.53 * _PADDED)]
    # Straight segments have harmonics as strong as the rhythm itself, so the slowest one counts.
    start = int(np.argmax(power >= 0.6 * power.max()))
    peak = start + int(np.argmax(power[start : start + _PADDED // 50]))
    around = np.median(power[max(peak - _PADDED // 12, 0) : peak + _PADDED // 12])
    needed = _SIGNIFICANT * (1 + 1 / len(profiles))
    # A scene's own regular edges have a rhythm too, but they bend and slope in the same place.
    edges = sum(abs(knot_rhythm(profile, _PADDED, 1)[first + peak]) ** 2 for profile in profiles)
    found = power[peak] > max(needed * around, edges / 2)
    return _PADDED / (first + peak) if found else None


def _is_linear(tiles: Sequence[np.ndarray], factor: float) -> bool:
    """Whether the values run straight between knots."""
    misses, bends = 0.0, 0.0
    for tile in tiles:
        rhythm = knot_rhythm(knot_profiles(compressed(tile, compression_level([tile]))), 1 << 14)
        knots = knot_places(rhythm, factor, len(tile))
        bend = np.diff(tile.astype(float), 2, axis=0)
        bend = np.nan_to_num(bend)
        # Whole numbers miss a straight line by their rounding as well.
        rounding = _is_whole(tile) * np.count_nonzero(bend.any(axis=0)) / 2
        products = np.sum(bend * bend, axis=1), np.sum(bend[:-1] * bend[1:], axis=1)
        # One tile places the knots only roughly, so their ends are moved about.
        nudges = itertools.product(np.linspace(-0.3, 0.3, 7), repeat=2)
        tried = (knots + np.linspace(first, last, len(knots)) for first, last in nudges)
        miss, total = min(_misses(*products, places, factor, rounding) for places in tried)
        misses, bends = misses + miss, bends + total
    return misses < _STRAIGHT**2 * bends


def _misses(
    squares: np.ndarray, pairs: np.ndarray, knots: np.ndarray, factor: float, rounding: float
) -> tuple[float, float]:
    """Return the mean squares of the departure from straight segments, and of the corners.

    `squares` and `pairs` sum each inner line's bends times themselves, and times the next line's.
    """
    knots = knots[(knots >= 1) & (knots < len(squares))]
    if len(knots) < 2:
        return 0.0, 0.0
    lines = knots.astype(int)
    first, second, both = squares[lines - 1], squares[lines], pairs[lines - 1]
    if factor >= _ROOMY:  # the line midway between two knots does not bend at all
        miss = squares[np.rint(knots[:-1] + factor / 2).astype(int) - 1]
    else:  # a corner a share u past a line bends that line by 1 − u of itself, the next by u
        u = knots - lines
        miss = first * u**2 + second * (1 - u) ** 2 - 2 * both * u * (1 - u)
    return float(miss.mean() - rounding), float(np.mean(first + second + 2 * both))


def knot_places(rhythm: np.ndarray, factor: float, length: int) -> np.ndarray:
    """Return the knots along a line, from its `knot_rhythm` and about how far apart they are."""
    size = len(rhythm)
    low = int(0.97 * size / factor)
    peak = low + int(np.argmax(np.abs(rhythm[low : int(1.03 * size / factor) + 1])))
    spacing = size / peak
    first = -np.angle(rhythm[peak]) / (2 * np.pi) * spacing
    knots = first + spacing * np.arange(-1, length / spacing + 2)
    return knots[(knots >= -0.5) & (knots <= length - 0.5)]
