"""Which pixel shows a place on the Earth: by the orbit, RPCs, control points or a transform."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from rasterio.transform import RPCTransformer

from specklekit.image import geolocation
from specklekit.image.geolocation import WGS84, transformed
from specklekit.image.grid import Grid
from specklekit.image.sensor import Sensor
from specklekit.methods.geocoding.ellipsoid import METRES_PER_DEGREE, earth_fixed, near_longitude
from specklekit.methods.geocoding.thin_plate import ThinPlateSpline

Planes = tuple[np.ndarray, np.ndarray]

_MOST_KNOTS = 500
_AGREEING = 300.0  # metres between an orbit and its control points; the oldest products have 40


class Projection(ABC):
    """From the ground to an image, in two steps, so that the first can be interpolated."""

    #: How the report names it.
    method: str
    uses_heights = False

    def __init__(self, grid: Grid, centre: np.ndarray):
        #: The longitude and latitude of the image's middle, as arrays of one.
        self.centre, self._grid = centre, grid

    @abstractmethod
    def coordinates(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike) -> Planes:
        """Return two coordinates that change smoothly over the ground; NaN where it is unseen."""

    def pixels(self, first: np.ndarray, second: np.ndarray) -> Planes:
        """Return the rows and columns of those coordinates."""
        return first, second

    def locate(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike = 0.0) -> Planes:
        """Take both steps."""
        return self.pixels(*self.coordinates(lon, lat, heights))

    def spacing(self) -> tuple[float, float]:
        """Return the metres on level ground between rows and between columns, at the centre."""
        rows, columns = 1 / np.hypot(
            *self._gradients(self.centre[0], self.centre[1], 0.0)[..., 0].T
        )
        return float(rows), float(columns)

    def shift_per_metre(self) -> float:
        """Return how far an error of a metre in height moves a place on the map."""
        lon, lat = self.centre
        low, high = (np.ravel(self.locate(lon, lat, height)) for height in (0.0, 100.0))
        return float(np.hypot(*(high - low) * self.spacing())) / 100

    def ground(self, pixels: np.ndarray, start: np.ndarray, height: float) -> np.ndarray:
        """Return the places at a height that some pixels show, by Newton's method from `start`."""
        lon, lat = start
        for _ in range(3):
            gradients = np.moveaxis(self._gradients(lon, lat, height), -1, 0)
            misses = (pixels - self.locate(lon, lat, height)).T
            east, north = np.nan_to_num(np.linalg.solve(gradients, misses[..., None])[..., 0].T)
            lon, lat = _moved(lon, lat, east, north)
        return np.array([lon, lat])

    def _gradients(self, lon: np.ndarray, lat: np.ndarray, height: float) -> np.ndarray:
        """Return the change of row and of column for a metre east and a metre north."""
        places = _moved(lon, lat, np.c_[[0, 1, 0]], np.c_[[0, 0, 1]])
        here, east, north = np.stack(self.locate(*places, height), axis=1)
        return np.stack([east - here, north - here], axis=1)


def _moved(lon: np.ndarray, lat: np.ndarray, east: np.ndarray, north: np.ndarray) -> Planes:
    degrees = east / METRES_PER_DEGREE / np.maximum(np.cos(np.radians(lat)), 1e-6)
    return lon + degrees, lat + north / METRES_PER_DEGREE


class RangeDoppler(Projection):
    """Its coordinates are the time of zero Doppler, and the slant range then."""

    method, uses_heights = "range-doppler", True

    @property
    def sensor(self) -> Sensor:
        assert self._grid.sensor
        return self._grid.sensor

    def coordinates(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike) -> Planes:
        times, ray = self.sensor.orbit.sight(earth_fixed(lon, lat, heights))
        return times, np.linalg.norm(ray, axis=-1)

    def pixels(self, first: np.ndarray, second: np.ndarray) -> Planes:
        return self.sensor.pixels(first, second)


class _RationalPolynomials(Projection):
    method, uses_heights = "rpcs", True

    def coordinates(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike) -> Planes:
        places = np.broadcast_arrays(lon, lat, np.asarray(heights, float))
        with RPCTransformer(self._grid.rpcs) as model:
            found = model.rowcol(*(np.nan_to_num(p).ravel() for p in places), op=np.positive)
        rows, columns = np.reshape(found, (2, *places[0].shape)) + 0 * sum(places)
        return rows, columns


class _ControlPoints(Projection):
    method = "control points"

    def __init__(self, grid: Grid, centre: np.ndarray):
        super().__init__(grid, centre)
        self._plane, flat, pixels = geolocation.flattened_control_points(grid)
        some = np.random.default_rng(0).permutation(len(flat))[:_MOST_KNOTS]
        self._spline = ThinPlateSpline(flat[some], pixels[some])

    def coordinates(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike) -> Planes:
        flat = transformed(WGS84, self._plane, lon, lat)
        rows, columns = self._spline(flat.reshape(2, -1).T).T.reshape(flat.shape)
        return rows, columns


class _Transform(Projection):
    method = "transform"

    def coordinates(self, lon: np.ndarray, lat: np.ndarray, heights: ArrayLike) -> Planes:
        grid = self._grid
        x, y = transformed(WGS84, grid.crs, lon, lat)
        if grid.crs and grid.crs.is_geographic and np.isfinite(x).any():
            # Its longitudes may run from 0 to 360. One turn for all keeps neighbours together.
            middle = geolocation.map_position(grid, *np.divide(grid.shape, 2))[0]
            x = near_longitude(x, near_longitude(np.nanmedian(lon), middle))
        return geolocation.pixel_position(grid, x, y)


def projection_of(grid: Grid) -> Projection | None:
    """Return the best way into an image, if it has a place on the Earth."""
    if (centre := geolocation.lonlat(grid, *np.array(grid.shape)[:, None] / 2)) is None:
        return None
    if grid.transform is not None and grid.crs:
        return _Transform(grid, centre)
    if grid.sensor and _agrees(found := RangeDoppler(grid, centre), grid):
        return found
    return (_RationalPolynomials if grid.rpcs else _ControlPoints)(grid, centre)


def _agrees(projection: RangeDoppler, grid: Grid) -> bool:
    """A damaged orbit would put the whole image elsewhere without a sign."""
    if not grid.gcps:
        return True
    lon, lat, heights = geolocation.control_places(grid)
    stated = np.array([(point.row, point.col) for point in grid.gcps]).T
    with np.errstate(all="ignore"):
        misses = (projection.locate(lon, lat, heights) - stated).T * projection.spacing()
    return bool(np.mean(np.hypot(*misses.T) < _AGREEING) > 0.5)
