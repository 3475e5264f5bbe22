"""Giving a date back the changes that its own pixels show beyond doubt.

Without a small change, a date is the despeckled mean at the level of the ground around, times
speckle. Round patches of several sizes, and lines in many directions, are tested for a ratio to
that which speckle cannot explain. From each peak a region is grown outwards, so that it takes the
change's own shape. There the result is given the mean of the date's own pixels.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.window import Boxcar
from specklekit.methods.speckle.model import Speckle

_WIDTHS = (0.7, 1.1, 1.8, 2.8, 4.4)  # of the round patches, as a Gaussian's deviation
_DIRECTIONS, _HALF_LENGTH = 16, 12
# Deviations that chance passes about five times in a million pixels: in each size, and in any line.
_THRESHOLDS = (4.75, 4.6, 4.4, 4.2, 4.0) + (5.1,) * _DIRECTIONS
_DOUBT, _CERTAIN = 0.95, 1.03  # times a threshold, between which a change comes back
_ENDS = 0.45  # of a line's level, which both its ends must have: else it only crosses a patch
_SHARP = 3.5  # a region is outlined at the finest scale at which it stands this far out
_RADIUS = 16  # of a region
_APART = 3  # peaks within this of a higher one are part of it
_SEEN = 14  # the reach of a test
_AROUND = Boxcar(41)
_OUTLINE = 0.45  # of a change's level
_CHANCE = 6.0  # variances of a region's mean: a result that is this near to it stays as it is
_BRIGHTEST = 30.0  # of a ratio: the network keeps what is brighter anyway

#: How far the factor at a pixel depends on the ratio.
REACH = 2 * _RADIUS + _SEEN + _AROUND.halo[0]


class _Test(NamedTuple):
    """A mean over two sets of taps, each of rows, columns and weights.

    A line's follows the narrowest patch's, and has only the second.
    """

    first: np.ndarray
    second: np.ndarray
    deviation: float  # of that mean of speckle, over a pixel's

    def of(self, values: np.ndarray) -> np.ndarray:
        return _tapped(_tapped(values, self.first), self.second)


def change_factor(
    observed: np.ndarray, result: np.ndarray, clean_mean: np.ndarray, speckle: Speckle
) -> np.ndarray | None:
    """Return what to multiply a date's result by, or None if that is 1."""
    level = np.exp(_AROUND.whole(np.log(_over(np.where(result > 0, result, np.nan), clean_mean))))
    ratio, residual = _over(observed, clean_mean * level), _over(observed, result)
    tests, looks = _tests(speckle.between_rows, speckle.between_columns), speckle.looks
    # The cube root of speckle is nearly Gaussian (Wilson and Hilferty 1931).
    mean, square = (
        math.exp(math.lgamma(looks + p) - math.lgamma(looks)) / looks**p for p in (1 / 3, 2 / 3)
    )
    deviation = math.sqrt(max(square - mean**2, 1 / (10 * looks)))
    scores = np.nan_to_num((np.cbrt(np.clip(ratio, 0, _BRIGHTEST)) - mean) / deviation).astype(
        np.float32
    )
    best, which = np.zeros(ratio.shape, np.float32), np.zeros(ratio.shape, np.int32)
    narrow = tests[0].of(scores)
    for number, test in enumerate(tests):
        found = test.of(scores) if number < len(_WIDTHS) else _tapped(narrow, test.second)
        _keep_best(
            found, np.float32(1 / (test.deviation * _THRESHOLDS[number])), number, best, which
        )
    if not (abs(best) > _DOUBT).any():
        return None
    from scipy import ndimage

    total, weight = np.zeros((2, *ratio.shape), np.float32)
    peaks = (abs(best) > _DOUBT) & (abs(best) == ndimage.maximum_filter(abs(best), 2 * _APART + 1))
    far, inner = _RADIUS + _SEEN, np.s_[_SEEN:-_SEEN, _SEEN:-_SEEN]
    for row, column in np.argwhere(peaks[far:-far, far:-far]) + far:
        seen = np.s_[row - far : row + far + 1, column - far : column + far + 1]
        score, own = best[row, column], residual[seen][inner]
        region = _region(scores[seen] * np.sign(score), tests, which[row, column]) & (own == own)
        if region.any():
            belief = min((abs(score) - _DOUBT) / (_CERTAIN - _DOUBT), 1)
            # What chance leaves in a result that has the change already is not put back.
            step = math.log(max(float(own[region].mean()), 1e-3))
            chance = 1 / speckle.looks_of_window(max(math.isqrt(int(region.sum())), 1))
            total[seen][inner][region] += (
                belief * step * max(1 - (_CHANCE * chance / (step**2 + 1e-6)) ** 3, 0)
            )
            weight[seen][inner][region] += belief
    return np.exp(total / np.maximum(weight, 1))


