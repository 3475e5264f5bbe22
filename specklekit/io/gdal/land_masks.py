"""Land masks: a raster on the input's grid or on any map, or the polygons of a GeoJSON file.

Only the way from pixels to the ground is used, so a scene with nothing but GCPs is masked as well
as a mapped one, and polygons may reach round the world.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio import features, warp
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.io.gdal.geojson import read_polygons
from specklekit.system.errors import DataError

#: Which pixels of a box are land.
Land = Callable[[Box], np.ndarray]

_MOST_NODES = 129  # along a side of the scene; between them the ground is taken as flat
_DRAWN_SIDE = 4096  # polygons are drawn once, on at most this many pixels each way
_WINDOW_PIXELS = 1 << 22  # of a mask that are read at once


def on_grid(mask: Band, origin: tuple[int, int] = (0, 0)) -> Land:
    """Return the land of a mask whose pixel `origin` is the scene's first."""
    return lambda box: np.nan_to_num(mask.read(box.shifted(origin), "stored")) != 0


@dataclass(frozen=True)
class Resampled:
    """The land of a mask on another grid.

    Attributes
    ----------
    nodes
        The mask's rows and columns, stacked, at points spread evenly over a scene of `shape`.
    """

    shape: tuple[int, int]
    nodes: np.ndarray
    land: Land

    @classmethod
    def of_raster(cls, scene: Grid, mask: Grid, land: Land, name: str) -> "Resampled":
        assert mask.transform is not None and mask.crs is not None
        x, y = _places(scene, mask.crs, name)
        if mask.crs.is_geographic:  # its longitudes may run from 0 to 360
            middle, _ = geolocation.map_position(mask, *np.divide(mask.shape, 2))
            x += 360 * round((middle - x.mean()) / 360)
        return cls(scene.shape, _pixels(mask.transform, x, y), land)

    @classmethod
    def of_geojson(cls, scene: Grid, path: Path) -> "Resampled":
        polygons, crs = read_polygons(path, "a coastline must be closed to be a land mask")
        x, y = _places(scene, crs, str(path))
        side = min(2 * max(scene.shape), _DRAWN_SIDE)
        across, down = np.ptp(x) / (side - 1), np.ptp(y) / (side - 1)
        left, top = x.min() - across / 2, y.min() - down / 2
        drawn = np.zeros((side, side), np.uint8)
        for turn in (-360, 0, 360) if crs.is_geographic else (0,):
            low, high = (x.min() + turn, y.min()), (x.max() + turn, y.max())
            near = [
                {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
                for rings in polygons
                if (rings[0].max(axis=0) >= low).all() and (rings[0].min(axis=0) <= high).all()
            ]
            if near:
                place = Affine(across, 0, left + turn, 0, down, top)
                features.rasterize(near, out=drawn, transform=place, all_touched=True)

        def land(box: Box) -> np.ndarray:
            rows, columns = (
                np.arange(a, a + n) for a, n in zip(box.origin, box.shape, strict=True)
            )
            return drawn.take(rows, 0, mode="clip").take(columns, 1, mode="clip") != 0

        return cls(scene.shape, _pixels(Affine(across, 0, left, 0, down, top), x, y), land)

    def share_within(self, shape: tuple[int, int]) -> float:
        """Return the share of the scene that lies on a mask of this shape, or within a pixel."""
        beyond = (self.nodes < -1) | (self.nodes > np.reshape(shape, (2, 1, 1)) + 1)
        return float(1 - beyond.any(axis=0).mean())

    def __call__(self, box: Box) -> np.ndarray:
        (down, rows), (across, columns) = (self._weights(box, axis) for axis in (0, 1))
        places = np.floor(down @ self.nodes[:, rows, columns] @ across.T).astype(np.int32)
        top, left = map(int, places.min(axis=(1, 2)))
        bottom, right = map(int, places.max(axis=(1, 2)))
        window = Box(top, left, bottom - top + 1, right - left + 1)
        if math.prod(window.shape) <= _WINDOW_PIXELS:
            return self.land(window)[places[0] - top, places[1] - left]
        axis = int(box.width > box.height)
        return np.concatenate([self(half) for half in _halves(box, axis)], axis)

    def _weights(self, box: Box, axis: int) -> tuple[np.ndarray, slice]:
        """Return the weights that interpolate a box's pixels along an axis, and their nodes."""
        size, last = self.shape[axis], self.nodes.shape[1 + axis] - 1
        at = (box.origin[axis] + 0.5 + np.arange(box.shape[axis])).clip(0, size) * last / size
        used = slice(math.floor(at[0]), math.ceil(at[-1]) + 1)
        return np.maximum(1 - np.abs(at[:, None] - np.arange(used.start, used.stop)), 0), used


def _halves(box: Box, axis: int) -> tuple[Box, Box]:
    (row, column, height, width), half = box, box.shape[axis] // 2
    if axis:
        return Box(row, column, height, half), Box(row, column + half, height, width - half)
    return Box(row, column, half, width), Box(row + half, column, height - half, width)


def _pixels(transform: Affine, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = (~transform)[:6]
    return np.array([d * x + e * y + f, a * x + b * y + c])


def _places(scene: Grid, crs: CRS, name: str) -> np.ndarray:
    """Return x and y, stacked, of points spread evenly over a scene from edge to edge."""
    axes = (np.linspace(0, size, min(size // 16 + 2, _MOST_NODES)) for size in scene.shape)
    rows, columns = np.meshgrid(*axes, indexing="ij")
    if (lonlat := geolocation.lonlat(scene, rows.ravel(), columns.ravel())) is None:
        raise DataError(
            f"{name}: cannot be laid over an input that has no place on the Earth; "
            "give a raster on the input's grid"
        )
    try:
        places = np.array(warp.transform(CRS.from_epsg(4326), crs, *lonlat))
    except (CPLE_BaseError, CRSError):
        places = np.full(lonlat.shape, np.nan)
    if not np.isfinite(places).all():
        raise DataError(f"{name}: its CRS does not reach the input's grid")
    if crs.is_geographic:
        places[0] = places[0, 0] + (places[0] - places[0, 0] + 180) % 360 - 180
        if np.ptp(places[0]) > 180:
            raise DataError(f"{name}: is in degrees, and the input holds a pole; project the mask")
    return places.reshape(2, *rows.shape)
