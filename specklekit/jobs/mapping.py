"""The map options: what is to be mapped, which pixels that needs, and the warp itself."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from affine import Affine

from specklekit.engine.geocoding import Geocoder, TerrainGeocoder
from specklekit.engine.warp import Quantity, warp
from specklekit.image import geolocation
from specklekit.image.area import Area
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.projections import RangeDoppler
from specklekit.jobs import map_grid
from specklekit.jobs.map_terrain import Ground
from specklekit.jobs.reports import Report
from specklekit.jobs.selection import box_of, placed
from specklekit.jobs.workspace import Workspace
from specklekit.methods.geocoding import polygons
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system.errors import DataError, MissesArea

_PROBES = 192  # along a side of the result, to judge its ground by
_MARGIN = 32  # pixels, for a map's snapped corners and its footprints


class MapPlan:
    """How one image is to be mapped. `like` is a grid that stands in for the options.

    Attributes
    ----------
    region
        The part of the image that the map needs.
    facts
        What the report says.
    """

    def __init__(
        self, space: Workspace, name: str, grid: Grid, area: Area | None, like: Grid | None = None
    ):
        self._space, self._name, self._grid, self.area = space, name, grid, area
        given = space.parameters
        self._projection = projection = placed(name, grid, "so it cannot be put on a map")
        if not isinstance(projection, RangeDoppler):
            self._do_without_orbit()
        scene = geolocation.lonlat_bounds(grid, 0.02)
        self._like = like or (map_grid.grid_like(Path(given.like)) if given.like else None)
        if area:
            box_of(area, name, grid)
        if self._like and area:
            self._like = self._like.cropped(box_of(area, "--like", self._like))
        if self._like:
            ring = polygons.rectangle(geolocation.lonlat_bounds(self._like))
            area = Area(f"the grid of {given.like or 'the first date'}", [[ring]])
        if area and not (part := area.near(scene)).polygons:
            raise MissesArea(f"{name}: lies outside {area.name}")
        self._ground = Ground(
            space, name, grid, projection, polygons.bounds_of(*part.outline()) if area else scene
        )
        if self._like:
            self._crs, frame = self._like.crs, self._like
        else:
            frame = self._frame(self._extent(area))
        frame = self._assessed(frame, may_shrink=not area)
        self.region = self._needed(frame)
        self.facts: Report = {"method": projection.method, **self._ground.facts}

    def target(self, grid: Grid) -> Grid:
        """Return the map's grid, for a result on this one."""
        own = max(placed(self._name, grid, "so it cannot be put on a map").spacing())
        if self._like:
            return map_grid.check_size(self._like, own)
        spacing = map_grid.spacing_in(self._crs, self._space.parameters.spacing, own)
        return map_grid.check_size(map_grid.snapped(self._crs, self._bounds, spacing), own)

    def warped(
        self, bands: Sequence[tuple[Band, Quantity]], grid: Grid, flatten: str | None, layers: bool
    ) -> Iterator[tuple[Box, list[np.ndarray]]]:
        """Yield the tiles of the map of some bands on `grid`, as `warp` does."""
        target, projection = self.target(grid), placed(self._name, grid, "")
        assert target.transform is not None
        spacing = math.sqrt(abs(target.transform.determinant)) * map_grid.metres_per_unit(self._crs)
        own = projection.spacing()
        common = grid.shape, self._ground.terrain, target, spacing
        if isinstance(projection, RangeDoppler) and (flatten or layers):
            geocoder: Geocoder = TerrainGeocoder(
                projection, *common, flatten=flatten, layers=layers, resolution=max(own)
            )
        else:
            geocoder = Geocoder(projection, *common)
        yield from warp(
            self._space.engine, bands, target.shape, geocoder, spacing**2 / math.prod(own)
        )
        self.facts |= map_grid.describe(target) | {"flattened": bool(flatten)}
        if isinstance(geocoder, TerrainGeocoder) and geocoder.counts:
            pixels, shadow, layover = np.sum(geocoder.counts, axis=0)
            self.facts |= {
                "shadow_share": shadow / (pixels or 1),
                "layover_share": layover / (pixels or 1),
            }

    def _do_without_orbit(self) -> None:
        given, grid = self._space.parameters, self._grid
        why = "has an orbit that misses its control points" if grid.sensor else "has no orbit"
        why = "is on a map already" if grid.transform is not None else why
        if given.flatten or given.layers:
            option = "--flatten" if given.flatten else "--layers"
            raise DataError(
                f"{self._name}: {why}, and {option} needs the radar's geometry; "
                "name the product that it came from"
            )
        if grid.sensor:
            self._space.warn(f"{self._name}: {why}, so it is placed by those alone")

    def _extent(self, area: Area | None) -> Bounds:
        """An area's own extent is the same for every date. One far larger than the scene is cut."""
        ring = geolocation.footprint(self._grid)
        if ring is None:
            raise DataError(f"{self._name}: reaches beyond the Earth; choose a part with --region")
        if area:
            near = area.near(geolocation.lonlat_bounds(self._grid, 0.5))
            whole = math.isclose(_size(near), _size(area), rel_tol=1e-6)
            outline = (
                near if whole else area.near(geolocation.lonlat_bounds(self._grid, 0.02))
            ).outline()
        west, south, east, north = polygons.bounds_of(*(outline if area else ring.T))
        self._crs = map_grid.map_crs(
            self._space.parameters.crs, (west + east) / 2, (south + north) / 2
        )
        map_grid.spacing_in(self._crs, self._space.parameters.spacing, 1)  # refused before any work
        if not area:
            return self._scene_extent()
        own = polygons.bounds_of(*map_grid.on_map(self._crs, *outline))
        return own if whole else polygons.overlap(own, self._scene_extent()) or own

    def _scene_extent(self) -> Bounds:
        """Lay the image's edge on the lowest and the highest ground that it may show."""
        pixels = geolocation.border(self._grid.shape)
        places = geolocation.lonlat(self._grid, *pixels)
        assert places is not None
        start = places
        for _ in range(2 * self._projection.uses_heights):
            heights = self._ground.terrain.extremes(*places)
            places = np.hstack([self._projection.ground(pixels, start, h) for h in heights])
        return polygons.bounds_of(*map_grid.on_map(self._crs, *places))

    def _frame(self, bounds: Bounds) -> Grid:
        """Keep the extent, and return a coarse grid over it."""
        west, south, east, north = self._bounds = bounds
        place = Affine((east - west) / _PROBES, 0, west, 0, (south - north) / _PROBES, north)
        return Grid((_PROBES, _PROBES), place, self._crs)

    def _assessed(self, frame: Grid, may_shrink: bool) -> Grid:
        """Judge the ground within the result. With no area, the map ends where the DEM does."""
        rows, columns = (
            (np.indices((_PROBES, _PROBES)) + 0.5) * np.reshape(frame.shape, (2, 1, 1)) / _PROBES
        )
        x, y = geolocation.map_position(frame, rows, columns)
        lon, lat = geolocation.transformed(frame.crs, geolocation.WGS84, x, y)
        if not self._projection.uses_heights:
            return frame
        height = float(np.mean(self._ground.terrain.extremes(lon, lat)))
        down, across = self._projection.locate(lon, lat, height)
        shown = (
            (down >= 0)
            & (down < self._grid.shape[0])
            & (across >= 0)
            & (across < self._grid.shape[1])
        )
        if self.area and not self._like and (outside := self.area.outside(frame)):
            shown &= ~outside(Box(0, 0, *frame.shape))
        shown = shown if shown.any() else np.isfinite(lon)
        known = self._ground.assess(lon[shown], lat[shown])
        if known.all() or not may_shrink:
            return frame
        margin = 2 * max(np.ptp(x), np.ptp(y)) / _PROBES
        kept = polygons.bounds_of(x[shown][known], y[shown][known], margin=margin)
        return self._frame(polygons.overlap(kept, self._bounds) or kept)

    def _needed(self, frame: Grid) -> Box:
        given, shape = self._space.parameters, self._grid.shape
        places = geolocation.map_position(frame, *geolocation.border(frame.shape, 64))
        lon, lat = geolocation.transformed(frame.crs, geolocation.WGS84, *places)
        heights = np.reshape(self._ground.terrain.extremes(lon, lat), (2, 1))
        rows, columns = self._projection.locate(lon, lat, heights)
        if not np.isfinite(rows + columns).all() or (self._like and self._spacing(frame) > 1e4):
            return Box(0, 0, *shape)
        coarser = self._spacing(frame) / min(self._projection.spacing())
        margin = _MARGIN + 2 * (coarser + max(getattr(given, "spatial", None) or [0]))
        top, left, bottom, right = map(math.floor, polygons.bounds_of(rows, columns, margin=margin))
        if not (box := Box(top, left, bottom - top, right - left).overlap(Box(0, 0, *shape))):
            raise MissesArea(f"{self._name}: lies outside the map")
        return box

    def _spacing(self, frame: Grid) -> float:
        """Return the metres between the map's pixels, where the options fix them."""
        if self._like and frame.transform is not None:
            units = math.sqrt(abs(frame.transform.determinant))
        else:
            units = map_grid.spacing_in(self._crs, self._space.parameters.spacing, 1e-3)
        return units * map_grid.metres_per_unit(self._crs)


def _size(area: Area) -> float:
    return sum(abs(polygons.signed_area(rings[0])) for rings in area.polygons)
