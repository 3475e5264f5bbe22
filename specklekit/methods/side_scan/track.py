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
_UNEVEN = 0.08  # about the share by which a smoothed track's speed may still jitter
_FARTHEST_JUMP = 500.0  # across which both parts of a line may be near their places
_SPIKE = 9  # pings, of which under half may be wrong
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
        middle = _running_median(fixes[new])
        # In a turn, the median lies a few steps inside the track.
        new = new[abs(fixes[new] - middle) < _JITTER + _NEIGHBOURS / 4 * usual]
    new = new[_believable(times[new], fixes[new])]
    waits = np.diff(times[new])
    breaks = 1 + np.flatnonzero((waits > _LONGEST_GAP) | (_jumps(times[new], fixes[new]) != 0))
    found = np.full(len(times), np.nan, complex)
    for run in (run for run in np.split(new, breaks) if len(run) > 1):
        after = np.searchsorted(times, times[run[-1]] + _LONGEST_TAIL)
        last = after if run[-1] == new[-1] else run[-1] + 1
        found[run[0] : last] = _steadied(times[run[0] : last], times[run], fixes[run])
    return found


def lasting_jump(times: np.ndarray, places: np.ndarray) -> float:
    """Return the longest step between known places that no vehicle could make, or 0."""
    known = np.isfinite(places)
    return float(abs(_jumps(times[known], places[known])).max(initial=0))


def without_spikes(values: np.ndarray, most: float) -> np.ndarray:
    """Put NaN for the values, real or complex, that stray further from their neighbours."""
    known = np.flatnonzero(np.isfinite(values))
    result = values.copy()
    result[known[abs(values[known] - _running_median(values[known], _SPIKE)) > most]] = np.nan
    return result if np.isfinite(result).any() else values


def course(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the direction of travel as east + i north of unit length, or NaN where it is slow."""
    found = np.full(len(times), np.nan, complex)
    for run in runs(times, places):
        velocity = np.gradient(_smoothed(places[run], times[run], _COURSE_SMOOTHING), times[run])
        speeds, travel = abs(velocity), abs(places[run] - places[run.start]).max()
        slowest = min(_SLOWEST, np.median(speeds) / 2) if travel > 3 * _JITTER else _SLOWEST
        found[run] = np.where(speeds > slowest, np.exp(1j * np.angle(velocity)), np.nan)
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


def _running_median(values: np.ndarray, count: int = _NEIGHBOURS) -> np.ndarray:
    if np.iscomplexobj(values):
        return _running_median(values.real, count) + 1j * _running_median(values.imag, count)
    return ndimage.median_filter(values, count, mode="mirror") if len(values) else values


def _jumps(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the steps between places that are too long for their time, and 0 for the others."""
    steps, jitter = np.diff(places), _JITTER + 5 * _scatter(places)
    return np.where(abs(steps) > jitter + FASTEST * np.diff(times), steps, 0)


def _believable(times: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    """Leave out the fixes that jump aside and soon come back, and those that jump far away."""
    kept, jumps = np.ones(len(fixes), bool), _jumps(times, fixes)
    for out, back in itertools.pairwise(np.flatnonzero(jumps)):
        undone = abs(jumps[out] + jumps[back]) < abs(jumps[out]) / 2
        if undone and kept[out] and times[back] - times[out] < _LONGEST_GAP:
            kept[out + 1 : back + 1] = False
    if kept.any():
        far = abs(jumps := _jumps(times[kept], fixes[kept])) > _FARTHEST_JUMP
        aside = np.cumsum(np.r_[0, far * jumps])
        parts, counts = np.unique(aside, return_counts=True)
        kept[kept] = abs(aside - parts[counts.argmax()]) < _FARTHEST_JUMP
    return kept


def _scatter(fixes: np.ndarray) -> float:
    """Return the deviation of fixes across the track, to which no clock or turn adds."""
    if len(fixes) < 12:
        return 0.0
    along = np.exp(-1j * np.angle(fixes[9:] - fixes[:-9]))
    return float(np.median(abs((np.diff(fixes, 3)[3:-3] * along).imag))) / (0.675 * 20**0.5)


def _steadied(at: np.ndarray, times: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    """Smooth a track as far as its fixes scatter, or it would fold the bed over itself."""
    places, wait = _extended(at, times, fixes), np.median(np.diff(times))
    speed = max(np.median(abs(np.diff(fixes))) / wait, _SLOWEST)
    seconds = (wait * (_scatter(fixes) / (_UNEVEN * speed)) ** 2) ** (1 / 3)
    if seconds < 2 * _SMOOTHING:
        return _smoothed(places, at, _SMOOTHING)
    result = _smoothed(places, at, seconds)
    return result + _smoothed(places - result, at, seconds)  # which gives back the corners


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
    count = min(round(np.ptp(times) / np.median(np.diff(times))) + 1, 20 * len(times))
    even, step = np.linspace(times[0], times[-1], count, retstep=True)  # pings may be missing
    sigma = min(seconds / step, 200)
    reach = int(4 * sigma) + 1
    padded = np.pad(np.interp(even, times, values), reach, "reflect", reflect_type="odd")
    return np.interp(times, even, ndimage.gaussian_filter1d(padded, sigma)[reach:-reach])
