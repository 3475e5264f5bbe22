"""From an image to the zero-mean contrast that is filtered, and back.

Both kinds of noise work in place, because a block is large. `split` turns the block into contrast,
NaN where a pixel has no say, and leaves in the result what `join` needs to restore it.
"""

from dataclasses import dataclass

import numpy as np

from specklekit.compiled import inline, kernel, scratch
from specklekit.methods.common.deviations import Deviations
from specklekit.methods.filters.wiener2d.shores import neighbours, shore_levels
from specklekit.methods.waves.background_level import Backdrop

_TROUGH = np.float32(0.2)  # of the level


@dataclass(frozen=True)
class Multiplied:
    """Speckled intensity: a level times 1 + contrast, in which ships and shores have no part.

    Attributes
    ----------
    noise
        The speckle's `guide_noise`, which decides how far to look for the side of a shore.
    """

    backdrop: Backdrop
    noise: float

    @property
    def reach(self) -> int:
        return self.backdrop.reach

    def split(self, image: np.ndarray, result: np.ndarray, halo: int) -> None:
        """Leave each pixel's level in `result`, or for a target its own value, negated."""
        cell, bright = self.backdrop.cell, np.float32(self.backdrop.bright_pixel)
        cells, aside = self.backdrop.levels(image, narrows=True)
        shores = shore_levels(image, cells, aside, self.backdrop, self.noise)
        _split(image, cells, aside, *shores, cell, bright, halo, result)

    def join(self, waves: np.ndarray, left: int, result: np.ndarray) -> None:
        """Put the filtered contrast, from column `left` on, into some rows of the result."""
        _join(waves, left, result)


@dataclass(frozen=True)
class Added:
    """A signed field, whose noise adds to it."""

    deviations: Deviations
    reach = 0

    def split(self, image: np.ndarray, result: np.ndarray, halo: int) -> None:
        """The level is the field's mean, so `result` needs nothing."""
        for row in range(0, len(image), 64):
            image[row : row + 64] = self.deviations.keeping_gaps(image[row : row + 64])

    def join(self, waves: np.ndarray, left: int, result: np.ndarray) -> None:
        """Put the filtered contrast, from column `left` on, into some rows of the result."""
        mean, unit = np.float32(self.deviations.mean), np.float32(self.deviations.unit)
        result[:] = mean + unit * waves[: len(result), left : left + result.shape[1]]


@kernel
def _split(
    image: np.ndarray,
    cells: np.ndarray,
    aside: np.ndarray,
    shore_level: np.ndarray,
    shore_contrast: np.ndarray,
    cell: int,
    bright: np.float32,
    halo: int,
    result: np.ndarray,
) -> None:
    """Interpolate the cells' levels, but take those of the cells set aside from `shore_levels`."""
    height, width = image.shape
    wide = scratch((3, width), np.float32)  # the rows of cells about a pixel, widened
    level, done = scratch(width, np.float32), 0
    places = scratch(cells.shape[1], np.int64)
    for i in range(len(cells)):
        for ahead in range(i + 1 if i else 0, min(i + 2, len(cells))):
            _widen(cells[ahead], cell, wide[ahead % 3])
        count = 0
        for j in range(cells.shape[1]):
            places[count] = j
            count += aside[i, j]
        for y in range(i * cell, min((i + 1) * cell, height)):
            _, far, share = neighbours(y, cell, len(cells))
            own, other, row = wide[i % 3], wide[far % 3], image[y]
            for x in range(width):
                value = own[x] + share * (other[x] - own[x]) if other[x] == other[x] else own[x]
                sea = row[x] <= bright * value
                level[x] = value if sea else -row[x]
                row[x] = row[x] / value - np.float32(1) if sea else np.float32(np.nan)
            for number, j in enumerate(places[:count]):
                for x in range(j * cell, min((j + 1) * cell, width)):
                    level[x] = shore_level[done + number, y - i * cell, x - j * cell]
                    row[x] = shore_contrast[done + number, y - i * cell, x - j * cell]
            if 0 <= y - halo < len(result):
                out, inner = result[y - halo], level[halo:]
                for x in range(len(out)):
                    out[x] = inner[x]
        done += count


@inline
def _widen(cells: np.ndarray, cell: int, wide: np.ndarray) -> None:
    for j in range(len(cells)):
        own, left, right = cells[j], cells[max(j - 1, 0)], cells[min(j + 1, len(cells) - 1)]
        fall = own - left if left == left else np.float32(0)
        rise = right - own if right == right else np.float32(0)
        out = wide[j * cell : (j + 1) * cell]
        for x in range(len(out)):
            offset = np.float32(2 * x + 1 - cell) / np.float32(2 * cell)
            out[x] = own + offset * (rise if offset > 0 else fall)


@kernel
def _join(waves: np.ndarray, left: int, result: np.ndarray) -> None:
    """Multiply each level by 1 + waves; a target stays as it was.

    A linear estimate can pass zero in a deep trough, so there it bends away smoothly.
    """
    for y in range(len(result)):
        wave, out = waves[y, left:], result[y]
        for x in range(len(out)):
            ratio = np.float32(1) + wave[x]
            ratio = ratio if ratio > _TROUGH else _TROUGH * _TROUGH / (_TROUGH + _TROUGH - ratio)
            out[x] = out[x] * ratio if out[x] > 0 else abs(out[x])
