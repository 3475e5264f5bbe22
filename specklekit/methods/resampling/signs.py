"""The signs that an axis was resampled, as a sample of stored values shows them.

Functions here look along the first axis; a transposed image gives the second.
"""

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
_MAY_BE_INTERPOLATED, _OVERSAMPLED, _WELL_SAMPLED = 1.55, 0.8, 2.0
_JAGGEDEST = 4.6  # that ratio times the factor, at most, after any interpolation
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
    if not (jaggedness := _jaggedness(tiles_seen)) < _MAY_BE_INTERPOLATED:
        return Signs()
    factor = _knot_spacing([knot_profiles(tile) for tile in tiles_seen])
    if factor and jaggedness * factor < _JAGGEDEST:
        # A scene's own regular edges have a rhythm too, but there is detail between them.
        halved = [tile[:: max(int(factor / 2), 1)] for tile in tiles_seen]
        if _jaggedness(halved) < _MAY_BE_INTERPOLATED:
            return Signs("interpolated", factor, _is_linear(tiles, factor))
    step = 1
    while jaggedness < _OVERSAMPLED and step + 1 < LARGEST:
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


def knot_rhythm(profiles: np.ndarray, size: int) -> np.ndarray:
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
    return bends * np.exp(turn) - slopes * np.exp(1.5 * turn)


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
    if _MANY_REPEATS < factor <= LARGEST and np.median(steps) > 2.5 * steps.min():
        return Signs("oversampled", factor)
    return None


def _is_extreme(tile: np.ndarray) -> np.ndarray:
    return (tile == np.fmin.reduce(tile, axis=None)) | (tile == np.fmax.reduce(tile, axis=None))


def _jaggedness(tiles: Sequence[np.ndarray]) -> float:
    """Return the mean square of second differences over that of first ones."""
    squares = np.zeros(2)
    for tile in tiles:
        slopes = np.diff(tile[:, ::2].astype(float), axis=0)
        bends = np.diff(slopes, axis=0)
        squares += np.nansum(bends**2), np.nansum(slopes[1:] ** 2, where=bends == bends)
    return float(squares[0] / squares[1]) if squares[1] else np.inf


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
    return _PADDED / (first + peak) if power[peak] > needed * around else None


def _is_linear(tiles: Sequence[np.ndarray], factor: float) -> bool:
    """Whether the values run straight between knots."""
    misses, bends = 0.0, 0.0
    for tile in tiles:
        rhythm = knot_rhythm(knot_profiles(compressed(tile, compression_level([tile]))), 1 << 14)
        knots = knot_places(rhythm, factor, len(tile))
        knots = knots[(knots >= 1) & (knots < len(tile) - 2)]
        bend, lines = np.diff(tile.astype(float), 2, axis=0), knots.astype(int)
        first, second = bend[lines - 1], bend[lines]
        if factor >= _ROOMY:  # the line midway between two knots does not bend at all
            miss, rounding = bend[np.rint(knots[:-1] + factor / 2).astype(int) - 1], 6.0
        else:  # a corner a share u past a line bends that line by 1 − u of itself, the next by u
            share = (knots - lines)[:, None]
            miss, rounding = first * share - second * (1 - share), 5.0
        whole = not np.nansum(tile % 1)  # whole numbers miss by their rounding as well
        misses += np.nansum(np.square(miss) - whole * rounding / 12)
        bends += np.nansum(np.square(first + second))
    return misses < _STRAIGHT**2 * bends


def knot_places(rhythm: np.ndarray, factor: float, length: int) -> np.ndarray:
    """Return the knots along a line, from its `knot_rhythm` and about how far apart they are."""
    size = len(rhythm)
    low = int(0.97 * size / factor)
    peak = low + int(np.argmax(np.abs(rhythm[low : int(1.03 * size / factor) + 1])))
    spacing = size / peak
    first = -np.angle(rhythm[peak]) / (2 * np.pi) * spacing
    knots = first + spacing * np.arange(-1, length / spacing + 2)
    return knots[(knots >= -0.5) & (knots <= length - 0.5)]
