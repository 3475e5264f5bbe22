"""Where pixels lie on the Earth, and how large they are there."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import CRSError, RasterioError
from rasterio.transform import GCPTransformer, RPCTransformer

from specklekit.image.grid import Grid
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.geocoding import ellipsoid, polygons
from specklekit.methods.geocoding.thin_plate import ThinPlateSpline
from specklekit.system.forks import lasting_lock

log = logging.getLogger(__name__)

WGS84 = CRS.from_epsg(4326)

_SPLINE_POINTS = 500  # beyond this many GCPs a thin-plate spline is slow, and a polynomial serves
_HALVINGS = 8
_TRUE_TO_SCALE = 0.005  # a projection this near the ground's metres is taken at its word


_projecting = lasting_lock()  # threads must not use one CRS at once


def transformed(source: CRS, target: CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return x and y, stacked, in another CRS. They are NaN where it does not reach."""
    places = np.array(np.broadcast_arrays(x, y), float)
    known = np.isfinite(places).all(axis=0)
    with _projecting:
        if source != target:
            places[:, known] = _projected(source, target, places[:, known])
    return np.where(np.isfinite(places).all(axis=0), places, np.nan)


def _projected(source: CRS, target: CRS, places: np.ndarray, depth: int = 0) -> np.ndarray:
    """GDAL fails for all the points if it does for one, so they are then tried in parts."""
    try:
        return np.array(warp.transform(source, target, *places.tolist()))
    except (CPLE_BaseError, SystemError):
        if depth == _HALVINGS or places.shape[1] < 2:
            return np.full(places.shape, np.nan)
    halves = np.array_split(places, 2, axis=1)
    return np.hstack([_projected(source, target, half, depth + 1) for half in halves])


