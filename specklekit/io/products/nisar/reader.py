"""Opening a NISAR product: one frequency's images, and where they lie."""

import contextlib
import posixpath
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from specklekit.image.acquisition import Axis
from specklekit.image.geolocation import pixel_geometries
from specklekit.image.grid import Grid
from specklekit.image.sensor import Sensor
from specklekit.io.gdal.opening import check_size
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.hdf5 import Group, opened
from specklekit.io.products.nisar import find_product, images
from specklekit.io.products.tags import product_tags
from specklekit.methods.geocoding.orbit import Orbit
from specklekit.system.errors import DataError

_CONTROL_POINTS = 21  # a side, at most


def open_product(path: Path, request: Request) -> Product:
    """Open frequency A, or the one that `request.swath` names."""
    with contextlib.ExitStack() as resources, opened(path, request.name, resources) as root:
        product = _open(root, request, path.stem)
        product.resources = resources.pop_all()
        return product


def _open(root: Group, request: Request, title: str) -> Product:
    if (product := find_product(root)) is None:
        raise DataError(f"{root.name}: holds no NISAR product")
    kind = posixpath.basename(product.path)
    layers = product / ("grids" if kind in ("GSLC", "GCOV") else "swaths")
    found = {f: names for f in "AB" if (names := _image_names(layers / f"frequency{f}", kind))}
    if not found:
        raise layers.fault("frequencyA", "holds no image")
    if (frequency := request.swath or next(iter(found))) not in found:
        raise DataError(
            f"{root.name}: has no frequency {frequency}; use --swath {' or '.join(found)}"
        )
    group, names = layers / f"frequency{frequency}", found[frequency]
    first = group.image(names[0])
    check_size(root.name, *first.shape)
    for name in names:
        group.image(name, first.shape)
    lay_out = _geocoded if kind in ("GSLC", "GCOV") else _in_slant_range
    result = lay_out(product, group, names, first.shape)
    result.dtype = "complex64" if result.images[0].is_complex else "float32"
    result.facts = _facts(product, title, result.images) | {
        "frequencies": list(found),
        "frequency": frequency,
    }
    result.tags, result.parts = product_tags(result.facts), ("swath",)
    return result


def _image_names(group: Group, kind: str) -> list[str]:
    """Go by what is there, since the product's own lists may name images that it lacks."""
    pattern = "([HVRL][HV]){2}" if kind == "GCOV" else "[HVRL][HV]"
    names = [name for name in group.members() if re.fullmatch(pattern, name)]
    return sorted(
        names, key=lambda n: [images.CHANNELS.index(n[i : i + 2]) for i in range(0, len(n), 2)]
    )


def _geocoded(product: Group, group: Group, names: list[str], shape: tuple[int, int]) -> Product:
    y, x = group.axis("yCoordinates", shape[0]), group.axis("xCoordinates", shape[1])
    if len(names[0]) == 4:
        gains = images.covariance_gains(product, group, shape)
    else:
        gains = images.table_gains(product, {"yCoordinates": y, "xCoordinates": x})
    down, across = _step(y), _step(x)  # the coordinates are those of the pixels' centres
    transform = Affine(across, 0, x[0] - across / 2, 0, down, y[0] - down / 2)
    outside = images.outside_mask(group, shape)
    channels: list[Image] = [images.Channel(group, name, outside, gains, None) for name in names]
    return Product(Grid(shape, transform, _crs(group, "projection")), channels, "", {})


def _in_slant_range(
    product: Group, group: Group, names: list[str], shape: tuple[int, int]
) -> Product:
    times = (product / "swaths").axis("zeroDopplerTime", shape[0])
    ranges = group.axis("slantRange", shape[1])
    gains = images.table_gains(product, {"zeroDopplerTime": times, "slantRange": ranges})
    # The bands are left to be measured: converted products state ones that their pixels lack.
    axes = Axis("azimuth", sampling_rate=1 / _step(times)), Axis("range")
    outside = images.outside_swaths(group, shape)
    channels: list[Image] = [images.Channel(group, name, outside, gains, axes) for name in names]
    result = Product(Grid(shape), channels, "", {})
    try:
        result.grid = _control_grid(product, times, ranges)
    except DataError as error:  # a short product's cube may state one time twice
        result.warnings.append(
            f"is not georeferenced, as{str(error).removeprefix(product.name)[1:]}"
        )
    with contextlib.suppress(DataError):  # its control points may still place it
        result.grid = replace(result.grid, sensor=_sensor(product, times, ranges))
    along = group.positive("sceneCenterAlongTrackSpacing")
    if along and (across := group.positive("sceneCenterGroundRangeSpacing")):
        columns, stretch = _range_stretch(result.grid)
        for channel in channels:
            channel.spacing = lambda _, at: (along, across * float(np.interp(at, columns, stretch)))
    return result


