"""Where a line's pings lie on a flat bed, and which of its samples a map's pixels show.

A ping lights a straight line across the heading. A pixel lies between two pings wherever its
distance ahead of their lines changes sign. So a turn leaves no gap, however far its pings fan out.
"""

from dataclasses import dataclass

import numpy as np

from specklekit import compiled
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.geocoding.footprints import Footprints

_MOST_PINGS = 64.0  # that one pixel averages
_FADE = 30  # pings over which a line's end gives way to another line
_CHOOSINESS = 10  # a blend of two views would halve each one's shadows, so the better one wins


@dataclass(frozen=True)
class Swath:
    """A stretch of pings without a break. Places are east + i north, in metres.

    Attributes
    ----------
    nadirs, headings
        Where each ping first meets the bed, and the sonar's heading, of unit length.
    bottom, steps, reach
        The slant range to there; and for port and starboard, that between samples and the longest.
    first, nadir_column
        The first ping's row in the waterfall, and starboard's first column.
    inside
        For each ping, how many lie between it and the nearer end of its line.
    """

    nadirs: np.ndarray
    headings: np.ndarray
    bottom: np.ndarray
    steps: np.ndarray
    reach: np.ndarray
    first: int
    nadir_column: int
    inside: np.ndarray

    def outline(self) -> np.ndarray:
        """Return the far ends of all its pings."""
        across = np.sqrt(np.maximum(self.reach**2 - self.bottom**2, 0)) * [[-1], [1]]
        return (self.nadirs - 1j * self.headings * across).ravel()

    def seen_from(
        self, corner: complex, down: complex, right: complex, shape: Pair
    ) -> tuple[Footprints, np.ndarray]:
        """Return the footprints of a tile's pixels, and the logarithm of each one's weight.

        The tile's first pixel has its middle at `corner`. Mid range weighs most.
        """
        lines = (
            np.array(
                [
                    corner - self.nadirs,
                    np.full_like(self.nadirs, down),
                    np.full_like(self.nadirs, right),
                ]
            )
            / self.headings
        )
        found = np.full((3, *shape), np.nan)
        _crossings(
            np.ascontiguousarray(lines.real.T),
            np.ascontiguousarray(-lines.imag.T),
            float(self.reach.max()),
            found,
        )
        seen = ~np.isnan(found[0])
        ping, across, apart = found[:, seen]
        numbers, side, spacing = (
            np.arange(len(self.nadirs)),
            (across > 0).astype(int),
            abs(down * right) ** 0.5,
        )
        bottom, nearest = np.interp(ping, numbers, self.bottom), np.rint(ping).astype(int)
        step, slant = self.steps[side, nearest], np.hypot(across, bottom)
        out = abs(across) / np.sqrt(np.maximum(self.reach[side, nearest] ** 2 - bottom**2, 1e-6))
        worth = np.minimum(np.arctan2(abs(across), bottom), 0.8) * out**0.4 * (1 - out)
        worth *= np.minimum((self.inside[nearest] + 1) / _FADE, 1)
        planes = np.full((5, *shape), np.nan)
        planes[:, seen] = (
            np.where(out < 1, self.first + ping + 0.5, np.nan),
            self.nadir_column + (2 * side - 1) * slant / step,
            np.clip(spacing / np.maximum(apart, 1e-9), 1, _MOST_PINGS),
            np.maximum(spacing * abs(across) / slant / step, 1),
            _CHOOSINESS * np.log(np.maximum(worth, 1e-4)),
        )
        heights, widths = np.nan_to_num(planes[2:4], nan=1).astype(np.float32)
        return Footprints(planes[0], planes[1], heights, widths), planes[4]


@compiled.kernel
def _crossings(ahead: np.ndarray, across: np.ndarray, reach: float, found: np.ndarray) -> None:
    """Fill in each pixel's ping, its metres to starboard, and those between the pings there.

    A ping's row of `ahead` or `across` has the first pixel's metres, and a row's and a column's.
    Where the pings sweep over the ground twice, the first forward sweep counts.
    """
    height, width = found.shape[1:]
    for ping in range(len(ahead) - 1):
        slope, next_slope = ahead[ping, 2], ahead[ping + 1, 2]
        for y in range(height):
            start, next_start = (
                ahead[ping, 0] + y * ahead[ping, 1],
                ahead[ping + 1, 0] + y * ahead[ping + 1, 1],
            )
            first, last = 0, width
            if slope * next_slope > 1e-18:  # the sign changes only between the two lines
                one, other = -start / slope, -next_start / next_slope
                first = int(min(max(min(one, other), 0.0), float(width)))
                last = int(min(max(max(one, other) + 1, 0.0), float(width)))
            for x in range(first, last):
                before, after = start + x * slope, next_start + x * next_slope
                forward = before >= 0 > after
                if not (forward or before < 0 <= after):
                    continue
                if found[2, y, x] > 0 or (not forward and found[2, y, x] < 0):
                    continue
                share = before / (before - after)
                here = across[ping, 0] + y * across[ping, 1] + x * across[ping, 2]
                there = across[ping + 1, 0] + y * across[ping + 1, 1] + x * across[ping + 1, 2]
                metres = here + share * (there - here)
                if abs(metres) < reach:
                    found[0, y, x], found[1, y, x] = ping + share, metres
                    found[2, y, x] = before - after
    for y in range(height):
        for x in range(width):
            found[2, y, x] = abs(found[2, y, x])
