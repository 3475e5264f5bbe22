"""The mean over time, without what happened on a few dates only.

In a plain mean, a ship of one date would leave a ghost on all the others.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from specklekit.methods.filters.window import Boxcar
from specklekit.methods.speckle.measure import measure_speckle
from specklekit.methods.speckle.model import Speckle
from specklekit.system.errors import DataError

_WINDOWS = Boxcar(5), Boxcar(11), Boxcar(33)  # the last is the ground round a small event
_WELL_COVERED = 0.75  # of the usual number of dates
HALO = (_WINDOWS[-1].halo[0] + 1,) * 2
_CORE = np.s_[1:-1, 1:-1]

_DEVIATIONS = 3.5  # of speckle, beyond which a date's difference from the others is an event
_LEAST_EVENT = math.log(2.5)  # smaller changes cost the mean less than leaving the date out would
_SMALL_EVENT = 3.2  # deviations: leaving out a small event costs little, however faint it is
_SMALL_FALL = 4.0  # no more, since of two dates each is an event to the other
_BRIGHT_FALL = 3  # a bright date must lose weight faster than it gains intensity
_CHANCE_STABILITY = 0.15  # fine texture makes this much of a date's speckle seem to stay
_LEAST_LEFT = 0.05  # of the speckle: less cannot be told from an error in the looks
_TINY = np.float32(1e-35)


class Observation(NamedTuple):
    """One date: how to read a block of it with `HALO`, at the series' level, and its speckle."""

    read: Callable[[], np.ndarray]
    speckle: Speckle


def robust_mean(dates: Sequence[Observation]) -> tuple[np.ndarray, np.ndarray]:
    """Return a block's mean, and how many dates of equal weight it is worth. NaN where none.

    A date loses weight where its local level lies far from the geometric mean of the others'. Of
    three or more, the brightest and the darkest have no say in that, or one ship would make events
    of all the other dates.
    """
    lowest = highest = np.float32(np.nan)
    levels = count = np.zeros((), np.float32)
    for date in dates:
        _, level, valid = _local_level(date.read())
        levels, count = levels + level, count + valid
        level = np.where(valid, level, np.nan)
        lowest, highest = np.fmin(lowest, level), np.fmax(highest, level)
    others = np.maximum(count - 1, 1)
    trimmed = (levels - lowest - highest) / np.maximum(count - 2, 1)
    total = weights = squares = np.zeros(())
    for date in dates:
        intensity, level, valid = _local_level(date.read())
        excess = np.where(count > 1, level - np.where(count > 2, trimmed, levels - level), 0)
        spread = np.sqrt(1 + 1 / others, dtype=np.float32)
        scatters = [spread * date.speckle.looks_of_window(w.size) ** -0.5 for w in _WINDOWS[:2]]
        beyond = np.maximum(abs(excess[0]) - np.maximum(_DEVIATIONS * scatters[0], _LEAST_EVENT), 0)
        small = np.maximum(
            *(
                np.minimum(abs(own - excess[2]), abs(own)) / scatter
                for own, scatter in zip(excess, scatters, strict=False)
            )
        )
        # Its rim, where a window holds little of it, goes with a small event.
        small = np.clip(_highest_nearby(small) - _SMALL_EVENT, 0, _SMALL_FALL)
        fall = np.minimum(np.where(excess[0] > 0, _BRIGHT_FALL * beyond, beyond)[_CORE] + small, 80)
        intensity, valid = intensity[_CORE], valid[_CORE]
        weight = (np.exp(-fall) * valid).astype(float) * date.speckle.looks
        total, weights, squares = total + weight * intensity, weights + weight, squares + weight**2
    with np.errstate(invalid="ignore"):
        return (total / weights).astype(np.float32), (weights**2 / squares).astype(np.float32)


def looks_from_pairs(single: float, fresh: float, dates: float) -> float:
    """Return the looks of a mean, given one date's looks and the variance that is new on each."""
    stable = max(1 - fresh * single - _CHANCE_STABILITY, 0) / (1 - _CHANCE_STABILITY)
    return 1 / (stable / single + min(fresh, 1 / single) / dates)


def looks_of_mean(dates: np.ndarray, single: float, usual: float, measured: float) -> np.ndarray:
    """Return the looks of a mean of `dates`, where that of a `usual` number has `measured` looks.

    Stable ground keeps a share ρ of its speckle, so the variance is (ρ + (1 − ρ)/dates)/`single`.
    """
    fresh = np.clip((1 - single / measured) / (1 - 1 / max(usual, 1.5)), 0, 1)
    variance = 1 - fresh + fresh / np.maximum(np.nan_to_num(dates), 1)
    return (measured * (1 - fresh + fresh / usual) / variance).astype(np.float32)


def _highest_nearby(values: np.ndarray) -> np.ndarray:
    for _ in range(2):
        values = np.maximum(np.maximum(values[:-2], values[2:]), values[1:-1]).T
    return values


def _local_level(padded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the block and the logarithms of its local means, 0 where missing, and its mask."""
    valid, levels = ~np.isnan(intensity := _WINDOWS[-1].core(padded)), []
    for window in _WINDOWS:
        rim = _WINDOWS[-1].halo[0] - window.halo[0]
        part = abs(padded[rim : len(padded) - rim, rim : padded.shape[1] - rim])
        levels.append(np.where(valid, np.log(window(part, (0, 0)) + _TINY), 0))
    return np.where(valid, intensity, 0), np.array(levels), valid


def error_left(tiles: Sequence[np.ndarray], estimates: Sequence[np.ndarray], looks: float) -> float:
    """Return the variance of the logarithm of a despeckled mean over the truth.

    What the best filter takes out of an image falls short of the speckle by just its own error.
    """
    mean, estimate = (
        np.concatenate([tile.ravel() for tile in some]) for some in (tiles, estimates)
    )
    ratios = mean[both := (mean > 0) & (estimate > 0)] / estimate[both]
    speckle = 1 / looks + 0.5 / looks**2
    removed = float(np.var(np.log(ratios))) if ratios.size else 0.0
    return float(np.clip(speckle - removed, _LEAST_LEFT * speckle, speckle))


def measure_speckle_of_mean(
    tiles: Sequence[np.ndarray], counts: Sequence[np.ndarray], single: Speckle, fresh: float | None
) -> tuple[Speckle, float]:
    """Measure where most dates are present; return the speckle, and their number there.

    The looks are measured on the mean itself, and from the differences between dates. Texture
    lowers the first figure far more than the second, and raises neither, so the greater holds.
    """
    every = np.concatenate([count[~np.isnan(count)] for count in counts])
    least = _WELL_COVERED * np.quantile(every, 0.75)
    usual = float(np.median(every[every >= least]))
    tiles = [np.where(n >= least, t, np.nan) for t, n in zip(tiles, counts, strict=True)]
    found = [single.looks]
    if fresh is not None:
        found.append(looks_from_pairs(single.looks, fresh, usual))
    with contextlib.suppress(DataError):  # too small to measure
        found.append(measure_speckle(tiles).looks)
    return replace(single, looks=max(found)), usual
