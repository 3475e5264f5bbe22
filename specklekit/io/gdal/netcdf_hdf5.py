"""Variables of NetCDF, HDF5 and Zarr files: which is the image, which way up, where and when."""

import contextlib
import math
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit.image.bands.band_names import names_auxiliary
from specklekit.image.grid import Grid
from specklekit.io.gdal.paths import Location, listing, part_name, split_part
from specklekit.system.errors import DataError

_SMALLEST_SIDE = 16  # of an image; a table of attitudes or orbits has a few columns
_TABLE_SHARE = 1 / 64  # a look-up table is smaller still, beside the largest variable
_TIME = re.compile(
    r"(\w+?)s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+)(?::([\d.]+))?)?\s*(?:Z|UTC|\+00:?0*)?"
)
_SECONDS = {"day": 86400.0, "hour": 3600, "minute": 60, "second": 1}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_CONTROL_POINTS = 15  # a side


def only_image(name: str, container: DatasetReader) -> tuple[str, str]:
    """Return the one image of a file that also holds tables; with several, list them."""
    entries = container.tags(ns="SUBDATASETS")
    shapes = {}
    for key, entry in entries.items():
        size = re.match(r"\[([\dx]+)\]", entries.get(key.replace("_NAME", "_DESC"), ""))
        if key.endswith("_NAME") and (part := split_part(entry)[1]):
            shapes[part] = sorted(map(int, size[1].split("x")))[-2:] if size else [0]
            if container.driver == "Zarr":
                shapes[part] = _zarr_shape(entry)
    if not shapes:
        several = f"; name one: {listing(container.subdatasets)}" if entries else ""
        raise DataError(f"{name}: has no bands{several}")
    wide = {part: math.prod(s) for part, s in shapes.items() if min(s) >= _SMALLEST_SIDE}
    radar = {p: size for p, size in wide.items() if not names_auxiliary(p[1].rpartition("/")[2])}
    images = [part for part in radar if radar[part] > _TABLE_SHARE * max(radar.values())]
    if len(images) == 1:
        return images[0]
    others = [part for part in shapes if part not in images]
    names = listing([part_name(name, part) for part in images or others])
    if not images:
        raise DataError(f"{name}: holds no variable that is clearly an image; name one: {names}")
    rest = ", ".join(part[1].rpartition("/")[2] for part in others[:6]) + ", …" * (len(others) > 6)
    rest = f" (it also holds {rest})" if others else ""
    raise DataError(f"{name}: holds several images; name one: {names}{rest}")


def _zarr_shape(name: str) -> list[int]:
    """GDAL does not list the sizes of a Zarr's arrays."""
    try:
        with DatasetReader(name, driver=["Zarr"], sharing=False) as array:
            return list(array.shape)
    except RasterioError as error:
        if "codec" in str(error):
            raise
        return [0]  # a single number, or texts


def check_order(name: str, dataset: DatasetReader) -> None:
    """GDAL takes the last two dimensions for rows and columns, even if one counts channels."""
    turned = dataset.width < _SMALLEST_SIDE <= min(dataset.count, dataset.height)
    if turned and dataset.driver in ("netCDF", "HDF5Image", "Zarr"):
        raise DataError(
            f"{name}: its shape is {dataset.count} × {dataset.height} × {dataset.width}; "
            "transpose it so that its rows and columns are the last two dimensions"
        )


def with_axes(location: Location, dataset: DatasetReader) -> DatasetReader:
    """Return a variable opened again, where that gives it its axes or its rows' stored order.

    GDAL's HDF5 driver knows nothing of axes. Its NetCDF driver turns every variable upside down
    unless the axes say otherwise, even one that has none.
    """
    if dataset.driver not in ("netCDF", "HDF5Image"):
        return dataset
    variable = location.part and re.sub("^/+([^/]+)$|^/(/.+)", r"\1\2", location.part[1])
    name = f'NETCDF:"{location.gdal_file}"' + (f":{variable}" if variable else "")
    with contextlib.suppress(RasterioError):
        better = _reopened(name)
        if better.transform.is_identity:
            better = _without_stated_axes(name, better)
        known = _grid_is_stated(better) or "NETCDF_DIM_EXTRA" in better.tags() or _by_gdal(better)
        same = (better.shape, better.count) == (dataset.shape, dataset.count)
        if same and (dataset.driver == "netCDF" or known):
            dataset, better = better, dataset
        better.close()
    return dataset


def grid_of(dataset: DatasetReader) -> Grid:
    """Return a dataset's grid, with what a variable's latitudes and longitudes add to it."""
    grid = Grid.of(dataset)
    if dataset.driver != "netCDF":
        return grid
    if grid.transform is None:
        gcps = _control_points(dataset)
        return replace(grid, gcps=gcps, crs=CRS.from_epsg(4326)).unwrapped() if gcps else grid
    return replace(grid, crs=CRS.from_epsg(4326)) if not grid.crs and _in_degrees(dataset) else grid


def band_name(dataset: DatasetReader, number: int) -> str | None:
    """Return a band's name. That of a variable's band has its date, or its place on other axes."""
    if not (name := dataset.descriptions[number - 1]) and dataset.driver == "Zarr":
        return _zarr_band_name(dataset, number)
    if name or dataset.driver != "netCDF":
        return name
    tags, attributes = dataset.tags(number), dataset.tags()
    variable = tags.get("NETCDF_VARNAME", "")
    words = [] if re.fullmatch(r"Band\d+|__.*|", variable) else [variable]
    for key, value in tags.items():
        if key.startswith("NETCDF_DIM_"):
            axis = key.removeprefix("NETCDF_DIM_")
            own = {k.rpartition("/")[2]: text for k, text in attributes.items()}
            date = _date(value, own.get(f"{axis}#units", ""), own.get(f"{axis}#calendar", ""))
            words.append(
                date or (not value and _text_label(dataset, axis, number)) or f"{axis}={value}"
            )
    return " ".join(words) or None


