"""From an image to the zero-mean contrast that is filtered, and back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from specklekit.methods.deviations import Deviations
from specklekit.methods.jit import inline, kernel
from specklekit.methods.spectra.backdrop import FAINTEST, SHORE_STEP, Backdrop

_TROUGH = np.float32(0.2)  # of the level
_NARROWS = 4.0  # speckle seldom darkens 5 × 5 pixels by this factor

#: Turns filtered contrast, which lacks a halo of the given width, back into an image.
Restore = Callable[[np.ndarray, int], np.ndarray]


@dataclass(frozen=True)
class Multiplied:
    """Speckled intensity: a level times 1 + contrast, in which ships and shores have no part."""

    backdrop: Backdrop

    @property
    def reach(self) -> int:
        return self.backdrop.reach

    def split(self, image: np.ndarray) -> tuple[np.ndarray, Restore]:
        """Return the contrast, NaN where a pixel has no say, and the way back."""
        cell, bright = self.backdrop.cell, np.float32(self.backdrop.bright_pixel)
        cells, aside = self.backdrop.levels(image, narrows=True)
        # Unlike a kernel, numpy asks for huge pages, which spares these planes their page faults.
        level, contrast = np.empty_like(image), np.empty_like(image)
        _split(image, cells, aside, cell, bright, self.backdrop.skew, level, contrast)
        return contrast, lambda waves, halo: _join(waves, level, image, halo)


@dataclass(frozen=True)
class Added:
    """A signed field, whose noise adds to it."""

    deviations: Deviations
    reach = 0

    def split(self, image: np.ndarray) -> tuple[np.ndarray, Restore]:
        """Return the contrast, NaN where a pixel is missing, and the way back."""
        mean, unit = np.float32(self.deviations.mean), np.float32(self.deviations.unit)
        return self.deviations.keeping_gaps(image), lambda waves, _: mean + unit * waves


@kernel
def _split(
    image: np.ndarray,
    cells: np.ndarray,
    aside: np.ndarray,
    cell: int,
    bright: np.float32,
    skew: float,
    level: np.ndarray,
    contrast: np.ndarray,
) -> None:
    """Fill in each pixel's level, NaN for a target, and its contrast, NaN where it has no say."""
    height, width = image.shape
    wide = np.empty((len(cells), width), np.float32)
    for i in range(len(cells)):
        for x in range(width):
            near, far, share = _neighbours(x, cell, cells.shape[1])
            a, b = cells[i, near], cells[i, far]
            wide[i, x] = a + share * (b - a) if b == b else a
    for y in range(height):
        near, far, share = _neighbours(y, cell, len(cells))
        own, other, row, out, deviation = wide[near], wide[far], image[y], level[y], contrast[y]
        for x in range(width):
            value = own[x] + share * (other[x] - own[x]) if other[x] == other[x] else own[x]
            sea = row[x] <= bright * value
            out[x] = value if sea else np.float32(np.nan)
            deviation[x] = row[x] / out[x] - np.float32(1)
        for j in range(cells.shape[1]):
            if aside[near, j]:
                for x in range(j * cell, min((j + 1) * cell, width)):
                    out[x] = _own_level(image, cells, y, x, cell, bright, skew)
                    deviation[x] = np.nan


@inline
def _neighbours(index: int, cell: int, count: int) -> tuple[int, int, np.float32]:
    """Return a pixel's cell, the next nearest, and that one's share in an interpolation."""
    near = index // cell
    offset = (index - near * cell + 0.5) / cell - 0.5
    far = min(max(near + (1 if offset > 0 else -1), 0), count - 1)
    return near, far, np.float32(abs(offset))


@kernel
def _own_level(
    image: np.ndarray, cells: np.ndarray, y: int, x: int, cell: int, bright: np.float32, skew: float
) -> float:
    """On a shore or beside a ship, return the level of the side that a pixel's surroundings are
    on, or NaN if the pixel is too bright for it.

    The surroundings are a geometric mean, which favours neither side of a shore, times the `skew`
    by which speckle lowers it.
    """
    own = cells[y // cell, x // cell]
    product, count = 1.0, 0
    for i in range(max(y - 2, 0), min(y + 3, image.shape[0])):
        for j in range(max(x - 2, 0), min(x + 3, image.shape[1])):
            if image[i, j] == image[i, j]:
                product, count = product * min(max(image[i, j] / own, FAINTEST), 1e4), count + 1
    typical, darkest, brightest = own * product ** (1 / max(count, 1)), np.inf, 0.0
    # A level between these two may be of a cell that straddles the shore, so it must fit well.
    for i in range(max(y // cell - 2, 0), min(y // cell + 3, cells.shape[0])):
        for j in range(max(x // cell - 2, 0), min(x // cell + 3, cells.shape[1])):
            if cells[i, j] > 0:
                darkest, brightest = min(darkest, cells[i, j]), max(brightest, cells[i, j])
    if not brightest:
        return np.nan
    seen = skew * typical
    best = brightest if seen * seen > darkest * brightest else darkest
    if _apart(own, best) < SHORE_STEP or _apart(own, seen) ** 2 < _apart(best, seen):
        best = own
    if best > _NARROWS * seen:  # water too narrow for any cell
        best = seen
    return best if image[y, x] <= bright * best and typical <= bright / 3 * best else np.nan


@inline
def _apart(a: float, b: float) -> float:
    return max(a / b, b / a)


@kernel
def _join(waves: np.ndarray, level: np.ndarray, image: np.ndarray, halo: int) -> np.ndarray:
    """Return level × (1 + waves); a target stays as it was.

    A linear estimate can pass zero in a deep trough, so there it bends away smoothly.
    """
    result = np.empty(waves.shape, np.float32)
    for y in range(len(waves)):
        wave, out = waves[y], result[y]
        levels, row = level[y + halo, halo:], image[y + halo, halo:]
        for x in range(len(out)):
            ratio = np.float32(1) + wave[x]
            ratio = ratio if ratio > _TROUGH else _TROUGH * _TROUGH / (_TROUGH + _TROUGH - ratio)
            out[x] = levels[x] * ratio if levels[x] == levels[x] else row[x]
    return result
