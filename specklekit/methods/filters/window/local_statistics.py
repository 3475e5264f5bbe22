"""The mean and variance of a sliding window: the core that the classic filters share.

Every window is summed afresh, in double precision. A running sum would be cheaper, but would drag
the rounding error of each bright target along its row. Inner loops run along a row and index it
by the loop variable alone, which is what lets the compiler vectorise them.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.system.errors import UsageError

Moments = tuple[np.ndarray, np.ndarray]  # mean, variance

_USUAL = 7  # a window of this size, or this much of a larger one, is summed in registers
_STRIP_ROWS = 64  # few enough that a strip's moments are still in the cache when they are used


class GuidedMoments(NamedTuple):
    """The mean of the values to filter, and the moments that set their weights."""

    mean: np.ndarray
    guide: Moments


class WindowFilter(BlockFilter):
    """A filter over a square window of odd `size`."""

    bytes_per_pixel = 12

    def __init__(self, size: int):
        if size < 3 or size % 2 == 0:
            raise UsageError(f"the window size must be odd and at least 3, not {size}")
        self.size = size
        self.halo = (size // 2, size // 2)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return self.guided(padded, padded)

    def guided(self, padded: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """Filter a block with the weights that `guide`, which has the same gaps, would get."""
        result = np.empty(self.core(padded).shape, np.float32)
        for top in range(0, len(result), _STRIP_ROWS):
            bottom = top + _STRIP_ROWS
            rows = slice(top, bottom + self.size - 1)
            strip = padded[rows]
            self.estimate(strip, strip if guide is padded else guide[rows], result[top:bottom])
        return result

    @abstractmethod
    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the filtered pixels of a strip, given with its halo."""


class BySpan(BlockFilter):
    """Filters a matrix, whose diagonal comes first, by its total power (Lee et al. 1999).

    A mean of positive semi-definite matrices with weights that are not negative is one too.
    """

    def __init__(self, method: WindowFilter, powers: int):
        self._method, self._powers, self.halo = method, powers, method.halo
        self.bytes_per_pixel = 20 * powers**2

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        span = padded[: self._powers].sum(axis=0)
        return np.stack([self._method.guided(element, span) for element in padded])


def window_moments(padded: np.ndarray, size: int) -> Moments:
    """Return the mean and the sample variance of each whole window, NaN pixels left out.

    A window with one valid pixel has variance 0; one with none has a NaN mean.
    """
    mean, variance = np.empty((2, padded.shape[0] - size + 1, padded.shape[1] - size + 1))
    _slide(np.ascontiguousarray(padded), size, np.empty((9, padded.shape[1])), mean, variance)
    return mean, variance


def guided_moments(padded: np.ndarray, guide: np.ndarray, size: int) -> GuidedMoments:
    """Return the mean of each whole window, and the moments of the guide's."""
    moments = window_moments(guide, size)
    return GuidedMoments(
        moments[0] if guide is padded else window_moments(padded, size)[0], moments
    )


def selected_moments(
    padded: np.ndarray, guide: np.ndarray, limits: np.ndarray, facing: np.ndarray
) -> GuidedMoments:
    """Like `guided_moments`, for a part of each window that differs from pixel to pixel.

    Parameters
    ----------
    limits
        Two float32 planes: the least and the greatest value of the guide that counts.
    facing
        Two float32 planes: a vector in rows and columns. Pixels that lie behind the window's
        centre, looking along it, do not count. The zero vector takes the whole window.
    """

    def of(plane: np.ndarray) -> Moments:
        mean, variance = np.empty(limits.shape)
        _select(plane, guide, limits, facing, np.empty((3, mean.shape[1])), mean, variance)
        return mean, variance

    moments = of(guide)
    return GuidedMoments(moments[0] if guide is padded else of(padded)[0], moments)