def _sensor(product: Group, times: np.ndarray, ranges: np.ndarray) -> Sensor:
    about = Group(product.file, product.name, posixpath.dirname(product.path)) / "identification"
    if (side := (about.text("lookDirection") or "").lower()) not in ("left", "right"):
        raise about.fault("lookDirection", "is missing")
    positions = product.numbers("metadata/orbit/position", 2)
    if positions.shape[1] != 3 or not (abs(positions) < 1e8).all():
        raise product.fault("metadata/orbit/position", "holds no positions")
    own, image = (
        _epoch(product, path) for path in ("metadata/orbit/time", "swaths/zeroDopplerTime")
    )
    late = (own - image).total_seconds() if own and image else 0.0
    seconds = product.axis("metadata/orbit/time", len(positions)) + late - times[0]
    orbit = Orbit.fit(seconds, positions, (0, times[-1] - times[0]), side == "right")
    return Sensor(orbit, _step(times), _step(ranges), float(ranges[0]))


def _epoch(product: Group, path: str) -> datetime | None:
    """Return the time that an axis counts its seconds from."""
    found = product.dataset(path)
    units = "" if found is None else str(found.attrs.get("units"))
    if start := re.search(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?", units):
        return datetime.fromisoformat(start[0])
    return None


def _range_stretch(grid: Grid) -> tuple[np.ndarray, list[float]]:
    """Return the ground spacing at some columns over that at the centre. It goes as 1 / sin θ."""
    columns = np.linspace(0, grid.shape[1], 33)
    found = pixel_geometries(grid, np.full(len(columns), grid.shape[0] / 2), columns, None)
    middle = found[len(found) // 2]
    return columns, [own.spacing[1] / middle.spacing[1] if own and middle else 1 for own in found]


def _control_grid(product: Group, times: np.ndarray, ranges: np.ndarray) -> Grid:
    """Take control points from the geolocation cube, at the scene's reference height."""
    cube, shape = product / "metadata/geolocationGrid", (len(times), len(ranges))
    if cube.dataset("coordinateX") is None:
        return Grid(shape)
    x, y = cube.numbers("coordinateX", 3), cube.numbers("coordinateY", 3)
    if x.shape != y.shape or min(x.shape[1:]) < 2:
        return Grid(shape)
    heights, height = cube.axis("heightAboveEllipsoid", len(x)), _reference_height(product)
    level = images.fractional_index(np.array(height), heights)
    weights = np.maximum(1 - np.abs(np.arange(len(x)) - level), 0)
    x, y = (np.tensordot(weights[weights > 0], c[weights > 0], 1) for c in (x, y))
    rows = (cube.axis("zeroDopplerTime", len(x)) - times[0]) / _step(times) + 0.5
    columns = (cube.axis("slantRange", x.shape[1]) - ranges[0]) / _step(ranges) + 0.5
    chosen = (np.unique(np.linspace(0, n - 1, _CONTROL_POINTS, dtype=int)) for n in x.shape)
    down, across = chosen
    gcps = tuple(
        GroundControlPoint(rows[i], columns[j], x[i, j], y[i, j], height)
        for i in down
        for j in across
        if np.isfinite(x[i, j] + y[i, j])
    )
    return Grid(shape, crs=_crs(cube, "epsg"), gcps=gcps) if len(gcps) >= 3 else Grid(shape)


def _reference_height(product: Group) -> float:
    path = "metadata/processingInformation/parameters/referenceTerrainHeight"
    if (found := product.dataset(path)) is None:
        return 0.0
    heights = product.numbers(path, found.ndim)
    return float(np.median(heights)) if np.isfinite(heights).all() else 0.0


def _step(coordinates: np.ndarray) -> float:
    return float(coordinates[-1] - coordinates[0]) / max(len(coordinates) - 1, 1) or 1.0


def _crs(group: Group, path: str) -> CRS:
    code = group.positive(path)
    if code is None and (found := group.dataset(path)) is not None:
        code = np.ravel(found.attrs.get("epsg_code", 0))[0]
    try:
        return CRS.from_epsg(int(code or 0))
    except (ValueError, OverflowError):
        raise group.fault(path, "is no EPSG code") from None


def _facts(product: Group, title: str, channels: list[Image]) -> dict[str, object]:
    about = Group(product.file, product.name, posixpath.dirname(product.path)) / "identification"
    start, stop = (about.text(f"zeroDoppler{end}Time") for end in ("Start", "End"))
    return {
        "format": "NISAR HDF5",
        "name": about.text("granuleId") or title,
        "mission": about.text("missionId"),
        "product_type": re.sub("^SLC", "RSLC", posixpath.basename(product.path)),
        "polarisations": [image.polarisation for image in channels if image.polarisation],
        "start_time": start and f"{start[:26]}Z",
        "stop_time": stop and f"{stop[:26]}Z",
        "calibrations": list(channels[0].calibrations or ()),
    }
