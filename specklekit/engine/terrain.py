"""The ground that an image is laid on: a DEM, or else sea level and a product's own heights."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np

from specklekit.engine.disk_planes import Store
from specklekit.engine.scheduler import Engine
from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.io.terrain.dem import DemTiles, interpolated
from specklekit.io.terrain.geoid import Geoid
from specklekit.methods.common.overview import shrunk
from specklekit.methods.geocoding import polygons
from specklekit.methods.geocoding.ellipsoid import earth_fixed
from specklekit.methods.geocoding.lattice import Lattice
from specklekit.methods.geocoding.voids import cell_statistics, edges_of_zeros, sea_cells

_CELLS = 256  # along a side of a DEM's survey
_AT_SEA = 30.0  # metres; at sea a product states the ellipsoid's height, the geoid's, or between
_HIGHLAND = 100.0  # metres
_ALONE = 25e3  # metres to the next control point, where there is only one


class Terrain(ABC):
    """Heights above the ellipsoid, at longitudes and latitudes."""

    #: Metres between its samples.
    spacing = math.inf

    @abstractmethod
    def heights(self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Return those of a block, from the places of its nodes. NaN is unknown."""

    @abstractmethod
    def extremes(self, lon: np.ndarray, lat: np.ndarray, reach: float = 0) -> tuple[float, float]:
        """Return the least and the greatest among some places, and `reach` metres round them."""


