"""The sea's slowly changing level, and the ships and shorelines that are no part of it.

The level is a mean of nearby cells that leaves out those of quite another brightness (a mean
shift), so it follows wind patches, keeps a shore sharp, and ignores ships.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.compiled import inline, kernel
from specklekit.methods.common.neighbours import with_neighbours
from specklekit.methods.speckle.patches import cut_patches

_RADIUS = 7  # cells
_SHIFTS = 3
_BELL = np.cos(np.pi / 2 * np.arange(-_RADIUS, _RADIUS + 1) / (_RADIUS + 1)) ** 2
FAINTEST = 0.01  # of the level: a geometric mean takes darker pixels as this
SHORE_STEP = 1.5  # between the levels of neighbouring cells


@dataclass(frozen=True)
class Backdrop:
    """How far sea may stray from its level, as ratios to it.

    Attributes
    ----------
    cell
        The side of a cell in pixels. Blocks must start at multiples of it.
    alike, bright_cell, bright_pixel
        The bounds on a cell that counts towards the level, and on a cell and a pixel that are sea.
    skew
        The sea's mean over its geometric mean.
    """

    cell: int
    alike: float
    bright_cell: float
    bright_pixel: float
    skew: float

    @classmethod
    def measure(cls, tiles: Sequence[np.ndarray], segment: int) -> "Backdrop":
        """Take the bounds from the scene's typical spread, waves and speckle included."""
        cell = max(4, segment // 16)
        spreads, peaks, skews = [], [], []
        for tile in tiles:
            side = min(12, min(tile.shape) // cell) * cell
            patches = cut_patches(tile, side) if side else ()
            for patch in patches[:: 1 + len(patches) // 6]:
                cells = cell_means(np.ascontiguousarray(patch, np.float32), cell)
                if (cells > 0).mean() > 0.5:
                    logs = np.log(cells[cells > 0])
                    lowest, low, middle, high = _percentiles(logs, (2.3, 16, 50, 84))
                    spreads.append(max(high - middle, middle - low, (middle - lowest) / 2))
                    pixels = patch[~np.isnan(patch)] / np.float32(np.exp(middle))
                    typical, rare = _percentiles(pixels, (50, 99))
                    peaks.append(typical + 5 * (rare - typical))
                    skews.append(np.exp(-np.log(pixels.clip(FAINTEST)).mean()))
        spread = min(float(np.median(spreads)), 5) if spreads else 1.0
        return cls(
            cell,
            alike=max(1.7, math.exp(3 * spread)),
            bright_cell=max(2.0, math.exp(4 * spread)),
            bright_pixel=max(4.0, float(np.median(peaks))) if peaks else math.inf,
            skew=float(np.median(skews)) if skews else 1.0,
        )

    @property
    def reach(self) -> int:
        """The halo, in pixels, that makes a block's result its part of the whole."""
        return (_RADIUS + 5) * self.cell

    def levels(self, intensity: np.ndarray, narrows: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's level, NaN where it has none, and whether it is set aside.

        With `narrows`, a very dark cell is water between shores, and has its own level. A rare deep
        trough passes for that too, so a spectrum does better without.
        """
        cells = cell_means(intensity, self.cell)
        guess = cells
        for step in (1, 2, 3):  # a wide median: shores stay, while ships and deep troughs go
            for apart in ((step, 0), (0, step)):
                medians = guess.copy()
                _median3(guess, *apart, medians)
                guess = medians
        if narrows:
            guess = np.where(cells * max(5, 1.5 * self.bright_cell) < guess, cells, guess)
        padded = np.full(np.add(cells.shape, 2 * _RADIUS), np.nan, np.float32)
        padded[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS] = cells
        _mean_shift(
            padded, np.float32(self.alike), np.empty((4, cells.shape[1]), np.float32), guess
        )
        return guess, _set_aside(cells, guess, np.float32(self.bright_cell))

    def sea_only(self, intensity: np.ndarray) -> np.ndarray:
        """Turn ships and shorelines into missing pixels, in place."""
        level, aside = self.levels(intensity)
        with np.errstate(over="ignore", invalid="ignore"):
            limits = np.where(aside, -np.inf, np.float32(self.bright_pixel) * level)
        _blank(intensity, limits.repeat(self.cell, axis=1), self.cell)
        return intensity


def _percentiles(values: np.ndarray, percents: tuple[float, ...]) -> np.ndarray:
    """As `np.percentile`, which takes several times as long for a patch."""
    places = np.multiply(percents, (len(values) - 1) / 100)
    return np.interp(places, np.arange(len(values)), np.sort(values))


def cell_means(image: np.ndarray, cell: int) -> np.ndarray:
    """Average the valid pixels of each square cell; NaN for an empty one.

    A sliver, at an edge or a gap, has too few for a mean of its own, and borrows its neighbours'.
    """
    planes = np.empty((3, -(-image.shape[0] // cell), -(-image.shape[1] // cell)), np.float32)
    rows = np.empty((2, image.shape[1]), np.float32)  # a thin sample can be too wide for `scratch`
    _cell_means(np.ascontiguousarray(image), cell, rows, *planes)
    return planes[0]


@kernel
def _cell_means(
    image: np.ndarray,
    cell: int,
    rows: np.ndarray,
    means: np.ndarray,
    totals: np.ndarray,
    numbers: np.ndarray,
) -> None:
    (height, width), (down, across), zero = image.shape, means.shape, np.float32(0)
    sums, counts = rows[0], rows[1]
    for i in range(down):
        for x in range(width):
            sums[x] = counts[x] = zero
        for y in range(i * cell, min((i + 1) * cell, height)):
            for x in range(width):
                valid = image[y, x] == image[y, x]
                sums[x] += image[y, x] if valid else zero
                counts[x] += np.float32(valid)
        for j in range(across):
            total = count = zero
            for x in range(np.uintp(j * cell), np.uintp(min((j + 1) * cell, width))):
                total, count = total + sums[x], count + counts[x]
            totals[i, j], numbers[i, j] = total, count
    for i in range(down):
        for j in range(across):
            total, count = totals[i, j], numbers[i, j]
            if 0 < 2 * count < cell * cell:
                total = count = zero
                for y in _around(i, down):
                    for x in _around(j, across):
                        total, count = total + totals[y, x], count + numbers[y, x]
            means[i, j] = total / count


@inline
def _around(index: int, size: int) -> range:
    """An index and its neighbours, within bounds."""
    return range(max(index - 1, 0), min(index + 2, size))


@kernel
def _median3(cells: np.ndarray, down: int, across: int, medians: np.ndarray) -> None:
    """The median of each cell and the two a step either way; the cell itself if one is missing."""
    height, width = cells.shape
    for i in range(down, height - down):
        before, after = cells[i - down], cells[i + down, 2 * across :]
        row, out = cells[i, across:], medians[i, across:]
        for j in range(width - 2 * across):
            a, b, c = before[j], row[j], after[j]
            whole = (a == a) & (b == b) & (c == c)
            out[j] = max(min(a, b), min(max(a, b), c)) if whole else b


@kernel
def _mean_shift(padded: np.ndarray, alike: np.float32, rows: np.ndarray, level: np.ndarray) -> None:
    """Move each level to the mean of the cells about it that are like it. The cells have a rim."""
    height, width = level.shape
    low, high, sums, weights = rows[0], rows[1], rows[2], rows[3]
    zero = np.float32(0)
    for i in range(height):
        for _ in range(_SHIFTS):
            for j in range(width):
                low[j], high[j] = level[i, j] / alike, level[i, j] * alike
                sums[j] = weights[j] = zero
            # The bell is symmetric, so four cells share each weight.
            for down in range(_RADIUS + 1):
                for across in range(_RADIUS + 1):
                    bell = _BELL[down] * _BELL[across]
                    if bell < 0.02:
                        continue
                    repeats = (1 + (down == _RADIUS)) * (1 + (across == _RADIUS))
                    weight = np.float32(bell / repeats)
                    above, below = padded[i + down], padded[i + 2 * _RADIUS - down]
                    a, b = above[across:], above[2 * _RADIUS - across :]
                    c, d = below[across:], below[2 * _RADIUS - across :]
                    for j in range(width):
                        total = count = zero
                        for other in (a[j], b[j], c[j], d[j]):
                            near = (other >= low[j]) & (other <= high[j])
                            total += other if near else zero
                            count += np.float32(1) if near else zero
                        sums[j] += weight * total
                        weights[j] += weight * count
            for j in range(width):
                level[i, j] = sums[j] / weights[j] if weights[j] > 0 else level[i, j]


def _set_aside(cells: np.ndarray, level: np.ndarray, bright: np.float32) -> np.ndarray:
    """Mark both sides of a step in level, and targets and levelless cells with their rims."""
    with np.errstate(over="ignore", invalid="ignore"):
        targets = (cells > bright * level) | (level <= 0)
        steps = level > SHORE_STEP * with_neighbours(level, np.fmin)
        steps |= with_neighbours(level, np.fmax) > SHORE_STEP * level
    return steps | with_neighbours(targets, np.logical_or)


@kernel
def _blank(image: np.ndarray, limits: np.ndarray, cell: int) -> None:
    """Make the pixels above their limit missing. A row of `limits` serves a row of cells."""
    for y in range(len(image)):
        row, limit = image[y], limits[y // cell]
        for x in range(len(row)):
            row[x] = np.float32(np.nan) if row[x] > limit[x] else row[x]
