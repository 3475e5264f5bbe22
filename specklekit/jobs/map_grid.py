"""The grid of a map: its CRS, its spacing and its corners."""

import math
import re
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.errors import CRSError

from specklekit.image import geolocation
from specklekit.image.grid import Grid
from specklekit.io.gdal.source import DatasetSource
from specklekit.methods.geocoding.ellipsoid import METRES_PER_DEGREE, near_longitude
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system import limits
from specklekit.system.errors import DataError, UsageError

_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_MOST_DEGREES = 0.1  # a larger spacing is meant in metres
_LARGE, _FINEST = 2.5e8, 9  # a map of more pixels may be only so many times finer than its data
_HAIR = 1e-6  # of a pixel


def map_crs(given: str | None, lon: float, lat: float) -> CRS:
    """Return the CRS that --crs names, or else the UTM zone or polar stereographic of a place."""
    if not given:
        zone = int((lon + 180) % 360 // 6) + 1
        utm = (32600 if lat >= 0 else 32700) + zone
        return CRS.from_epsg(3413 if lat > 84 else 3031 if lat < -80 else utm)
    try:  # each by its own parser, because GDAL's general one would follow a file or an address
        if code := re.fullmatch(r"(?:([A-Za-z]+):+)?(\d+)", given):
            crs = CRS.from_authority((code[1] or "EPSG").upper(), code[2])
        else:
            crs = CRS.from_proj4(given) if given.startswith("+") else CRS.from_wkt(given)
    except (CRSError, OverflowError, ValueError) as error:
        raise UsageError(f"--crs {given[:40]} is unknown; give one such as EPSG:32632") from error
    if not (crs.is_projected or crs.is_geographic):
        raise UsageError(f"--crs {given[:40]} is no map's; give one such as EPSG:32632")
    return crs


def on_map(crs: CRS, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return x and y, stacked. In degrees they pass 180° rather than jump."""
    places = geolocation.transformed(geolocation.WGS84, crs, lon, lat)
    if not np.isfinite(places).all():
        raise DataError("the map's CRS does not reach the scene; choose another --crs")
    if crs.is_geographic:
        places[0] = near_longitude(places[0], near_longitude(places[0].flat[0], 0))
    return places


def metres_per_unit(crs: CRS) -> float:
    """Return the length of the unit; for degrees, that from north to south."""
    return METRES_PER_DEGREE if crs.is_geographic else crs.linear_units_factor[1]


def spacing_in(crs: CRS, given: float | None, own: float) -> float:
    """Return --spacing in the CRS's units, or else an image's `own` metres, rounded."""
    if given and crs.is_geographic:
        if given >= _MOST_DEGREES:
            raise UsageError(
                f"--spacing {given:g} seems to be metres, but --crs is in degrees; give "
                f"{given / METRES_PER_DEGREE:.2g}, or a projected CRS"
            )
        return given
    if given:
        return given / metres_per_unit(crs)
    wanted = own / metres_per_unit(crs)
    choices = _ROUND * 10.0 ** math.floor(math.log10(wanted))
    return float(f"{choices[np.argmin(abs(np.log(choices / wanted)))]:.2g}")


def snapped(crs: CRS, extent: Bounds, spacing: float) -> Grid:
    """Return the north-up grid round an extent whose corners are multiples of its spacing."""
    west, south = (math.floor(edge / spacing + _HAIR) for edge in extent[:2])
    east, north = (math.ceil(edge / spacing - _HAIR) for edge in extent[2:])
    transform = Affine(spacing, 0, west * spacing, 0, -spacing, north * spacing)
    return Grid((max(north - south, 1), max(east - west, 1)), transform, crs)


def check_size(grid: Grid, own: float) -> Grid:
    """Refuse a map that nobody can have meant, of data whose pixels are `own` metres apart."""
    assert grid.transform is not None and grid.crs
    height, width = grid.shape
    spacing = math.sqrt(abs(grid.transform.determinant)) * metres_per_unit(grid.crs)
    if max(grid.shape) > limits.SIDE or height * width > limits.MAP_PIXELS:
        raise DataError(
            f"the map would have {height:,} × {width:,} pixels, past the limit of "
            f"{limits.MAP_PIXELS:,}; choose a coarser --spacing, or a smaller --area"
        )
    if height * width > _LARGE and own > _FINEST * spacing:
        raise DataError(
            f"the map would have {height:,} × {width:,} pixels, each {own / spacing:.0f} times "
            "finer than the data's; choose a coarser --spacing, or a smaller --area"
        )
    return grid


def grid_like(path: Path) -> Grid:
    """Return the grid of the raster that --like names."""
    with DatasetSource(str(path), band=(1,)) as source:
        grid = source.grid
    if grid.transform is None or not grid.crs or geolocation.footprint(grid) is None:
        raise DataError(f"{path}: is not on a map, so --like cannot take its grid")
    return Grid(grid.shape, grid.transform, grid.crs)


def describe(grid: Grid) -> dict[str, object]:
    """Return what a report says of a map."""
    assert grid.transform is not None and grid.crs
    x, y = geolocation.map_position(grid, *geolocation.border(grid.shape, 1))
    return {
        "crs": grid.crs.to_string(),
        "spacing": math.hypot(grid.transform.a, grid.transform.d),
        "size": grid.shape,
        "bounds": (x.min(), y.min(), x.max(), y.max()),
    }