def _over(values: np.ndarray, base: np.ndarray) -> np.ndarray:
    return np.divide(values, base, out=np.full_like(base, np.nan), where=base > 0)


def _region(scores: np.ndarray, tests: tuple[_Test, ...], number: int) -> np.ndarray:
    """Return the pixels of the rise that a test has found in the middle of a window."""
    from scipy import ndimage

    inner, middle = np.s_[_SEEN:-_SEEN, _SEEN:-_SEEN], (_RADIUS, _RADIUS)

    def above(field: np.ndarray, level: float, seed: np.ndarray) -> np.ndarray:
        labels, _ = ndimage.label(field > _OUTLINE * level, np.ones((3, 3)))
        return np.isin(labels, labels[seed & (labels > 0)])

    field = _smoothed(scores, tests, number)[inner]
    if number >= len(_WIDTHS):
        along = tests[0].of(scores)[inner][
            tuple(tests[number].second[:, :2].T.astype(int) + _RADIUS)
        ]
        if min(part.mean() for part in np.array_split(along, 3)) < _ENDS * field[middle]:
            return np.zeros(field.shape, bool)
    seed = np.zeros(field.shape, bool)
    seed[middle] = True
    region = above(field, 1.4 * field[middle], seed)
    if number >= len(_WIDTHS) or not region.any():
        return region
    level = float(scores[inner][region].mean())
    sharp = next((k for k in range(number) if level > _SHARP * tests[k].deviation), number)
    return above(
        _smoothed(scores, tests, sharp)[inner], level, region & (field > 0.9 * field[middle])
    )


def _smoothed(scores: np.ndarray, tests: tuple[_Test, ...], number: int) -> np.ndarray:
    if number < len(_WIDTHS):
        return tests[number].of(scores)
    return _tapped(tests[0].of(scores), tests[number].second)


@functools.lru_cache(64)
def _tests(
    between_rows: tuple[float, ...], between_columns: tuple[float, ...]
) -> tuple[_Test, ...]:
    frequencies = np.fft.fftfreq(64)
    colour = Speckle(1, between_rows, between_columns).spectrum(frequencies, frequencies)

    def gain(taps: np.ndarray) -> np.ndarray:
        down, across = (
            np.exp(2j * np.pi * np.outer(frequencies, taps[:, axis])) for axis in (0, 1)
        )
        return abs((down * taps[:, 2]) @ across.T) ** 2

    tests, gains = [], []
    for width in _WIDTHS:
        steps = np.arange(-math.ceil(2.5 * width), math.ceil(2.5 * width) + 1)
        weights = np.exp(-0.5 * (steps / width) ** 2)
        down = np.column_stack([steps, 0 * steps, weights / weights.sum()])
        gains.append(gain(down) * gain(across := down[:, [1, 0, 2]].copy()))
        tests.append(_Test(down, across, math.sqrt(np.mean(gains[-1] * colour))))
    steps = np.arange(-_HALF_LENGTH, _HALF_LENGTH + 1)
    for angle in np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
        places = np.rint(np.outer(steps, [math.sin(angle), math.cos(angle)]))
        line = np.column_stack([places, np.full(len(steps), 1 / len(steps))])
        tests.append(_Test(line, line, math.sqrt(np.mean(gains[0] * gain(line) * colour))))
    return tuple(tests)


def _tapped(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return a weighted sum of shifted copies. Beyond the edges, values are zero."""
    result = np.zeros(values.shape, np.float32)
    _add_taps(np.ascontiguousarray(values), taps, result)
    return result


@compiled.kernel
def _add_taps(values: np.ndarray, taps: np.ndarray, result: np.ndarray) -> None:
    height, width = values.shape
    for y in range(height):
        for tap in range(len(taps)):
            row, shift, weight = y + int(taps[tap, 0]), int(taps[tap, 1]), np.float32(taps[tap, 2])
            if 0 <= row < height:
                source, out = values[row, max(shift, 0) :], result[y, max(-shift, 0) :]
                for x in range(width - abs(shift)):
                    out[x] += weight * source[x]


@compiled.kernel
def _keep_best(
    means: np.ndarray, factor: np.float32, number: int, best: np.ndarray, which: np.ndarray
) -> None:
    for y in range(len(means)):
        for x in range(means.shape[1]):
            score = means[y, x] * factor
            better = abs(score) > abs(best[y, x])
            best[y, x] = score if better else best[y, x]
            which[y, x] = number if better else which[y, x]
