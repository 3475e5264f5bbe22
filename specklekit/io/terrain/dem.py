"""A height model in one file or many, read as one band on the grid of its finest tile."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.geolocation import WGS84, transformed
from specklekit.image.grid import Grid
from specklekit.io.gdal.source import DatasetSource
from specklekit.methods.geocoding import polygons
from specklekit.methods.geocoding.ellipsoid import near_longitude
from specklekit.methods.geocoding.heights import cubic
from specklekit.methods.geocoding.lattice import Lattice
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system.errors import DataError

_TILE = re.compile(r"(?i)\.(tiff?|hgts?(\.zip|\.gz)?|dt[012]|img|asc|bil|nc|vrt)$")
#: The layers that Copernicus, ASTER and ALOS deliver beside the heights.
_OTHER_LAYERS = re.compile(r"(?i)_(edm|flm|hem|wbm|num|msk|stk)\.")
_CORNER = re.compile(r"(?i)(?<![a-z0-9])([ns])(\d{2,3})(?:_00)?_?([ew])(\d{3})(?!\d)")
_LOWEST, _HIGHEST = -500, 9000  # metres; these, and all beyond, mark a void
_FEET = re.compile(r"(?i)^(us )?(survey )?(ft|foot|feet)|VERT_?CR?S.*UNIT\[.[^\]]*foot")


def tile_files(path: Path, bounds: Bounds) -> list[Path]:
    """Return a DEM's files. In a folder, those whose names place them elsewhere are left out."""
    if not path.is_dir():
        return [path]
    files = (f for f in sorted(path.rglob("[!.]*")) if _TILE.search(f.name))
    if not (found := [file for file in files if not _OTHER_LAYERS.search(file.name)]):
        raise DataError(f"{path}: holds no height model, such as a .tif or a .hgt")
    return [file for file in found if _may_reach(file.name, bounds)]


def _may_reach(name: str, bounds: Bounds) -> bool:
    """A name gives one corner of a tile, which has at most five degrees a side."""
    if not (corner := _CORNER.search(name)):
        return True
    lat = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    lon = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    return any(_turned_overlaps((lon - 5, lat - 5, lon + 5, lat + 5), bounds))


def _turned_overlaps(own: Bounds, bounds: Bounds) -> Iterator[tuple[Bounds, int]]:
    """Yield the parts of `bounds` that a tile has, with the turn that its own longitudes add."""
    for turn in (0, -360, 360):
        if part := polygons.overlap((own[0] - turn, own[1], own[2] - turn, own[3]), bounds):
            yield part, turn


class _Tile:
    def __init__(self, source: DatasetSource):
        self.source, self.grid, self.band = source, source.grid, source.bands[0]
        geometry = source.geometry
        if self.grid.transform is None or not (self.grid.crs and geometry and geometry.oriented):
            raise DataError(f"{source.name}: a DEM needs a CRS and a transform, and this has none")
        if self.band.is_complex:
            raise DataError(f"{source.name}: is complex, and so no DEM")
        if source.is_picture:
            raise DataError(f"{source.name}: is a colour picture, and holds no heights")
        self.band.auxiliary = "is a DEM"  # so that its zeros are heights
        self.spacing = geometry.spacing
        feet = _FEET.search(self.band.unit or "") or _FEET.search(self.grid.crs.to_wkt())
        self.metres = np.float32(0.3048 if feet else 1)

    def read(self, box: Box, zero_is_void: bool) -> np.ndarray:
        heights = self.band.read(box, "stored") * self.metres
        heights[(heights <= _LOWEST) | (heights >= _HIGHEST) | (zero_is_void & (heights == 0))] = (
            np.nan
        )
        return heights

    def bounds(self) -> Bounds:
        if not (self.grid.crs and self.grid.crs.is_geographic):
            return geolocation.lonlat_bounds(self.grid)
        corners = geolocation.map_position(self.grid, *geolocation.border(self.grid.shape, 1))
        return polygons.bounds_of(*transformed(self.grid.crs, WGS84, *corners))


