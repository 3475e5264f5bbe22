"""Levelling a line: its echo depends on the angle, through the beam and the bed, and on the range.

The logarithm is taken as the sum of a curve in each, and these are found from medians, so that
targets and shadows have no say. The sides share those curves. They may differ by what they differ
at the nadir, where both see one bed, and by only a little more: the rest is a change of the bed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_ANGLES, _RANGES = 120, 64
_FEWEST = 12  # samples in a bin
_ROUNDS = 5
_LOPSIDED = 0.25  # a logarithm: about 1 dB
_SUDDEN = 0.08  # a logarithm, from one bin of range to the next
_NADIR_SAMPLES = 4  # the error of a single one would be stretched over a metre of the map
_PAST_BOTTOM = 2.0, 0.004  # samples, and a share of the range: nearer ones are partly water


@dataclass(frozen=True)
class Gain:
    """For port and starboard, the logarithm of the usual echo in bins of angle and of range."""

    by_angle: np.ndarray
    by_range: np.ndarray
    farthest: float

    @classmethod
    def fitted(cls, sides: list[np.ndarray], steps: np.ndarray, bottom: np.ndarray) -> "Gain":
        """Fit some pings of both sides, which run outward. `steps` has a row for each side."""
        farthest = max(
            float(np.nanmax(own, initial=0)) * side.shape[1]
            for side, own in zip(sides, steps, strict=True)
        )
        parts = []
        for number, (side, own) in enumerate(zip(sides, steps, strict=True)):
            angles, ranges, on_bed = _geometry(side.shape[1], own, bottom)
            used = on_bed & (side > 0)
            parts.append(
                [
                    np.log(side[used]),
                    angles[used],
                    ranges[used] / farthest,
                    np.full(used.sum(), number),
                ]
            )
        left, angles, ranges, which = np.hstack(parts)
        unlike = _unlike(left, ranges, which)
        left -= unlike
        curves = np.zeros((2, _ANGLES)), np.zeros((2, _RANGES))
        for _ in range(_ROUNDS):
            for curve, places in zip(curves, (angles, ranges), strict=True):
                curve += (step := _medians(left, places, curve.shape[1], 0.02))
                left -= _at(step, places)
        left += unlike
        for number, curve in enumerate(curves[0]):
            step = _medians(left[which == number], angles[which == number], _ANGLES, 0.1)
            at_nadir = np.median(step[: _ANGLES // 3])
            curve += np.clip(step, at_nadir - _LOPSIDED, at_nadir + _LOPSIDED)
        return cls(*curves, farthest)

    def levelled(
        self, number: int, side: np.ndarray, steps: np.ndarray, bottom: np.ndarray
    ) -> np.ndarray:
        """Return a side over its usual echo. The water column takes the value of the first bed."""
        if not side.size:
            return side
        angles, ranges, on_bed = _geometry(side.shape[1], steps, bottom)
        usual = _at(self.by_angle[number], angles) + _at(
            self.by_range[number], ranges / self.farthest
        )
        result = np.where(on_bed, side * np.exp(-usual), np.nan).astype(np.float32)
        first = on_bed.argmax(axis=1)[:, None]
        nearest = np.minimum(first + np.arange(_NADIR_SAMPLES), side.shape[1] - 1)
        bed = np.take_along_axis(result, nearest, 1)
        bed = np.where(np.isnan(bed), bed[:, :1], bed).mean(axis=1, keepdims=True)
        return np.where(np.arange(side.shape[1]) < first, bed, result)


def _unlike(logs: np.ndarray, ranges: np.ndarray, which: np.ndarray) -> np.ndarray:
    """Return what to take from each sample for the sides to agree at every range.

    A sudden change is laid to the side that leaves their trend. If they shared it, an edge of the
    bed along one side would show reversed on the other.
    """
    if which.all() or not which.any():
        return np.zeros(len(logs))
    sides = np.array(
        [_medians(logs[which == k], ranges[which == k], _RANGES, 0.02) for k in (0, 1)]
    )
    slopes = np.diff(sides, prepend=sides[:, :1])
    trend = ndimage.median_filter(slopes, (2, _RANGES // 4 + 1), mode="nearest")[1]
    strays, change = (slopes - trend) ** 2 + 1e-12, slopes[0] - slopes[1]
    port = np.cumsum(change * np.where(abs(change) > _SUDDEN, strays[0] / strays.sum(axis=0), 0.5))
    return _at(port, ranges) - which * _at(sides[0] - sides[1], ranges)


def _geometry(count: int, steps: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each sample's angle from the nadir in right angles, its range, and if it is bed."""
    ranges, bottom = (np.arange(count) + 0.5) * steps[:, None], bottom[:, None]
    on_bed = ranges > bottom * (1 + _PAST_BOTTOM[1]) + _PAST_BOTTOM[0] * steps[:, None]
    return np.arccos(np.minimum(bottom / ranges, 1)) / (np.pi / 2), ranges, on_bed


def _medians(values: np.ndarray, places: np.ndarray, bins: int, width: float) -> np.ndarray:
    """Return the medians in bins from 0 to 1, smoothed over a share of them."""
    numbers = np.minimum((places * bins).astype(np.uint8), bins - 1)
    counts = np.bincount(numbers, minlength=bins)
    groups = np.split(values[np.argsort(numbers, kind="stable")], np.cumsum(counts)[:-1])
    if not len(known := np.flatnonzero(counts >= _FEWEST)):
        return np.zeros(bins)
    curve = np.interp(np.arange(bins), known, [np.median(groups[number]) for number in known])
    side = int(2 * width * bins) | 1
    return ndimage.gaussian_filter1d(
        ndimage.median_filter(curve, side, mode="nearest"), side / 6, mode="nearest"
    )


def _at(curve: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.interp(places, (np.arange(len(curve)) + 0.5) / len(curve), curve)
