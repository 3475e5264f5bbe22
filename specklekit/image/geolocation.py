"""Where pixels lie on the Earth, and how large they are there."""

import logging
from collections.abc import Sequence

import numpy as np
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import CRSError, RasterioError
from rasterio.transform import GCPTransformer, RPCTransformer

from specklekit.image.grid import Grid
from specklekit.methods.common.pixel_geometry import PixelGeometry

log = logging.getLogger(__name__)

_SEMI_MAJOR, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3  # WGS 84
_SPLINE_POINTS = 500  # beyond this many GCPs a thin-plate spline is slow, and a polynomial serves
_TRUE_TO_SCALE = 0.005  # a projection this near the ground's metres is taken at its word


def lonlat(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """Return WGS 84 longitudes and latitudes, stacked, or None without usable georeferencing."""
    wgs84 = CRS.from_epsg(4326)
    on_earth = bool(grid.crs and (grid.crs.is_projected or grid.crs.is_geographic))
    try:
        if grid.transform is not None and on_earth:
            found = warp.transform(grid.crs, wgs84, *map_position(grid, rows, columns))
        elif len(grid.gcps) >= 3 and on_earth:
            found = _through_control_points(grid, wgs84, rows, columns)
        elif grid.rpcs is not None:
            with RPCTransformer(grid.rpcs, rpc_pixel_error_threshold=1e-4) as model:
                found = model.xy(rows, columns, zs=grid.rpcs.height_off, offset="ul")
        else:
            return None
    except (CPLE_BaseError, CRSError, RasterioError) as error:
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
    lon, lat = np.radians(places).reshape(2, -1, 5)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    radius = _SEMI_MAJOR / np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    points = up * radius[..., None] * [1, 1, 1 - _ECCENTRICITY2]
    east = np.stack([-np.sin(lon[:, 0]), np.cos(lon[:, 0]), np.zeros(len(lon))], axis=-1)
    north = np.cross(up[:, 0], east)
    steps = (points[:, [2, 4]] - points[:, [1, 3]]) / 2
    return steps @ np.stack([east, north], axis=-1)


def _through_control_points(grid: Grid, wgs84: CRS, rows: np.ndarray, columns: np.ndarray) -> tuple:
    """Interpolate in a plane that touches the scene, where longitudes cannot wrap."""
    lon, lat = warp.transform(grid.crs, wgs84, *zip(*((p.x, p.y) for p in grid.gcps), strict=True))
    middle = len(lon) // 2
    plane = CRS.from_dict(proj="aeqd", lon_0=lon[middle], lat_0=lat[middle], datum="WGS84")
    flat = np.transpose(warp.transform(wgs84, plane, lon, lat))
    if len(flat) <= _SPLINE_POINTS:
        pixels = np.array([(p.row, p.col) for p in grid.gcps])
        found = _thin_plate_spline(pixels, flat, np.column_stack([rows, columns])).T
    else:
        points = [
            GroundControlPoint(p.row, p.col, *xy) for p, xy in zip(grid.gcps, flat, strict=True)
        ]
        with GCPTransformer(points) as model:
            found = model.xy(rows, columns, offset="ul")
    return warp.transform(plane, wgs84, *found)


def _thin_plate_spline(knots: np.ndarray, values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate (Bookstein 1989). GDAL's takes a narrow diagonal strip for a straight line."""
    knots, first = np.unique(knots, axis=0, return_index=True)
    middle, size = knots.mean(axis=0), np.ptp(knots, axis=0).max() or 1
    knots = (knots - middle) / size
    if np.linalg.matrix_rank(knots, 1e-9) < 2:
        raise RasterioError("its control points lie on one line")

    def terms(points: np.ndarray) -> np.ndarray:
        squares = np.square(points[:, None] - knots).sum(axis=2)
        return np.column_stack([squares * np.log(squares + 1e-300), np.ones(len(points)), points])

    own = terms(knots)
    system = np.vstack([own, np.pad(own[:, -3:].T, [(0, 0), (0, 3)])])
    weights = np.linalg.solve(system, np.pad(values[first], [(0, 3), (0, 0)]))
    parts = np.array_split((places - middle) / size, 1 + len(places) // 2048)
    return np.concatenate([terms(part) @ weights for part in parts])
