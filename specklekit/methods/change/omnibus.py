"""The omnibus test for equal backscatter on all dates (Conradsen, Nielsen and Skriver 2016).

For means x of n looks each, −2 ln Q = 2 Σ n ln(x̄ / x), where x̄ is their mean weighted by n. With
Box's correction it follows χ² with one degree of freedom less than there are dates. Polarisations
add their statistics and their degrees of freedom.

Where it is significant, the dates are cut into the runs that fit best at a fixed price for each cut
(Killick, Fearnhead and Eckley 2012). Unlike the paper's tests of one date after another, that lets
the later dates help to say when a change came.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch
from specklekit.methods.change.window_looks import window_looks, window_sums
from specklekit.methods.speckle.model import Speckle

BANDS = ("changed", "first_change", "changes", "change_db", "p_value")

_PRESENT = 0.3  # of the window's pixels that any date has
_DARKEST = 1e-4  # of the mean of the dates


class Channel(NamedTuple):
    """A polarisation: its speckle, and each date's looks over the usual."""

    speckle: Speckle
    weights: np.ndarray


def halo(size: int) -> int:
    """Return the pixels that a block needs on each side."""
    return size // 2 + size - 1


def find_changes(
    stacks: Sequence[np.ndarray], channels: Sequence[Channel], size: int, false_alarms: float
) -> np.ndarray:
    """Return the `BANDS` of a block, from each polarisation's intensities with their halo."""
    from scipy import special

    means, looks = (
        np.array(part)
        for part in zip(
            *(_windows(s, c, size) for s, c in zip(stacks, channels, strict=True)), strict=True
        )
    )
    statistic, freedom = np.empty((2, *means.shape[2:]))
    _omnibus(means, looks, statistic, freedom)
    result = np.zeros((len(BANDS), *statistic.shape), np.float32)
    result[4] = chances = special.chdtrc(np.maximum(freedom, 1), statistic)
    result[0] = changed = (chances < false_alarms) & (freedom > 0)
    # At this price, chance adds a cut to about as many pixels as it flags.
    price = float(special.chdtri(len(channels), false_alarms / (2 * means.shape[1])))
    found = np.zeros((3, int(changed.sum())), np.float32)
    means, looks = (
        np.ascontiguousarray(np.moveaxis(v[..., changed], -1, 0)) for v in (means, looks)
    )
    _cut(means, looks, price, found)
    result[1:4, changed] = found
    result[:, freedom == 0] = np.nan
    return result


def _windows(stack: np.ndarray, channel: Channel, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each date's mean over the window, and its looks: zero where it is missing."""
    valid = ~np.isnan(stack)
    count = valid.sum(axis=0)
    mean = np.maximum(np.nansum(stack, axis=0, dtype=float) / np.maximum(count, 1), 0)
    near, core = (np.s_[..., m:-m, m:-m] for m in (size - 1, halo(size)))
    present = valid[core]
    if not valid[near].all():  # the others stand in for a few pixels, so that all see one ground
        having, any_has = (
            window_sums(v[near].astype(np.float32), size) for v in (valid, count > 0)
        )
        present = present & (having >= _PRESENT * any_has)
        stack = np.where(valid, stack, mean.astype(np.float32))
    level = window_sums(mean[near], size)
    present &= level > 0
    means = window_sums(stack[near], size) / np.where(level > 0, level, 1).astype(np.float32)
    looks = window_looks(mean, np.maximum(present.sum(axis=0), 1), channel.speckle, size)
    looks = np.where(present, looks.astype(np.float32) * channel.weights[:, None, None], 0)
    return np.maximum(means, np.float32(_DARKEST)), looks.astype(np.float32)


@compiled.kernel
def _omnibus(
    means: np.ndarray, looks: np.ndarray, statistic: np.ndarray, freedom: np.ndarray
) -> None:
    channels, dates, height, width = means.shape
    sums = scratch((5, width), np.float64)
    for y in range(height):
        for x in range(width):
            statistic[y, x] = freedom[y, x] = 0
        for channel in range(channels):
            for k in range(5):
                for x in range(width):
                    sums[k, x] = 0
            for date in range(dates):
                for x in range(width):
                    n, value = float(looks[channel, date, y, x]), float(means[channel, date, y, x])
                    if n > 0:
                        sums[0, x] += 1
                        sums[1, x] += n
                        sums[2, x] += 1 / n
                        sums[3, x] += n * value
                        sums[4, x] += n * math.log(value)
            for x in range(width):
                count, total = sums[0, x], sums[1, x]
                if count > 1:
                    box = 1 + (sums[2, x] - 1 / total) / (6 * (count - 1))
                    ratio = 2 * (total * math.log(sums[3, x] / total) - sums[4, x])
                    statistic[y, x] += max(ratio, 0.0) / box
                    freedom[y, x] += count - 1


@compiled.inline
def _misfit(looks: np.ndarray, sums: np.ndarray, start: int, end: int) -> float:
    """Return −2 ln of the likelihood of one level for a run of dates, less a constant."""
    misfit = 0.0
    for channel in range(len(looks)):
        n = looks[channel, end] - looks[channel, start]
        if n > 0:
            misfit += 2 * n * math.log(max(sums[channel, end] - sums[channel, start], 1e-9 * n) / n)
    return misfit


@compiled.kernel
def _cut(means: np.ndarray, looks: np.ndarray, usual_price: float, found: np.ndarray) -> None:
    """Find each pixel's first change, counted from 1, their number, and the first one's dB."""
    pixels, channels, dates = means.shape
    counts, sums = (
        scratch((channels, dates + 1), np.float64),
        scratch((channels, dates + 1), np.float64),
    )
    best, trial = scratch(dates + 1, np.float64), scratch(dates + 1, np.float64)
    previous, open_ = scratch(dates + 1, np.int64), scratch(dates + 1, np.int64)
    for pixel in range(pixels):
        for channel in range(channels):
            counts[channel, 0] = sums[channel, 0] = 0
            for date in range(dates):
                n = float(looks[pixel, channel, date])
                counts[channel, date + 1] = counts[channel, date] + n
                sums[channel, date + 1] = sums[channel, date] + n * means[pixel, channel, date]
        price = usual_price
        previous[dates] = 0
        while previous[dates] == 0 and price > 1e-3:  # the test says that there is at least one
            best[0], open_[0], starts = -price, 0, 1
            for end in range(1, dates + 1):
                best[end] = np.inf
                for k in range(starts):
                    trial[k] = best[open_[k]] + _misfit(counts, sums, open_[k], end)
                    if trial[k] + price < best[end]:
                        best[end], previous[end] = trial[k] + price, open_[k]
                kept, seen = 0, False
                for k in range(starts):
                    if trial[k] <= best[end]:
                        open_[kept] = open_[k]
                        kept += 1
                for channel in range(channels):  # a run begins on a date that is there
                    seen = seen or (end < dates and counts[channel, end + 1] > counts[channel, end])
                open_[kept], starts = end, kept + seen
            price *= 0.7
        first, second, cuts = dates, dates, 0
        while previous[first] > 0:
            first, second, cuts = previous[first], first, cuts + 1
        found[0, pixel], found[1, pixel] = first + 1 if cuts else 0, cuts
        for channel in range(channels if cuts else 0):
            before, after = counts[channel, first], counts[channel, second] - counts[channel, first]
            if before > 0 and after > 0:
                ratio = (sums[channel, second] / sums[channel, first] - 1) * before / after
                step = 10 * math.log10(max(ratio, 1e-9))
                found[2, pixel] = step if abs(step) > abs(found[2, pixel]) else found[2, pixel]