@compiled.kernel
def _slide(
    padded: np.ndarray, size: int, work: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> None:
    """Two rows of windows share the sums over all their rows but one each."""
    width, inner = padded.shape[1], mean.shape[1]
    shared, columns, sums = work[:3], work[3:6], work[6:]
    done, gaps = _USUAL if size >= _USUAL else 1, False
    for value in flat(padded):
        gaps |= value != value
    for upper in range(0, len(mean), 2):
        if done == 1:
            for x in range(width):
                shared[1, x] = shared[2, x] = 0.0
        else:
            for x in range(width):
                total = squares = 0.0
                for down in range(1, _USUAL):
                    a = _or_zero(padded[np.uintp(upper + down), np.uintp(x)])
                    total, squares = total + a, squares + a * a
                shared[1, x], shared[2, x] = total, squares
        for below in range(upper + done, upper + size, 2):
            for x in range(width):
                a, b = _or_zero(padded[below, x]), _or_zero(padded[below + 1, x])
                shared[1, x] += a + b
                shared[2, x] += a * a + b * b
        if gaps:
            for x in range(width):
                shared[0, x] = 0.0
            for below in range(upper + 1, upper + size):
                for x in range(width):
                    shared[0, x] += padded[below, x] == padded[below, x]
        for row in range(upper, min(upper + 2, len(mean))):
            own = padded[row if row == upper else upper + size]
            for x in range(width):
                a = _or_zero(own[x])
                columns[1, x], columns[2, x] = shared[1, x] + a, shared[2, x] + a * a
            if gaps:
                for x in range(width):
                    columns[0, x] = shared[0, x] + (own[x] == own[x])
            for power in range(0 if gaps else 1, 3):
                _add_across(columns[power], size, sums[power, :inner])
            if gaps:
                _moments_of(sums, mean[row], variance[row])
                continue
            share, unbiased = 1 / size**2, 1 / max(size**2 - 1, 1)
            for x in range(inner):
                mean[row, x] = average = sums[1, x] * share
                variance[row, x] = max(sums[2, x] - sums[1, x] * average, 0.0) * unbiased


@compiled.inline
def _add_across(column: np.ndarray, size: int, sums: np.ndarray) -> None:
    """Sums go through memory as seldom as may be: not at all for the usual window."""
    done = _USUAL if size >= _USUAL else 1
    if done == 1:
        for x in range(len(sums)):
            sums[x] = column[x]
    else:
        for x in range(len(sums)):
            total = column[x]
            for shift in range(1, _USUAL):
                total += column[np.uintp(x + shift)]
            sums[x] = total
    for shift in range(done, size, 2):
        shifted = column[shift:]
        for x in range(len(sums)):
            sums[x] += shifted[x] + shifted[x + 1]


@compiled.kernel
def _select(
    padded: np.ndarray,
    guide: np.ndarray,
    limits: np.ndarray,
    facing: np.ndarray,
    sums: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    radius = (len(padded) - len(mean)) // 2
    for row in range(len(mean)):
        sums[:] = 0.0
        for down in range(-radius, radius + 1):
            for across in range(-radius, radius + 1):
                line = padded[row + radius + down, radius + across :]
                judge = guide[row + radius + down, radius + across :]
                for x in range(sums.shape[1]):
                    ahead = facing[0, row, x] * np.float32(down) >= facing[1, row, x] * np.float32(
                        -across
                    )
                    within = (limits[0, row, x] <= judge[x]) & (judge[x] <= limits[1, row, x])
                    counts = ahead & within
                    value = np.float64(line[x]) if counts else 0.0
                    sums[0, x] += 1.0 if counts else 0.0
                    sums[1, x] += value
                    sums[2, x] += value * value
        _moments_of(sums, mean[row], variance[row])


@compiled.inline
def _or_zero(value: np.float32) -> float:
    return np.float64(value if value == value else np.float32(0))


@compiled.inline
def _moments_of(sums: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
    for x in range(len(mean)):
        count, total, squares = sums[0, x], sums[1, x], sums[2, x]
        average = total / count
        mean[x] = average
        variance[x] = max(squares - total * average, 0.0) / max(count - 1.0, 1.0)
