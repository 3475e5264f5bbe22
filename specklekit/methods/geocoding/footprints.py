"""Reading an image at arbitrary places. Positions count from its first pixel's outer corner."""

import math
from typing import NamedTuple

import numpy as np

from specklekit import compiled
from specklekit.methods.common.block_filter import Pair

_FARTHEST = 1e8  # pixels: any place further off is nowhere


class Footprints(NamedTuple):
    """The rectangle of an image that each pixel of a map stands for.

    It is at least one pixel each way, which makes its mean the bilinear interpolation. So a finer
    map interpolates, and a coarser one averages all the looks that it covers.
    """

    rows: np.ndarray
    columns: np.ndarray
    heights: np.ndarray
    widths: np.ndarray

    @classmethod
    def between(cls, rows: np.ndarray, columns: np.ndarray) -> "Footprints":
        """Size them by the places of their neighbours. The planes have a rim of one pixel."""
        sizes = np.empty((2, len(rows) - 2, rows.shape[1] - 2), np.float32)
        _sizes(rows, sizes[0])
        _sizes(columns, sizes[1])
        return cls(rows[1:-1, 1:-1], columns[1:-1, 1:-1], sizes[0], sizes[1])

    def bounds(self) -> tuple[int, int, int, int] | None:
        """Return the first row and column, and the height and width, that hold them all."""
        ends = np.empty((2, 2))
        _ends(self.rows, self.heights, ends[0])
        _ends(self.columns, self.widths, ends[1])
        if (ends[:, 0] > ends[:, 1]).any():
            return None
        (top, bottom), (left, right) = np.floor(ends).astype(int).tolist()
        return top, left, bottom + 1 - top, right + 1 - left

    def within(self, shape: Pair) -> np.ndarray:
        """Mark those whose middle lies in an image."""
        rows, columns = self.rows, self.columns
        return (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])

    def mean(self, values: np.ndarray, origin: Pair) -> np.ndarray:
        """Average the valid pixels of a part of the image. Under half of a footprint is too few."""
        result = np.empty(self.rows.shape, np.float32)
        _means(values, *origin, *self, result)
        return result

    def nearest(self, values: np.ndarray, origin: Pair) -> np.ndarray:
        """Take the pixel under each middle."""
        result = np.empty(self.rows.shape, np.float32)
        _nearest(values, *origin, self.rows, self.columns, result)
        return result


@compiled.kernel
def _sizes(places: np.ndarray, sizes: np.ndarray) -> None:
    for y in range(len(sizes)):
        above, below = places[y, 1:], places[y + 2, 1:]
        before, after = places[y + 1], places[y + 1, 2:]
        for x in range(sizes.shape[1]):
            down, across = np.float32(below[x] - above[x]), np.float32(after[x] - before[x])
            size = np.float32(0.5) * np.sqrt(down * down + across * across)
            sizes[y, x] = size if size > 1 else 1


@compiled.kernel
def _ends(places: np.ndarray, sizes: np.ndarray, ends: np.ndarray) -> None:
    least, most = _FARTHEST, -_FARTHEST
    for y in range(len(sizes)):
        for x in range(sizes.shape[1]):
            first, last = places[y, x] - 0.5 * sizes[y, x], places[y, x] + 0.5 * sizes[y, x]
            least = first if first < least else least
            most = last if last > most else most
    ends[0], ends[1] = max(least, -_FARTHEST), min(most, _FARTHEST)


@compiled.kernel
def _means(
    values: np.ndarray,
    top: int,
    left: int,
    rows: np.ndarray,
    columns: np.ndarray,
    heights: np.ndarray,
    widths: np.ndarray,
    result: np.ndarray,
) -> None:
    height, width = values.shape
    for y in range(len(result)):
        for x in range(result.shape[1]):
            row, column = rows[y, x] - top, columns[y, x] - left
            result[y, x] = np.nan
            if not (0 <= row < height and 0 <= column < width):
                continue
            north, south = max(row - heights[y, x] / 2, 0.0), min(row + heights[y, x] / 2, height)
            west, east = max(column - widths[y, x] / 2, 0.0), min(column + widths[y, x] / 2, width)
            total, covered = 0.0, 0.0
            for i in range(int(north), math.ceil(south)):
                down = min(i + 1.0, south) - max(float(i), north)
                for j in range(int(west), math.ceil(east)):
                    value = values[np.uint64(i), np.uint64(j)]
                    if value == value:
                        share = down * (min(j + 1.0, east) - max(float(j), west))
                        total, covered = total + share * value, covered + share
            if 2 * covered >= (south - north) * (east - west):
                result[y, x] = total / covered


@compiled.kernel
def _nearest(
    values: np.ndarray, top: int, left: int, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            row, column = rows[y, x] - top, columns[y, x] - left
            inside = 0 <= row < len(values) and 0 <= column < values.shape[1]
            out[y, x] = values[int(row), int(column)] if inside else np.nan
