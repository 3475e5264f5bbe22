"""The first return: the slant range at which the water column ends."""

import itertools

import numpy as np
from scipy import ndimage

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.window import Boxcar
from specklekit.methods.side_scan.track import bridged

#: Pings on each side that a block needs.
HALO: Pair = (1, 0)
_RINGING = 0.6  # metres, in which the transmitted pulse still sounds
_RISE, _EDGE = np.log(10 ** np.array([0.6, 0.25]))  # that lasts, and that is sudden
_STEADY = 21  # pings
_STEP, _PASSING = np.log(1.2), 300  # what passes under a sonar: its least step, and its most pings
_TRACKED = 0.5  # of the pings, for the track to be believed


def first_returns(side: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return metres, or NaN, for pings of intensity that run outward, with their halo.

    It is where the echo first stays 6 dB above the water before it. `steps` are in metres.
    """
    count = side.shape[1]
    short, long = max(count // 170, 3), max(count // 32, 8)
    if count < 3 * long or not (side > 0).any():
        return np.full(len(steps), np.nan)
    means = Boxcar(3).whole(side)[1:-1]
    start = np.ceil(_RINGING / np.nan_to_num(steps, nan=1)).astype(int).clip(1, count // 8)
    valid = (means >= 0) & (np.arange(count) > start[:, None])
    logs = np.log(np.maximum(means, 1e-7 * np.nanmax(side)), where=valid, out=np.zeros_like(means))
    sums, counts = (
        np.pad(np.cumsum(x, axis=1, dtype=float), [(0, 0), (1, 0)]) for x in (logs, valid)
    )

    def mean(first: int, last: int) -> np.ndarray:
        a, b = (np.clip(np.arange(count) + offset, 0, count) for offset in (first, last))
        pixels = counts[:, b] - counts[:, a]
        return (sums[:, b] - sums[:, a]) / np.where(pixels >= short, pixels, np.nan)

    water, edge = mean(-long, 0), np.nan_to_num(mean(0, short) - mean(-short, 0))
    lasting = np.minimum(mean(0, long), mean(long // 2, 2 * long)) - water > _RISE
    found = lasting & (edge > _EDGE) & (mean(0, short) - water > _RISE / 2)
    near = (found.argmax(axis=1)[:, None] + np.arange(long)).clip(max=count - 1)
    steepest = near[np.arange(len(near)), np.take_along_axis(edge, near, 1).argmax(axis=1)]
    # The mean of three samples has moved a steep rise by one.
    return np.where(found.any(axis=1), (steepest + 1) * steps, np.nan)


def tracked(sides: np.ndarray, step: float) -> tuple[np.ndarray, float] | None:
    """Join the sides' first returns into one smooth line; return it with the share that agree.

    `step` is the usual metres between samples. The result is None if there is no such line.
    """
    if not np.isfinite(own := np.where(np.isnan(sides), sides[::-1], sides)).any():
        return None
    middle = ndimage.median_filter([bridged(side) for side in own], (2, _STEADY), mode="nearest")[1]
    agree = (abs(own - middle) < np.maximum(0.025 * middle, 4 * step)) & ~_passing(middle)
    if (share := float(agree.any(axis=0).mean())) < _TRACKED:
        return None
    count = agree.sum(axis=0)
    return bridged(np.where(agree, own, 0).sum(axis=0) / np.where(count, count, np.nan), 2), share


def _passing(ranges: np.ndarray) -> np.ndarray:
    """Mark where the first return leaps nearer and soon back: fish, a wake or a wreck is no bed."""
    found, steps = np.zeros(len(ranges), bool), np.log(ranges[3:] / ranges[:-3])
    for down, up in itertools.pairwise(np.flatnonzero(abs(steps) > _STEP)):
        if steps[down] < 0 < steps[up] and up - down < _PASSING:
            found[down : up + 4] = True
    return found