def _zarr_band_name(dataset: DatasetReader, number: int) -> str | None:
    tags, part = dataset.tags(number), split_part(dataset.name)[1]
    words = [part[1].rpartition("/")[2]] if part else []
    for key, value in tags.items():
        if axis := re.fullmatch("DIM_(.+)_VALUE", key):
            date = _date(value, tags.get(f"DIM_{axis[1]}_UNIT", ""), "")
            words.append(date or f"{axis[1]}={value}")
    return " ".join(words) or None


def _text_label(dataset: DatasetReader, axis: str, number: int) -> str | None:
    """GDAL lists an axis of texts, such as polarisations, but does not give each band its own."""
    tags = dataset.tags()
    axes = tags.get("NETCDF_DIM_EXTRA", "").strip("{}").split(",")
    with contextlib.suppress(LookupError, ValueError):
        lengths = [int(tags[f"NETCDF_DIM_{name}_DEF"].strip("{}").split(",")[0]) for name in axes]
        texts = tags[f"NETCDF_DIM_{axis}_VALUES"].strip("{}").split(",")
        return texts[np.unravel_index(number - 1, lengths)[axes.index(axis)]][:64]
    return None


def _reopened(name: str, **settings: str) -> DatasetReader:
    # Valid ranges are applied by the reader, which applies them alike in every format.
    with rasterio.Env(**settings):
        return DatasetReader(name, driver=["netCDF"], sharing=False, HONOUR_VALID_RANGE="NO")


def _without_stated_axes(name: str, dataset: DatasetReader) -> DatasetReader:
    """Take unlabelled x and y axes for a map's, unless they only count pixels."""
    mapped = dataset.crs or {"x", "y"} <= {key.partition("#")[0] for key in dataset.tags()}
    if _by_gdal(dataset):  # which stores the last row first, axes or not
        return dataset
    dataset.close()
    if mapped:
        dataset = _reopened(name, GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS="YES")
        if not dataset.transform.is_identity and (dataset.crs or abs(dataset.transform.e) != 1):
            return dataset
        dataset.close()
    return _reopened(name, GDAL_NETCDF_BOTTOMUP="NO")


def _by_gdal(dataset: DatasetReader) -> bool:
    return "NC_GLOBAL#GDAL" in dataset.tags()


def _grid_is_stated(dataset: DatasetReader) -> bool:
    return not dataset.transform.is_identity or bool(dataset.tags(ns="GEOLOCATION"))


def _in_degrees(dataset: DatasetReader) -> bool:
    """Whether the axes are latitude and longitude, by their units or else by their names."""
    west, south, east, north = dataset.bounds
    if max(abs(south), abs(north)) > 91 or max(abs(west), abs(east)) > 361:
        return False
    tags = {key.rpartition("/")[2].lower(): value.lower() for key, value in dataset.tags().items()}
    if any(re.fullmatch("degrees?_?n(orth)?|latitude", value) for value in tags.values()):
        return True
    units = [tags.get(f"{axis}#units", "deg") for axis in ("lat", "latitude")]
    named = any(key.startswith(("lat#", "latitude#")) for key in tags)
    return named and all(unit.startswith("deg") for unit in units)


def _control_points(dataset: DatasetReader) -> tuple[GroundControlPoint, ...]:
    """Sample the longitude and latitude that a swath stores for every pixel."""
    arrays = dataset.tags(ns="GEOLOCATION")
    file = split_part(dataset.name)[0].removeprefix("NETCDF:").strip('"')
    rows, columns = (
        np.unique(np.linspace(0, n - 1, _CONTROL_POINTS, dtype=int)) for n in dataset.shape
    )
    places = []
    for key in ("X_DATASET", "Y_DATASET"):
        if not (part := split_part(arrays.get(key, ""))[1]) or _by_gdal(dataset):
            return ()
        try:
            with _reopened(part_name(file, part, quoted=True), GDAL_NETCDF_BOTTOMUP="NO") as array:
                if array.shape != dataset.shape:
                    return ()
                windows = (Window(0, row, array.width, 1) for row in rows)
                lines = [array.read(1, window=w, masked=True)[0, columns] for w in windows]
                values = np.array([line.astype(float).filled(np.nan) for line in lines])
                places.append(values * array.scales[0] + array.offsets[0])
        except RasterioError:
            return ()
    return tuple(
        GroundControlPoint(rows[i] + 0.5, columns[j] + 0.5, places[0][i, j], places[1][i, j])
        for i, j in np.argwhere((np.abs(places[0]) <= 360) & (np.abs(places[1]) <= 90))
    )


def _date(value: str, units: str, calendar: str) -> str | None:
    """Return a time of the CF conventions in ISO 8601, if it is in the ordinary calendar."""
    found = _TIME.fullmatch(units.strip())
    if not found or calendar.lower() not in ("", "standard", "gregorian", "proleptic_gregorian"):
        return None
    try:
        year, month, day, hour, minute = (int(text or 0) for text in found.groups()[1:6])
        seconds = float(value) * _SECONDS[found[1].lower()] + float(found[7] or 0)
        time = datetime(year, month, day, hour, minute) + timedelta(seconds=round(seconds))
    except (ValueError, OverflowError, KeyError):
        return None
    return time.isoformat().removesuffix("T00:00:00")
