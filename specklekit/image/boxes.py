"""Block geometry: index arithmetic only."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from specklekit.methods.common.block_filter import Pair

TILE = 256  # of the files that we write


class Box(NamedTuple):
    """A rectangle of pixels. It may reach beyond a scene."""

    row: int
    column: int
    height: int
    width: int

    @property
    def shape(self) -> Pair:
        return self.height, self.width

    @property
    def origin(self) -> Pair:
        return self.row, self.column

    @property
    def bottom(self) -> int:
        """The first row past the box."""
        return self.row + self.height

    @property
    def right(self) -> int:
        """The first column past the box."""
        return self.column + self.width

    def grown(self, halo: Pair) -> "Box":
        rows, columns = halo
        return Box(
            self.row - rows, self.column - columns, self.height + 2 * rows, self.width + 2 * columns
        )

    def aligned(self, step: int | Pair) -> "Box":
        """Return the least box that holds this one and has its edges at multiples of `step`."""
        down, across = step if isinstance(step, tuple) else (step, step)
        top, left = self.row // down * down, self.column // across * across
        bottom, right = -(-self.bottom // down) * down, -(-self.right // across) * across
        return Box(top, left, bottom - top, right - left)

    def reduced(self, by: Pair) -> "Box":
        """Return the pixels of a grid decimated `by` whose middles lie in this box."""
        top, bottom = ((edge + (by[0] - 1) // 2) // by[0] for edge in (self.row, self.bottom))
        left, right = ((edge + (by[1] - 1) // 2) // by[1] for edge in (self.column, self.right))
        return Box(top, left, bottom - top, right - left)

    def enlarged(self, by: Pair) -> "Box":
        """Return the pixels that this box of a grid decimated `by` stands for."""
        return Box(self.row * by[0], self.column * by[1], self.height * by[0], self.width * by[1])

    def shifted(self, by: Pair) -> "Box":
        return Box(self.row + by[0], self.column + by[1], *self.shape)

    def clipped(self, shape: Pair) -> "Box":
        """Return the part that lies within a scene of this shape."""
        top, left = max(self.row, 0), max(self.column, 0)
        bottom = min(self.row + self.height, shape[0])
        right = min(self.column + self.width, shape[1])
        return Box(top, left, max(bottom - top, 0), max(right - left, 0))

    def overlap(self, other: "Box") -> "Box | None":
        """Return the part that lies in both boxes, if there is one."""
        top, left = max(self.row, other.row), max(self.column, other.column)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Box(top, left, bottom - top, right - left) if bottom > top and right > left else None

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """Return the slices that cut this box from an array that holds `outer`."""
        top, left = self.row - outer.row, self.column - outer.column
        return slice(top, top + self.height), slice(left, left + self.width)


def tiles(shape: Pair, block: Pair) -> list[Box]:
    """Cover a scene with blocks, row by row."""
    return [
        Box(row, column, *block).clipped(shape)
        for row in range(0, shape[0], block[0])
        for column in range(0, shape[1], block[1])
    ]


def central(shape: Pair, side: int) -> Box:
    """Return the middle of a scene, at most `side` pixels each way."""
    height, width = min(shape[0], side), min(shape[1], side)
    return Box((shape[0] - height) // 2, (shape[1] - width) // 2, height, width)


def spread_tiles(shape: Pair, side: int, count: int) -> Iterator[list[Box]]:
    """Yield all the tiles of a scene in rounds, each round spread evenly over it.

    The first has about `count` tiles, and later ones fill the gaps. A round lies on few rows of
    tiles, because a file in strips decodes whole rows.
    """
    down, across = (math.ceil(size / side) for size in shape)
    rows = min(down, max(math.isqrt(count), count // across))
    columns = min(across, max(1, count // rows))
    seen: set[Pair] = set()
    while len(seen) < down * across:
        places = [
            (int((i + 0.5) * down / rows), int((j + 0.5) * across / columns))
            for i in range(rows)
            for j in range(columns)
        ]
        fresh = [place for place in places if place not in seen]
        yield [Box(i * side, j * side, side, side).clipped(shape) for i, j in fresh]
        seen.update(fresh)
        rows, columns = min(down, 2 * rows), min(across, 2 * columns)


def fit_block(shape: Pair, wanted: Pair, step: Pair, halo: Pair, pixels: int) -> Pair:
    """Shrink a block, in whole steps, until it has at most `pixels` pixels with its halo.

    It stops where the halo dominates, because smaller blocks would save next to nothing.
    """
    counts = [max(1, min(wanted[a] // step[a], math.ceil(shape[a] / step[a]))) for a in (0, 1)]
    while True:
        sides = [counts[a] * step[a] for a in (0, 1)]
        free = [a for a in (0, 1) if counts[a] > 1 and sides[a] > max(32, halo[a])]
        if not free or (sides[0] + 2 * halo[0]) * (sides[1] + 2 * halo[1]) <= pixels:
            return sides[0], sides[1]
        counts[max(free, key=lambda a: sides[a] / (halo[a] + 1))] //= 2
