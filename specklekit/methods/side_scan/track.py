"""Where the sonar was at each ping, from fixes that repeat, fail and jump. Lengths are metres."""

import itertools

import numpy as np
from scipy import ndimage

FASTEST = 12.0  # metres a second
_JITTER = 3.0  # that a fix may be off by
_NEIGHBOURS = 31  # fixes, against whose median each is judged
_LONGEST_GAP, _LONGEST_TAIL = 30.0, 2.0  # seconds without a fix: between two, and after the last
_SMOOTHING, _COURSE_SMOOTHING = 0.6, 2.0  # seconds
_USUAL_PERIOD = 0.1  # seconds between pings, where they have no times
_SLOWEST = 0.2  # metres a second, at which a course means something


def ping_times(stated: np.ndarray) -> np.ndarray:
    """Return rising seconds, though a clock may be coarse, absent, or wrong for some pings."""
    numbers = np.arange(len(stated))
    known = np.flatnonzero(np.isfinite(stated))
    known = known[abs(stated[known] - _running_median(stated[known])) < _LONGEST_GAP]
    times = stated[known]
    ticks = known[np.diff(np.maximum.accumulate(times), prepend=-np.inf) > 0]
    if len(ticks) < 2 or ticks[-1] < len(stated) // 2:
        return numbers * _USUAL_PERIOD
    ticks = ticks[int(len(ticks) > 2 and ticks[1] - ticks[0] < np.median(np.diff(ticks))) :]
    return _extended(numbers, ticks, stated[ticks] - stated[ticks[0]])


def positions(times: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    """Return each ping's east + i north, or NaN. Of the `fixes`, only the new ones count."""
    new = np.flatnonzero(np.isfinite(fixes))
    new = new[np.diff(fixes[new], prepend=np.inf) != 0]
    if len(new) > 2:
        usual = np.median(abs(np.diff(fixes[new])))
        middle = _running_median(fixes[new].real) + 1j * _running_median(fixes[new].imag)
        # In a turn, the median lies a few steps inside the track.
        new = new[abs(fixes[new] - middle) < _JITTER + _NEIGHBOURS / 4 * usual]
    waits, moves = np.diff(times[new]), abs(np.diff(fixes[new]))
    breaks = 1 + np.flatnonzero((waits > _LONGEST_GAP) | (moves > _JITTER + FASTEST * waits))
    found = np.full(len(times), np.nan, complex)
    for run in (run for run in np.split(new, breaks) if len(run) > 1):
        after = np.searchsorted(times, times[run[-1]] + _LONGEST_TAIL)
        last = after if run[-1] == new[-1] else run[-1] + 1
        own = times[run[0] : last]
        found[run[0] : last] = _smoothed(_extended(own, times[run], fixes[run]), own, _SMOOTHING)
    return found


def course(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the direction of travel as east + i north of unit length, or NaN where it is slow."""
    found = np.full(len(times), np.nan, complex)
    for run in runs(times, places):
        velocity = np.gradient(_smoothed(places[run], times[run], _COURSE_SMOOTHING), times[run])
        found[run] = velocity / np.where(abs(velocity) > _SLOWEST, abs(velocity), np.nan)
    return found


def towed(times: np.ndarray, ship: np.ndarray, layback: np.ndarray) -> np.ndarray:
    """Return the places of a fish that follows the ship's track, so far behind."""
    found = np.full(len(times), np.nan, complex)
    for run in runs(times, ship):
        calm = _smoothed(ship[run], times[run], _COURSE_SMOOTHING)
        sailed = np.cumsum(abs(np.diff(calm, prepend=calm[0])) + 1e-9)
        found[run] = _extended(sailed - layback[run], sailed, ship[run])
    return found


def runs(times: np.ndarray, places: np.ndarray) -> list[slice]:
    """Return the stretches of two or more pings between which the ground is covered."""
    moves, waits = abs(np.diff(places)), np.diff(times)
    usual = np.median(waits) if len(waits) else 0
    joined = (moves < 1 + FASTEST * np.minimum(waits, 5 * usual)) & (waits < 1 + 5 * usual)
    edges = [0, *(1 + np.flatnonzero(~joined)).tolist(), len(times)]
    return [slice(a, b) for a, b in itertools.pairwise(edges) if b - a > 1]


def bridged(values: np.ndarray, pings: float = 0) -> np.ndarray:
    """Interpolate over what is NaN, and smooth over so many pings. Some value must be known."""
    known = np.flatnonzero(np.isfinite(values))
    values = np.interp(np.arange(len(values)), known, values[known])
    return _smoothed(values, np.arange(len(values)), pings) if pings and len(values) > 1 else values


def _running_median(values: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(values, _NEIGHBOURS, mode="mirror") if len(values) else values


def _extended(at: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate, and beyond the ends go on as the nearest tenth, or ten values, do."""
    step = int(np.clip(len(known) // 10, min(10, len(known) - 1), 100))
    first, last = (
        (values[a] - values[b]) / (known[a] - known[b]) for a, b in ((0, step), (-1, -1 - step))
    )
    beyond = first * np.minimum(at - known[0], 0) + last * np.maximum(at - known[-1], 0)
    return np.interp(at, known, values) + beyond


def _smoothed(values: np.ndarray, times: np.ndarray, seconds: float) -> np.ndarray:
    """A Gaussian mean. The ends are mirrored through their points, so that a line stays one."""
    sigma = min(seconds / np.median(np.diff(times)), 200)
    reach = int(4 * sigma) + 1
    padded = np.pad(values, reach, "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, sigma)[reach:-reach]