class DemTiles(Band):
    """The part of some tiles within bounds in degrees. Its `grid` is None if they miss them."""

    zero_is_void = False

    def __init__(
        self, name: str, files: Sequence[Path], bounds: Bounds, resources: contextlib.ExitStack
    ):
        self._centre, self.files = (bounds[0] + bounds[2]) / 2, set[Path]()
        self._bounds = bounds
        found: list[tuple[_Tile, Bounds, int]] = []
        for file in files:
            with contextlib.ExitStack() as own:
                source = own.enter_context(DatasetSource(str(file), band=(1,), scale="field"))
                tile = _Tile(source)
                if parts := [(tile, *part) for part in _turned_overlaps(tile.bounds(), bounds)]:
                    resources.push(own.pop_all())
                    found += parts
                    self.files |= source.files
        found.sort(key=lambda part: round(math.log(min(part[0].spacing)), 1))
        self.grid: Grid | None = None
        if found:
            self.grid, self.spacing = found[0][0].grid, found[0][0].spacing
            boxes = np.array([self._edges(part) for _, part, _ in found])
            (top, left), (bottom, right) = (
                boxes[:, :2].min(0).tolist(),
                boxes[:, 2:].max(0).tolist(),
            )
            self.grid = self.grid.cropped(Box(top, left, bottom - top, right - left))
            self._tiles = [
                (tile, turn, Box(a - top, b - left, c - a, d - b))
                for (tile, _, turn), (a, b, c, d) in zip(found, boxes.tolist(), strict=True)
            ]
        super().__init__(1, name, self.grid.shape if self.grid else (0, 0), "field")

    @property
    def says_ellipsoid(self) -> bool:
        """Whether its CRS has heights above the ellipsoid."""
        assert self.grid and self.grid.crs
        return "ellipsoidal height" in self.grid.crs.to_wkt(version="WKT2_2019")

    def were_sought(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Mark the places within the bounds, beyond which it is not known what the tiles hold."""
        (west, south, east, north), lon = self._bounds, near_longitude(lon, self._centre)
        return (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)

    def pixels(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns of places."""
        assert self.grid
        return self._position(self.grid, transformed(WGS84, self.grid.crs, lon, lat))

    def _position(
        self, grid: Grid, places: np.ndarray, turn: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        if grid.crs and grid.crs.is_geographic:
            places[0] = near_longitude(places[0], self._centre) + turn
        return geolocation.pixel_position(grid, *places)

    def _edges(self, bounds: Bounds) -> list[int]:
        places = self.pixels(*polygons.densified(polygons.rectangle(bounds)).T)
        ends = polygons.bounds_of(*places, margin=-1e-4)
        return [*map(math.floor, ends[:2]), *map(math.ceil, ends[2:])]

    def _fill(self, values: np.ndarray, box: Box) -> None:
        assert self.grid
        values.fill(np.nan)
        for tile, turn, place in self._tiles:
            if not (part := place.overlap(box)):
                continue
            lattice = Lattice(part.origin, part.shape, 16)
            x, y = geolocation.map_position(self.grid, *np.add(lattice.nodes(), 0.5))
            places = transformed(self.grid.crs, tile.grid.crs, x, y)
            read = functools.partial(tile.read, zero_is_void=self.zero_is_void)
            heights = interpolated(read, lattice, *self._position(tile.grid, places, turn))
            own = values[part.within(box)]
            np.copyto(own, heights, where=np.isnan(own))


def interpolated(
    read: Callable[[Box], np.ndarray], lattice: Lattice, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return the heights of a block, given where its nodes lie in the grid that is `read`."""
    if not np.isfinite(rows + columns).any():
        return np.full(lattice.shape, np.nan, np.float32)
    top, left, bottom, right = map(math.floor, polygons.bounds_of(rows, columns, margin=3))
    heights = read(Box(top, left, bottom - top, right - left))
    return cubic(heights, lattice.spread(rows - top), lattice.spread(columns - left))