class StatedGround(Terrain):
    """Sea level, and where a product's control points clearly lie off it, their heights."""

    def __init__(self, geoid: Geoid, grid: Grid):
        self.geoid = geoid
        if grid.gcps:
            lon, lat, stated = geolocation.control_places(grid)[:, :: 1 + len(grid.gcps) // 1000]
        elif rpcs := grid.rpcs:
            lon, lat, stated = np.array([[rpcs.long_off], [rpcs.lat_off], [rpcs.height_off]])
        else:
            lon, lat, stated = np.zeros((3, 1))
        self.places, sea = (lon, lat), geoid(lon, lat)
        off = (stated > np.maximum(sea, 0) + _AT_SEA) | (stated < np.minimum(sea, 0) - _AT_SEA)
        #: The control points' heights above sea level.
        self.altitudes = np.where(off, stated - sea, 0)
        self._points = earth_fixed(lon, lat)
        squares = self._squares(lon, lat) + np.diag(np.full(len(lon), np.inf))
        self._neighbours = squares.argmin(axis=1)
        self._apart = math.sqrt(max(np.median(squares.min(axis=1)), 1)) if len(lon) > 1 else _ALONE

    def altitude(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Interpolate by Shepard's weights, damped so that mountains do not lift a distant sea."""
        if not self.altitudes.any():
            return np.zeros(np.shape(lon))
        squares = self._squares(lon, lat) / self._apart**2 + 1e-9
        weights = np.exp(squares.min(axis=-1, keepdims=True) - squares) / squares
        return weights @ self.altitudes / weights.sum(axis=-1)

    def roughness(self, lon: np.ndarray, lat: np.ndarray) -> float:
        """Return by how much the ground there is likely to differ from `altitude`."""
        near = self._near(lon, lat)
        steps = (self.altitudes - self.altitudes[self._neighbours])[near]
        return max(math.sqrt(np.mean(steps**2) / 2), 0.1 * abs(self.altitudes[near]).mean())

    def heights(self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return lattice.spread(self.geoid(lon, lat) + self.altitude(lon, lat)).astype(np.float32)

    def extremes(self, lon: np.ndarray, lat: np.ndarray, reach: float = 0) -> tuple[float, float]:
        sea, near = self.geoid(lon, lat), self.altitudes[self._near(lon, lat)]
        return float(sea.min() + near.min()), float(sea.max() + near.max())

    def _near(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Mark the control points within and round the circle that holds some places."""
        points = earth_fixed(np.ravel(lon), np.ravel(lat))
        middle = np.nanmean(points, axis=0)
        distances = np.linalg.norm(self._points - middle, axis=1)
        radius = np.nanmax(np.linalg.norm(points - middle, axis=1))
        return distances <= max(radius, distances.min()) + self._apart

    def _squares(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        own, points = earth_fixed(lon, lat) - self._points[0], self._points - self._points[0]
        squares = np.vecdot(own, own)[..., None] + np.vecdot(points, points) - 2 * own @ points.T
        return np.maximum(squares, 0)


class Dem(Terrain):
    """A DEM, copied once to the disk above sea level, with pixels no finer than `finest` metres.

    What it lacks is taken as sea where the shore says so, and is else unknown.
    """

    def __init__(
        self,
        engine: Engine,
        store: Store,
        tiles: DemTiles,
        stated: StatedGround,
        ellipsoidal: bool,
        finest: float,
    ):
        self._tiles, self._geoid = tiles, stated.geoid
        self._factor = factor = max(1, int(finest / max(tiles.spacing)))
        self.spacing = factor * min(tiles.spacing)
        shape = -(-tiles.shape[0] // factor), -(-tiles.shape[1] // factor)
        plane, self._cell = store.plane(tiles.name, shape), -(-max(shape) // _CELLS)
        cells = np.empty((3, *(-(-side // self._cell) for side in shape)), np.float32)

        def copy(box: Box) -> tuple[int, int]:
            heights = tiles.read(box.enlarged((factor, factor)), "stored")
            edges = edges_of_zeros(heights)
            heights = shrunk(heights, factor) if factor > 1 else heights
            if ellipsoidal:
                heights -= self._sea_level(box)
            plane.write(box.origin, heights)
            found = cell_statistics(heights, self._cell)
            place = Box(box.row // self._cell, box.column // self._cell, *found.shape[1:])
            cells[:, place.row : place.bottom, place.column : place.right] = found
            return edges

        side, step = max(1024 // factor, 1), (self._cell, self._cell)
        block, cost = (side, side), 48 * factor**2
        scan = functools.partial(
            engine.scan,
            shape,
            copy,
            "reading the DEM",
            block=block,
            step=step,
            bytes_per_pixel=cost,
        )
        walls, edges = np.sum(list(scan()), axis=0)
        if walls > edges / 2 and stated.altitudes.max() > _HIGHLAND:
            tiles.zero_is_void = True  # it was cut or warped, and given no nodata
            list(scan())
        # Each of these has a rim of one cell, which stands for all that lies beyond.
        self._sea = sea_cells(*cells)
        self._low, self._high, self._valid = np.pad(cells, [(0, 0), (1, 1), (1, 1)])
        for plane_of_cells in (self._low, self._high):
            plane_of_cells[self._valid == 0] = np.nan
        beyond = np.pad(np.zeros(cells.shape[1:], bool), 1, constant_values=True)
        outside = (self._sea & beyond)[self._cells_at(*stated.places)]
        # Near a coast a product states heights at sea too, so most of its points must show land.
        land = stated.altitudes[outside & tiles.were_sought(*stated.places)] > 0
        if land.sum() > 2 * (~land).sum():
            self._sea &= ~beyond
        self._low[self._sea] = np.fmin(self._low[self._sea], 0)
        self._high[self._sea] = np.fmax(self._high[self._sea], 0)
        self._filled = _WithSea(plane, self._sea, self._cell)

    def heights(self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        heights = interpolated(self._filled.read, lattice, *self._pixels(lon, lat))
        return np.add(heights, lattice.spread(self._geoid(lon, lat)), out=heights)

    def extremes(self, lon: np.ndarray, lat: np.ndarray, reach: float = 0) -> tuple[float, float]:
        spare = 1 + reach / self.spacing / self._cell
        top, left, bottom, right = polygons.bounds_of(
            *self._cells_at(lon, lat), margin=math.ceil(spare)
        )
        part = np.s_[max(top, 0) : bottom + 1, max(left, 0) : right + 1]
        low, high = np.fmin.reduce(self._low[part], None), np.fmax.reduce(self._high[part], None)
        sea = self._geoid(lon, lat)
        return float(np.nan_to_num(low) + sea.min()), float(np.nan_to_num(high) + sea.max())

    def coverage(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares of the ground at some places that it has, and that it takes as sea."""
        cells = self._cells_at(lon, lat)
        return self._valid[cells], (1 - self._valid[cells]) * self._sea[cells]

    def _pixels(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self._tiles.pixels(lon, lat)
        return rows / self._factor, columns / self._factor

    def _cells_at(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = (
            _cell_of(np.nan_to_num(places, nan=-1), -(-size // self._factor), self._cell)
            for places, size in zip(self._pixels(lon, lat), self._tiles.shape, strict=True)
        )
        return rows, columns

    def _sea_level(self, box: Box) -> np.ndarray:
        grid, lattice = self._tiles.grid, Lattice(box.origin, box.shape, 16)
        assert grid
        places = geolocation.map_position(grid, *np.add(lattice.nodes(), 0.5) * self._factor)
        lonlat = geolocation.transformed(grid.crs, geolocation.WGS84, *places)
        return lattice.spread(self._geoid(*lonlat))


class _WithSea:
    """Heights above sea level that are zero at sea, beyond their own edges too."""

    def __init__(self, plane: Band, sea: np.ndarray, cell: int):
        self._plane, self._sea, self._cell = plane, sea, cell

    def read(self, box: Box) -> np.ndarray:
        values = self._plane.read(box, "stored")
        rows, columns = (
            _cell_of(np.arange(first, first + count), size, self._cell)
            for first, count, size in zip(box.origin, box.shape, self._plane.shape, strict=True)
        )
        if self._sea[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].any():
            values[np.isnan(values) & self._sea[np.ix_(rows, columns)]] = 0
        return values


def _cell_of(places: np.ndarray, size: int, cell: int) -> np.ndarray:
    """Return the cells of pixels along an axis, counting the rim."""
    inside = np.clip(places // cell, -1, size) + 1
    return np.where(places < size, inside, -(-size // cell) + 1).astype(int)
