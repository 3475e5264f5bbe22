"""Solving the geometry at every few pixels only, and interpolating it to the rest."""

from dataclasses import dataclass

import numpy as np

from specklekit import compiled
from specklekit.methods.common.block_filter import Pair


@dataclass(frozen=True)
class Levels:
    """Three heights. A parabola through them gives a slant range to millimetres."""

    middle: float
    reach: float

    @classmethod
    def spanning(cls, low: float, high: float) -> "Levels":
        return cls((low + high) / 2, max((high - low) / 2, 100.0))

    @property
    def heights(self) -> np.ndarray:
        """They run along the first of three axes."""
        return self.middle + self.reach * np.reshape([-1.0, 0.0, 1.0], (3, 1, 1))


@dataclass(frozen=True)
class Lattice:
    """The nodes round a block. They are fixed to the whole grid, so that blocks leave no seam."""

    origin: Pair
    shape: Pair
    step: int

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return their rows and columns in the whole grid."""
        rows, columns = (
            self.step * np.arange(first // self.step, (first + size - 1) // self.step + 2.0)
            for first, size in zip(self.origin, self.shape, strict=True)
        )
        down, across = np.meshgrid(rows, columns, indexing="ij")
        return down, across

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Interpolate the nodes' values bilinearly to every pixel."""
        result = np.empty(self.shape)
        _spread(np.array(values, float, order="C"), *self._placing, result)
        return result

    def at_heights(self, values: np.ndarray, levels: Levels, heights: np.ndarray) -> np.ndarray:
        """The same for values at three levels, and then to each pixel's own height."""
        low, middle, high = values
        slope, bend = (high - low) / 2, (high + low) / 2 - middle
        terms = np.array([middle, slope / levels.reach, bend / levels.reach**2])
        result = np.empty(self.shape)
        _spread_parabolas(terms, *self._placing, heights, levels.middle, result)
        return result

    @property
    def _placing(self) -> tuple[int, int, int]:
        return self.origin[0] % self.step, self.origin[1] % self.step, self.step


@compiled.inline
def _along_row(nodes: np.ndarray, row: int, cell: int, step: int, skip: int) -> tuple[float, float]:
    """Return the value `skip` pixels into a cell of a row, and its change for each pixel."""
    above, share = row // step, row % step / step
    left = nodes[above, cell] + share * (nodes[above + 1, cell] - nodes[above, cell])
    right = nodes[above, cell + 1] + share * (nodes[above + 1, cell + 1] - nodes[above, cell + 1])
    return left + skip * (right - left) / step, (right - left) / step


@compiled.kernel
def _spread(nodes: np.ndarray, top: int, left: int, step: int, result: np.ndarray) -> None:
    for y in range(len(result)):
        for cell in range(nodes.shape[1] - 1):
            skip = max(left - cell * step, 0)
            out = result[y, cell * step + skip - left : (cell + 1) * step - left]
            value, change = _along_row(nodes, y + top, cell, step, skip)
            for x in range(len(out)):
                out[x] = value + x * change


@compiled.kernel
def _spread_parabolas(
    terms: np.ndarray,
    top: int,
    left: int,
    step: int,
    heights: np.ndarray,
    middle: float,
    result: np.ndarray,
) -> None:
    for y in range(len(result)):
        for cell in range(terms.shape[2] - 1):
            skip = max(left - cell * step, 0)
            start, stop = cell * step + skip - left, (cell + 1) * step - left
            out, own = result[y, start:stop], heights[y, start:stop]
            a, da = _along_row(terms[0], y + top, cell, step, skip)
            b, db = _along_row(terms[1], y + top, cell, step, skip)
            c, dc = _along_row(terms[2], y + top, cell, step, skip)
            for x in range(len(out)):
                rise = own[x] - middle
                out[x] = a + x * da + rise * (b + x * db + rise * (c + x * dc))
