"""Going between the stored lines of an axis and its true ones. Arrays have that axis first."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from specklekit.methods.resampling.detection import (
    Signs,
    compressed,
    compression_level,
    knot_places,
    knot_profiles,
    knot_rhythm,
    line_changes,
)

# After cubic convolution by 2, Lagrange's cubic keeps 0.86 of the finest detail and straight
# segments 1.38. This share of the second keeps it whole.
_DOUBLED_CUBIC = 0.27


@dataclass(frozen=True)
class Lines:
    """The true lines of one axis.

    Attributes
    ----------
    taps, weights
        For each true line, the stored lines that give it and their weights. Without weights the
        taps are copies of each other, and any valid one serves.
    places
        For each stored line, its place among the true ones.
    """

    taps: np.ndarray
    weights: np.ndarray | None
    places: np.ndarray

    @classmethod
    def every(cls, factor: float, length: int) -> "Lines":
        """Take the line nearest to each multiple of a factor."""
        lines = np.arange(min(factor, length) / 2, length, factor).astype(int)
        return cls(lines[:, None], None, np.interp(range(length), lines, range(len(lines))))

    @classmethod
    def repeated(cls, signs: Signs, changes: np.ndarray) -> "Lines":
        """Join the copies, given the `line_changes` of the whole image."""
        equal, unequal = changes
        fresh = np.concatenate([[True], (unequal > 0) | (equal == 0)])
        longest = math.ceil(signs.factor) + 1  # a longer run is a blank part of the scene
        lines = np.arange(len(fresh))
        fresh |= (lines - np.maximum.accumulate(lines * fresh)) % longest == 0
        starts = np.flatnonzero(fresh)
        ends = np.append(starts[1:], len(fresh)) - 1
        taps = np.minimum(starts[:, None] + np.arange((ends - starts).max() + 1), ends[:, None])
        return cls(taps, None, np.cumsum(fresh) - 1.0)

    @classmethod
    def interpolated(cls, signs: Signs, profiles: np.ndarray) -> "Lines":
        """Recover the values at the knots, given the `knot_profiles` of the whole image.

        Interpolation lowers the speckle's variance everywhere but there.
        """
        length = profiles.shape[-1] + 2
        rhythm = knot_rhythm(profiles, 1 << math.ceil(math.log2(64 * length)))
        knots = knot_places(rhythm, signs.factor, length)
        first = np.clip(np.floor(knots), 1, length - 3).astype(int)
        u = np.clip(knots - first, 0, 1)
        # Straight segments are extended from each side, the nearer counting for more.
        straight = np.array([-u * (1 - u), (1 + u) * (1 - u), (2 - u) * u, -(1 - u) * u])
        nodes = (-1, 0, 1, 2)
        curved = np.array([math.prod((u - m) / (n - m) for m in nodes if m != n) for n in nodes])
        share = 1 if signs.linear else _DOUBLED_CUBIC if abs(signs.factor - 2) < 0.02 else 0
        weights = share * straight + (1 - share) * curved
        places = np.interp(range(length), knots, range(len(knots)))
        return cls(first[:, None] + np.arange(-1, 3), weights.T.astype(np.float32), places)

    def __len__(self) -> int:
        return len(self.taps)

    @property
    def factor(self) -> float:
        """Stored lines for each true one."""
        return len(self.places) / len(self)

    def needed_for(self, start: int, stop: int) -> tuple[int, int]:
        """Return the range of stored lines that a range of true ones is made from."""
        return int(self.taps[start, 0]), int(self.taps[stop - 1, -1]) + 1

    def reduce(self, stored: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Return a range of true lines from the stored ones that it needs."""
        taps = (self.taps[start:stop] - self.taps[start, 0]).T
        if self.weights is None:
            return np.fmax.reduce(stored[taps])
        with np.errstate(over="ignore", invalid="ignore"):
            values = (stored[taps] * self.weights[start:stop].T[..., None]).sum(axis=0)
        return np.where(np.isfinite(values), values, np.fmax(stored[taps[1]], stored[taps[2]]))

    def completed_by(self, start: int, stop: int) -> tuple[int, int]:
        """Return the stored lines that lie past true line `start` − 1, up to `stop` − 1."""
        first, last = np.searchsorted(self.places, [start - 1, stop - 1], "right")
        return int(first), int(last)

    def expand(self, true: np.ndarray, offset: int, start: int, stop: int) -> np.ndarray:
        """Return a range of stored lines, from true lines that begin with number `offset`."""
        places = self.places[start:stop] - offset
        before, after = true[np.floor(places).astype(int)], true[np.ceil(places).astype(int)]
        share = (places % 1).astype(np.float32)[:, None]
        values = before * (1 - share) + after * share
        return np.where(np.isnan(values), np.fmax(before, after), values)


def on_true_lines(tile: np.ndarray, signs: Signs) -> np.ndarray:
    """Return a tile with only its true rows, as far as the tile alone can place them."""
    if signs.kind == "repeated":
        lines = Lines.repeated(signs, line_changes(tile))
    elif signs.kind == "interpolated" and len(tile) > 8 * signs.factor:
        profiles = knot_profiles(compressed(tile, compression_level([tile])))
        lines = Lines.interpolated(signs, profiles)
    else:
        lines = Lines.every(signs.factor, len(tile))
    return lines.reduce(tile[lines.needed_for(0, len(lines))[0] :], 0, len(lines))


def settled_kernel(tiles: Sequence[np.ndarray], down: Signs, across: Signs) -> tuple[Signs, Signs]:
    """Decide between linear and cubic for both axes together.

    At a factor of exactly 2, cubic convolution equals linear interpolation of a sharpened image.
    Only what sharpening does to speckle gives it away: negative values, or negative correlation.
    """
    doubled = [signs.linear and abs(signs.factor - 2) < 0.02 for signs in (down, across)]
    if not any(doubled):
        return down, across
    true = [on_true_lines(on_true_lines(tile, down).T, across).T for tile in tiles[:12]]
    level = compression_level(true)
    negative = sum(np.count_nonzero(tile < -0.03 * level) for tile in true) if level else 0
    sharpened = negative > 5e-3 * sum(tile.size for tile in true)
    for axis in np.flatnonzero(doubled):
        one, two, three, four = _variogram(
            [np.swapaxes(compressed(t, level), 0, axis) for t in true]
        )
        sharpened |= one > 1.03 * two or two > 1.03 * (three - max(four - three, 0) / 2)
    if sharpened:
        return replace(down, linear=False), replace(across, linear=False)
    return down, across


def _variogram(tiles: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean square difference of rows 1 to 4 apart."""
    sums = np.zeros((2, 4))
    for tile, lag in itertools.product(tiles, range(4)):
        squares = np.square(tile[lag + 1 :].astype(float) - tile[: -lag - 1])
        sums[:, lag] += np.nansum(squares), np.count_nonzero(squares == squares)
    return sums[0] / np.maximum(sums[1], 1)
