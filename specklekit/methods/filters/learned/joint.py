"""The learned filter on several channels that share their edges, but not all of their speckle.

Their sum has more looks than any of them, so the network finds more detail in it. Each channel is
also filtered alone, which says how that sum is shared out. The shares are then smoothed, except
where they differ by more than their noise: what one channel alone shows thus stays in that one.
"""

import math

import numpy as np

from specklekit.methods.common.bilateral import smoothed_where_alike
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.common.box_mean import box_mean
from specklekit.methods.filters.learned.filter import Learned

_MARGIN = 16  # the reach of all that follows the network
_CELL = 4  # pixels; the sum's weights and looks are found on cells, from five by five of them
# The variance of a log share that is smoothed away: on flat ground at one look, and for each unit
# of the variance of the detail that all channels have.
_FLAT_NOISE, _DETAIL_NOISE = 0.034, 0.7
_STRIDE = 2
_DOUBT, _CERTAIN = 2.9, 3.8  # deviations of the input's own shares, between which they are believed
_TARGET = 2.3, 3.2  # a pixel's natural logarithm over the ground's
_LONE = 1.0, 1.5  # the same, beyond the other channels'
_UNSHARED = 0.1, 0.3  # of their detail: channels that have less in common are left apart


class Joint(BlockFilter):
    """Filters a stack of intensities. At most `rank` of them have independent speckle."""

    halo = (Learned.halo[0] + _MARGIN,) * 2
    step, block = Learned.step, Learned.block

    def __init__(self, alone: list[Learned], rank: int | None = None):
        self._alone, self._rank = alone, rank or len(alone)
        self.bytes_per_pixel = Learned.bytes_per_pixel + 16 * len(alone)

    def within(self, scene: tuple[int, int, int, int]) -> "Joint":
        return Joint([own.within(scene) for own in self._alone], self._rank)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        corner, first = (origin[0] - _MARGIN, origin[1] - _MARGIN), self._alone[0]
        observed = first.core(padded)
        own = np.empty(observed.shape, np.float32)
        for result, method, plane in zip(own, self._alone, padded, strict=True):
            result[...] = method(plane.copy(), corner)
        own[np.isnan(observed)] = np.nan
        inner = np.s_[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
        if np.isnan(own).any(axis=0).all():
            return own[inner]
        looks = float(np.mean([method.speckle.looks for method in self._alone]))
        with np.errstate(all="ignore"):  # what is missing or not positive is left apart
            weights, total, total_looks = _sum_of(padded, looks, self._rank)
            total = first.estimate(total, corner, total_looks)
            logs = np.log(np.where(own > 0, own, np.nan))
            shares = logs - logs.mean(axis=0)
            noise, in_common = _detail(logs, _FLAT_NOISE / math.sqrt(looks))
            apart = np.maximum(1 - _ramp(in_common, *_UNSHARED), self._evident(observed, shares))
            apart = np.fmax(apart, self._points(observed, logs))
            joint = np.exp(smoothed_where_alike(shares, noise, _STRIDE))
            joint *= total / _mean_of(first.core(weights), joint)
            joint += apart * (own - joint)
            return np.where(np.isfinite(joint), joint, own)[inner]

    def _points(self, observed: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """Return how surely a pixel is a target, whose shares hold however small it is."""
        found = _ramp((logs - _means(logs, 13)).max(axis=0), *_TARGET)
        if len(logs) > self._rank:  # of so many projections, one stands out by chance
            return found
        # The network may keep in the sum a point of one channel that it drops from that channel.
        rise = np.log(observed) - _means(logs, 5)
        return np.fmax(found, _ramp(rise.max(axis=0) - np.maximum(rise.min(axis=0), 0), *_LONE))

    def _evident(self, observed: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return how surely the input's own shares differ from those around, from 0 to 1."""
        ratios = observed * np.exp(-_means(shares, 13))
        found, count = np.zeros(shares.shape[1:], np.float32), len(shares)
        # In the wider window, pixels count alike. In the narrower, a target counts by its power.
        for side, values in ((3, ratios), (5, ratios / ratios.mean(axis=0))):
            logs = np.log(_means(values, side))
            # χ² of rank − 1 degrees, less what the further degrees add by chance.
            squares = logs.var(axis=0) * min(count, self._rank)
            squares *= self._alone[0].speckle.looks_of_window(side)
            sure = _ramp(np.sqrt(squares) - 0.45 * (self._rank - 2), _DOUBT, _CERTAIN)
            found = np.fmax(found, np.minimum(3 * _means(sure, side), 1))
        return found


def _sum_of(stack: np.ndarray, looks: float, rank: int) -> tuple[np.ndarray, ...]:
    """Return weights that make the channels locally alike, their weighted mean, and its looks.

    If the channels' shares of that mean have the relative variance V, its own is (1/L − V)/(1 + V).
    That holds however their speckle is correlated, and whatever the texture that they share.
    """
    levels = _means(np.log(_cells(stack)), 5)
    weights = _pixels(np.exp(levels.mean(axis=0) - levels), stack.shape)
    total = _mean_of(weights, stack)
    variance = np.zeros(levels.shape[1:], np.float32)
    for weight, plane in zip(weights, stack, strict=True):
        share = weight * plane / total
        mean = _means(_cells(share), 5)
        variance += (_means(_cells(share * share), 5) / mean - mean) / len(stack)
    left = np.clip(
        np.nan_to_num((1 / looks - variance) / (1 + variance)), 1 / (rank * looks), 1 / looks
    )
    return weights, total, _pixels(1 / left, stack.shape)


def _detail(logs: np.ndarray, flat: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise of the shares, and the part of their detail that the channels share."""
    detail, count = logs - _means(logs, 5), len(logs)
    noise = flat + _DETAIL_NOISE * _means(np.square(abs(detail).min(axis=0)), 5)
    common, every = (
        _means(power, 25) + 0.02 * flat
        for power in (np.square(detail.mean(axis=0)), np.square(detail).mean(axis=0))
    )
    return noise, (count * common / every - 1) / (count - 1)


def _mean_of(weights: np.ndarray, stack: np.ndarray) -> np.ndarray:
    return np.einsum("kyx,kyx->yx", weights, stack) / np.float32(len(stack))


def _ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.clip((values - start) / (end - start), 0, 1)


def _means(values: np.ndarray, side: int) -> np.ndarray:
    """Return the mean of the finite values in each pixel's window, for a plane or a stack."""
    if values.ndim == 3:
        return np.stack([_means(plane, side) for plane in values])
    return box_mean(values, side, keep_gaps=False)


def _cells(values: np.ndarray) -> np.ndarray:
    """Return the means of cells, which are missing if any of their pixels is."""
    rows, columns = (side - side % _CELL for side in values.shape[-2:])
    lines = np.add.reduce([values[..., k:rows:_CELL, :] for k in range(_CELL)])
    return np.add.reduce([lines[..., k:columns:_CELL] for k in range(_CELL)]) / _CELL**2


def _pixels(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    for axis in (-1, -2):
        nearest = np.minimum(np.arange(shape[axis]) // _CELL, cells.shape[axis] - 1)
        cells = cells.take(nearest, axis)
    return cells
