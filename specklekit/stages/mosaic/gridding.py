"""The lines of one frequency, drawn on the tiles of a map."""

import itertools
import operator
from collections.abc import Iterator, Sequence

import numpy as np
from rasterio.crs import CRS

from specklekit.engine.scheduler import Engine
from specklekit.image import geolocation
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.jobs import map_grid
from specklekit.methods.geocoding.polygons import bounds_of
from specklekit.methods.side_scan import blending
from specklekit.stages.mosaic.lines import Line
from specklekit.stages.mosaic.navigation import moved

_TILE, _BYTES = (256, 256), 600
_DARKEST = 1e-6  # of the usual bed
_ACROSS_A_LINE = 60  # pixels of the coarse map on which the lines are compared


class Survey:
    """Lines whose places are in the metres of `frame`."""

    def __init__(self, engine: Engine, lines: Sequence[Line], frame: CRS):
        self._engine, self._lines, self._frame = engine, lines, frame
        self._swaths = [(n, swath) for n, line in enumerate(lines) for swath in line.swaths]
        outlines = (swath.outline() for _, swath in self._swaths)
        self._bounds = np.array([bounds_of(own.real, own.imag) for own in outlines])

    def offsets(self) -> np.ndarray:
        """Return the dB that bring each line to the level of those that it overlaps."""
        if len(self._lines) < 2:
            return np.zeros(len(self._lines))
        spacing = 2 * np.median([swath.reach.max() for _, swath in self._swaths]) / _ACROSS_A_LINE
        extent = *self._bounds[:, :2].min(axis=0), *self._bounds[:, 2:].max(axis=0)
        grid = map_grid.snapped(self._frame, extent, float(spacing))

        def work(box: Box) -> list[tuple[int, int, float, int]]:
            by_line = itertools.groupby(self._views(grid, box), operator.itemgetter(0))
            lines = {n: blending.blended((v[1:] for v in own), box.shape) for n, own in by_line}
            return blending.differences(lines)

        found = self._engine.scan(
            grid.shape, work, "comparing", block=(128, 128), bytes_per_pixel=_BYTES
        )
        return blending.offsets(itertools.chain.from_iterable(found), len(self._lines))

    def tiles(self, grid: Grid, offsets: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
        """Yield the mosaic, in dB."""

        def work(box: Box) -> tuple[Box, np.ndarray]:
            views = (
                (values + offsets[n], weights) for n, values, weights in self._views(grid, box)
            )
            return box, blending.blended(views, box.shape)

        return self._engine.scan(grid.shape, work, "mapping", block=_TILE, bytes_per_pixel=_BYTES)

    def _views(self, grid: Grid, box: Box) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each swath's view of a tile: its line's number, the dB, and their log weights."""
        rows, columns = np.array([[0, box.height, 0], [0, 0, box.width]]) + 0.5
        x, y = geolocation.map_position(grid, box.row + rows, box.column + columns)
        assert grid.crs
        corner, below, beside = moved(grid.crs, self._frame, x + 1j * y)
        ends = np.array([corner, below, beside, below + beside - corner])
        down, right = (below - corner) / box.height, (beside - corner) / box.width
        west, south, east, north = bounds_of(ends.real, ends.imag, margin=abs(down))
        near = (self._bounds[:, :2] < (east, north)) & (self._bounds[:, 2:] > (west, south))
        for number, swath in (self._swaths[k] for k in np.flatnonzero(near.all(axis=1))):
            footprints, weights = swath.seen_from(corner, down, right, box.shape)
            plane, bounds = self._lines[number].plane, footprints.bounds()
            if bounds and (window := Box(*bounds).overlap(Box(0, 0, *plane.shape))):
                power = footprints.mean(plane.read(window, "stored"), window.origin)
                yield number, 10 * np.log10(np.maximum(power, _DARKEST)), weights
