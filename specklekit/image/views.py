"""A band as speckle filters should see it, and the way from there back to the stored pixels."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.scales import from_intensity
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.resampling.native_grid import Lines

_STRIP = 1 << 20  # stored pixels that are held at once


class View(Band):
    """Another band, changed as it is read."""

    def __init__(self, band: Band, shape: Pair):
        super().__init__(band.number, band.name, shape)
        self.band = band
        self.description, self.unit, self.tags = band.description, band.unit, band.tags
        self.verdict, self.is_constant = band.verdict, band.is_constant
        self.coarseness = band.coarseness


class Part(View):
    """A box of a band, which may reach into its surroundings."""

    def __init__(self, band: Band, box: Box):
        super().__init__(band, box.shape)
        self.box, self.is_integer = box, band.is_integer
        self.surroundings = band.surroundings.shifted((-box.row, -box.column))

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = self.band.read(box.shifted(self.box.origin), "stored", around=True)


class Lifted(View):
    """A band with a constant added to its intensity."""

    def __init__(self, band: Band, pedestal: float):
        super().__init__(band, band.shape)
        self.lie_with(band)
        self.pedestal = np.float32(pedestal)

    def _to_intensity(self, stored: np.ndarray) -> np.ndarray:
        return super()._to_intensity(stored) + self.pedestal

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = self.band.read(box, "stored", around=True)


class Shifted(View):
    """A band whose pixels are taken from so many rows and columns further on, bilinearly."""

    def __init__(self, band: Band, shift: tuple[float, float]):
        super().__init__(band, band.shape)
        self._shift, self.noise = shift, band.noise

    def _fill(self, values: np.ndarray, box: Box) -> None:
        (down, across), shares = np.divmod(self._shift, 1)
        wide = Box(box.row + int(down), box.column + int(across), box.height + 1, box.width + 1)
        moved = self.band.read(wide, "intensity")
        for share in shares:
            moved = (
                moved[:-1] + np.float32(share) * (moved[1:] - moved[:-1]) if share else moved[:-1]
            ).T
        values[...] = from_intensity(moved, self.scale)


class TrueGrid(View):
    """A resampled band, on the grid that it had before."""

    def __init__(self, band: Band, rows: Lines, columns: Lines):
        super().__init__(band, (len(rows), len(columns)))
        self.rows, self.columns = rows, columns
        self.coarseness = rows.factor, columns.factor

    def _fill(self, values: np.ndarray, box: Box) -> None:
        columns = box.column, box.column + box.width
        left, right = self.columns.needed_for(*columns)
        step = max(1, int(_STRIP / (right - left) / self.rows.factor))
        for start in range(0, box.height, step):
            rows = box.row + start, box.row + min(start + step, box.height)
            top, bottom = self.rows.needed_for(*rows)
            stored = self.band.read(Box(top, left, bottom - top, right - left), "stored")
            fewer = self.rows.reduce(stored, *rows)
            values[start : start + step] = self.columns.reduce(fewer.T, *columns).T

    def expanded(
        self, blocks: Iterable[tuple[Pair, np.ndarray]], convert: Callable[[np.ndarray], np.ndarray]
    ) -> Iterator[tuple[Pair, np.ndarray]]:
        """Put results, which come row by row, on the stored grid and under its mask.

        A stray pixel that no true one covers stays as it is, after `convert` of its intensity.
        """
        # Interpolation reaches one line into the blocks above and to the left.
        above = below = np.full(self.shape[1] + 1, np.nan, np.float32)
        for (row, column), values in blocks:
            height, width = values.shape
            if not column:
                above, below = below, np.empty_like(below)
                beside = np.full(height, np.nan, np.float32)
            wider = np.vstack([above[column : column + width + 1], np.c_[beside, values]])
            below[column : column + width + 1], beside = wider[-1], values[:, -1]
            top, bottom = self.rows.completed_by(row, row + height)
            left, right = self.columns.completed_by(column, column + width)
            wide = self.columns.expand(wider.T, column - 1, left, right).T
            step = max(1, _STRIP // (right - left))
            for start in range(top, bottom, step):
                result = self.rows.expand(wide, row - 1, start, min(start + step, bottom))
                stored = self.band.read(Box(start, left, *result.shape), "intensity")
                stray = np.isnan(result) | np.isnan(stored)
                result[stray] = convert(stored[stray])
                yield (start, left), result