def lonlat(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """Return WGS 84 longitudes and latitudes, stacked, or None without usable georeferencing."""
    on_earth = bool(grid.crs and (grid.crs.is_projected or grid.crs.is_geographic))
    found: Any
    try:
        if grid.transform is not None and on_earth:
            found = transformed(grid.crs, WGS84, *map_position(grid, rows, columns))
        elif len(grid.gcps) >= 3 and on_earth:
            found = _through_control_points(grid, rows, columns)
        elif grid.rpcs is not None:
            with RPCTransformer(grid.rpcs, rpc_pixel_error_threshold=1e-4) as model:
                found = model.xy(rows, columns, zs=grid.rpcs.height_off, offset="ul")
        elif grid.sensor and not grid.sensor.ground_ranges:
            found = grid.sensor.lonlat(rows, columns)
        else:
            return None
    except (CPLE_BaseError, CRSError, RasterioError, np.linalg.LinAlgError) as error:
        log.warning("the georeferencing cannot be used, so results are in pixels: %s", error)
        return None
    places = np.array(found, dtype=float)
    if not np.isfinite(places).all() or np.abs(places[1]).max() > 90:
        return None
    places[0] = (places[0] + 180) % 360 - 180
    return places


def map_position(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return x and y, stacked, under the grid's transform."""
    assert grid.transform is not None
    a, b, c, d, e, f = grid.transform[:6]
    return np.array([a * columns + b * rows + c, d * columns + e * rows + f])


def pixel_position(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of places in the CRS of the grid's transform."""
    assert grid.transform is not None
    a, b, c, d, e, f = (~grid.transform)[:6]
    return d * x + e * y + f, a * x + b * y + c


def border(shape: tuple[int, int], parts: int = 16) -> np.ndarray:
    """Return rows and columns, stacked, round the edge of an image: `parts` for each side."""
    return (polygons.densified(polygons.rectangle((0, 0, 1, 1)), parts) * shape).T


def footprint(grid: Grid, parts: int = 16) -> np.ndarray | None:
    """Return the anticlockwise ring round an image. Its longitudes pass 180°, and do not jump."""
    if (places := lonlat(grid, *border(grid.shape, parts))) is None:
        return None
    ring = np.column_stack([np.unwrap(places[0], period=360), places[1]])
    return ring if polygons.signed_area(ring) > 0 else ring[::-1]


def lonlat_bounds(grid: Grid, margin: float = 0.0) -> polygons.Bounds:
    """Return the rectangle round an image, grown by a share of its size and by some kilometres."""
    if (ring := footprint(grid)) is None:  # a map of the world, whose corners are not on it
        return -180, -90, 180, 90
    west, south, east, north = polygons.bounds_of(*ring.T)
    if abs(ring[0, 0] - ring[-1, 0]) > 180:  # it goes round a pole
        west, east = -180, 180
        south, north = (south, 90) if south > 0 else (-90, north)
    rise = margin * (north - south + 0.5)
    run = margin * (east - west + 0.5 / max(np.cos(np.radians(max(-south, north))), 0.01))
    run = min(run, max(180 - (east - west) / 2, 0))
    return west - run, max(south - rise, -90), east + run, min(north + rise, 90)


def pixel_geometries(
    grid: Grid, rows: np.ndarray, columns: np.ndarray, pixel_size: Sequence[float] | None
) -> list[PixelGeometry | None]:
    """Return the ground geometry at each position. `pixel_size` overrides the steps' lengths."""
    nominal = _nominal_steps(grid)
    measured = _ground_steps(grid, np.asarray(rows, float), np.asarray(columns, float))
    return [
        _reconcile(None if measured is None else measured[index], nominal, pixel_size)
        for index in range(len(rows))
    ]


def _reconcile(
    measured: np.ndarray | None, nominal: np.ndarray | None, pixel_size: Sequence[float] | None
) -> PixelGeometry | None:
    steps = measured if measured is not None else nominal
    if steps is None or not abs(np.linalg.det(steps)) > 0:
        return PixelGeometry(np.diag(pixel_size)[:, ::-1], oriented=False) if pixel_size else None
    lengths = np.hypot(*steps.T)
    wanted = np.array(pixel_size) if pixel_size else lengths
    if not pixel_size and nominal is not None:
        stated = np.hypot(*nominal.T)
        wanted = stated if np.allclose(stated, lengths, rtol=_TRUE_TO_SCALE, atol=0) else lengths
    return PixelGeometry(steps * (wanted / lengths)[:, None], oriented=measured is not None)


def _nominal_steps(grid: Grid) -> np.ndarray | None:
    """The transform's own steps in metres, where its CRS has a unit of length."""
    if grid.transform is None or not grid.crs or grid.crs.is_geographic:
        return None
    try:
        metres = grid.crs.units_factor[1]
    except CRSError:
        return None
    a, b, _, d, e, _ = grid.transform[:6]
    return metres * np.array([[b, e], [a, d]])


def _ground_steps(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """Central differences through Earth-centred coordinates, which know no date line or pole."""
    down, across = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])
    places = lonlat(grid, np.add.outer(rows, down).ravel(), np.add.outer(columns, across).ravel())
    if places is None:
        return None
    up, points = (f(*places.reshape(2, -1, 5)) for f in (ellipsoid.vertical, ellipsoid.earth_fixed))
    lon = np.radians(places[0].reshape(-1, 5))
    east = np.stack([-np.sin(lon[:, 0]), np.cos(lon[:, 0]), np.zeros(len(lon))], axis=-1)
    north = np.cross(up[:, 0], east)
    steps = (points[:, [2, 4]] - points[:, [1, 3]]) / 2
    return steps @ np.stack([east, north], axis=-1)


def control_places(grid: Grid) -> np.ndarray:
    """Return the longitudes, latitudes and heights of the control points, stacked."""
    x, y, z = np.array([(point.x, point.y, point.z or 0) for point in grid.gcps]).T
    return np.array([*transformed(grid.crs, WGS84, x, y), z])


def flattened_control_points(grid: Grid) -> tuple[CRS, np.ndarray, np.ndarray]:
    """Return a plane that touches the scene, where longitudes cannot wrap; and in it, the places
    of the control points, with their rows and columns."""
    lon, lat, _ = control_places(grid)
    if not np.isfinite(lon + lat).all():
        raise CRSError("its control points are not on the Earth")
    middle = len(lon) // 2
    plane = CRS.from_dict(
        proj="aeqd", lon_0=float(lon[middle]), lat_0=float(lat[middle]), datum="WGS84"
    )
    pixels = np.array([(point.row, point.col) for point in grid.gcps])
    return plane, transformed(WGS84, plane, lon, lat).T, pixels


def _through_control_points(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    plane, flat, pixels = flattened_control_points(grid)
    if len(flat) <= _SPLINE_POINTS:
        found = ThinPlateSpline(pixels, flat)(np.column_stack([rows, columns])).T
    else:
        points = [GroundControlPoint(*at, *xy) for at, xy in zip(pixels, flat, strict=True)]
        with GCPTransformer(points) as model:
            found = np.array(model.xy(rows, columns, offset="ul"))
    return transformed(plane, WGS84, *found)
