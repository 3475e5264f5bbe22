"""Where each pixel of a map lies in an image, and what the terrain does to it there."""

import math

import numpy as np

from specklekit.engine.terrain import Terrain
from specklekit.engine.warp import Placement
from specklekit.image import geolocation
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.projections import Projection, RangeDoppler
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.geocoding import ellipsoid, flattening, polygons
from specklekit.methods.geocoding.footprints import Footprints
from specklekit.methods.geocoding.heights import bridge
from specklekit.methods.geocoding.lattice import Lattice, Levels

_NODE_METRES, _NODE_PIXELS = 320.0, 32  # from a satellite, this leaves a centimetre of range
_LEAST_LIT = 0.05  # of level ground's area: with less, flattening would only magnify noise
_FINEST_SWEEP = 10.0  # metres, unless the DEM has more detail


def _node_step(spacing: float) -> int:
    return int(np.clip(round(_NODE_METRES / spacing), 1, _NODE_PIXELS))


class Geocoder:
    """Places the tiles of `target`, whose pixels are `spacing` metres, in an image of `shape`."""

    def __init__(
        self, projection: Projection, shape: Pair, terrain: Terrain, target: Grid, spacing: float
    ):
        self._projection, self._shape, self._terrain = projection, shape, terrain
        self._target, self._step = target, _node_step(spacing)
        self._levels = Levels.spanning(
            *terrain.extremes(*self._lonlat(*geolocation.border(target.shape)))
        )

    def __call__(self, box: Box) -> Placement | None:
        wide = box.grown((1, 1))
        lattice = Lattice(wide.origin, wide.shape, self._step)
        lon, lat = self._lonlat(*np.add(lattice.nodes(), 0.5))
        if not self._projection.uses_heights:
            nodes = self._projection.coordinates(lon, lat, 0.0)
            if not self._reaches(nodes):
                return None
            return Placement(Footprints.between(*map(lattice.spread, nodes)))
        nodes = self._projection.coordinates(lon, lat, self._levels.heights)
        if not self._reaches(nodes):
            return None
        heights = self._terrain.heights(lattice, lon, lat)
        first, second = (lattice.at_heights(values, self._levels, heights) for values in nodes)
        footprints = Footprints.between(*self._projection.pixels(first, second))
        return self._placement(footprints, lattice, (lon, lat), nodes, heights, second)

    def _placement(
        self,
        footprints: Footprints,
        lattice: Lattice,
        places: tuple[np.ndarray, np.ndarray],
        nodes: tuple[np.ndarray, np.ndarray],
        heights: np.ndarray,
        ranges: np.ndarray,
    ) -> Placement | None:
        return Placement(footprints)

    def _lonlat(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        places = geolocation.map_position(self._target, rows, columns)
        return geolocation.transformed(self._target.crs, geolocation.WGS84, *places)

    def _reaches(self, nodes: tuple[np.ndarray, np.ndarray]) -> bool:
        rows, columns = self._projection.pixels(*nodes)
        if not np.isfinite(rows + columns).any():
            return False
        return bool(
            polygons.overlap(polygons.bounds_of(rows, columns, margin=1), (0, 0, *self._shape))
        )


class TerrainGeocoder(Geocoder):
    """Also sweeps the terrain under each tile, for flattening or for the layers.

    Parameters
    ----------
    flatten
        The backscatter that the image holds, if it is to become terrain-flattened gamma0.
    resolution
        The metres between the image's pixels.
    """

    def __init__(
        self,
        projection: RangeDoppler,
        shape: Pair,
        terrain: Terrain,
        target: Grid,
        spacing: float,
        *,
        flatten: str | None,
        layers: bool,
        resolution: float,
    ):
        super().__init__(projection, shape, terrain, target, spacing)
        self._orbit, self._flatten, self._layers = projection.sensor.orbit, flatten, layers
        #: For each tile: its pixels, and those of them in shadow and in layover.
        self.counts: list[tuple[int, int, int]] = []
        metres = max(resolution, min(terrain.spacing / 3, _FINEST_SWEEP))
        lon, lat = projection.centre
        time, ray = self._orbit.sight(ellipsoid.earth_fixed(lon, lat, self._levels.middle))
        distance = np.linalg.norm(ray, axis=-1)
        ahead = self._orbit.ground(time + np.array([0, 0.01]), distance, self._levels.middle)
        speed = 100 * np.linalg.norm(np.diff(ellipsoid.earth_fixed(*ahead), axis=0))
        sine = math.sin(_incidence(ray, lon, lat)[0])
        # The sweep has a grid of its own: seconds between its lines, and metres of slant range.
        self._interval, self._bin, self._sweep_step = (
            metres / speed,
            metres * sine,
            _node_step(metres),
        )

    def _placement(
        self,
        footprints: Footprints,
        lattice: Lattice,
        places: tuple[np.ndarray, np.ndarray],
        nodes: tuple[np.ndarray, np.ndarray],
        heights: np.ndarray,
        ranges: np.ndarray,
    ) -> Placement | None:
        # A line of the sweep is the ground whose foot, at the middle level, is seen at one time.
        lines = lattice.spread(nodes[0][1] / self._interval + 0.5)
        lit = Footprints.between(lines, ranges / self._bin)
        if not np.isfinite(lit.columns).any() or not (bounds := lit.bounds()):
            return None
        points = ellipsoid.earth_fixed(*places, self._levels.heights)
        ray = points - self._orbit.state(nodes[0])
        incidence = _incidence(ray, *places)
        feet = lattice.spread(nodes[1][1] / self._bin + 0.5)[1:-1, 1:-1]
        areas, masks, start = self._swept(Box(*bounds), places, incidence)
        area = lit.mean(areas, bounds[:2])
        mask = lit._replace(columns=feet).nearest(masks, (bounds[0], start))
        beyond = ~footprints.within(self._shape)
        area[beyond] = mask[beyond] = np.nan
        shadow = (mask == flattening.SHADOW) | (mask == flattening.SHADOW + flattening.LAYOVER)
        self.counts.append(
            (int((mask >= 0).sum()), int(shadow.sum()), int((mask >= flattening.LAYOVER).sum()))
        )
        gain, layers = None, []
        if self._flatten:
            stated = {"sigma0": np.sin, "gamma0": np.tan}.get(self._flatten)
            dark = area < lattice.spread(_LEAST_LIT / np.tan(incidence[1]))[1:-1, 1:-1]
            gain = 1 / np.where(dark | shadow, np.nan, area)
            if stated:
                gain /= lattice.at_heights(stated(incidence), self._levels, heights)[1:-1, 1:-1]
        if self._layers:
            points, ray = (
                np.stack(
                    [lattice.at_heights(v[..., k], self._levels, heights) for k in range(3)], -1
                )
                for v in (points, ray)
            )
            local = flattening.local_incidence(points, ray)
            layers = [mask, np.where(beyond, np.float32(np.nan), local), area]
        return Placement(footprints, gain, layers)

    def _swept(
        self, box: Box, places: tuple[np.ndarray, np.ndarray], incidence: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Return the areas of a box of the sweep's grid, and the masks from some column on.

        The profiles take in all ground that can lie over the box, or cast a shadow on it.
        """
        levels, orbit = self._levels, self._orbit
        steep, shallow = np.nanmin(incidence), np.nanmax(incidence)
        reach = 2 * levels.reach * max(math.tan(shallow), 1 / math.tan(steep))
        low, high = self._terrain.extremes(*places, reach)
        below, above = (
            np.outer(np.subtract([low, high], levels.middle), np.cos([steep, shallow])) / self._bin
        )
        cast = (high - low) * math.tan(shallow) * math.sin(shallow) / self._bin
        spare = 3 + 0.05 * levels.reach / self._bin
        start = math.floor(box.column + below.min() - cast - spare)
        width = math.ceil(box.right + above.max() + spare) - start
        lattice = Lattice((box.row, start), (box.height, width), self._sweep_step)
        rows, columns = lattice.nodes()
        lon, lat = orbit.ground(rows * self._interval, columns * self._bin, levels.middle)
        bridge(heights := self._terrain.heights(lattice, lon, lat))
        times, ray = orbit.sight(ellipsoid.earth_fixed(lon, lat, levels.heights))
        ranges, angles = (
            lattice.at_heights(values, levels, heights)
            for values in (np.linalg.norm(ray, axis=-1), orbit.look_angle(times, ray))
        )
        return *flattening.sweep(
            ranges, angles, box.column * self._bin, self._bin, box.width
        ), start


def _incidence(ray: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the angle from the ellipsoid's normal, in radians."""
    return np.arccos(-np.vecdot(ray, ellipsoid.vertical(lon, lat)) / np.linalg.norm(ray, axis=-1))
