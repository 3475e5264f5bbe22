"""The polygons of a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from specklekit.image.area import Area
from specklekit.image.geolocation import WGS84, transformed
from specklekit.methods.geocoding.ellipsoid import near_longitude
from specklekit.methods.geocoding.polygons import densified
from specklekit.system.errors import DataError

_JUMP = 270.0  # degrees of longitude between neighbours, which go the other way round


def read_area(path: Path) -> Area:
    """Read an area of interest."""
    polygons, crs = read_polygons(path, "an area must be drawn as one")
    if not polygons:
        raise DataError(f"{path}: has no polygons")
    if crs != WGS84:
        polygons = [
            [transformed(crs, WGS84, *densified(r).T).T for r in rings] for rings in polygons
        ]
        if not all(np.isfinite(ring).all() for rings in polygons for ring in rings):
            raise DataError(f"{path}: its coordinates do not lie in its CRS")
    return Area(str(path), [_unwrapped(rings) for rings in polygons])


def _unwrapped(rings: list[np.ndarray]) -> list[np.ndarray]:
    steps = abs(np.diff(rings[0][:, 0]))
    if not ((steps > _JUMP) & (steps < 360)).any():
        return rings
    return [np.column_stack([near_longitude(ring[:, 0], 180), ring[:, 1]]) for ring in rings]


def read_polygons(path: Path, advice: str) -> tuple[list[list[np.ndarray]], CRS]:
    """Return the rings of each polygon, and their CRS: WGS 84, unless the file names another.

    A collection may be empty. One of other things than polygons is refused, with `advice`.
    """
    try:
        document = json.loads(_unfenced(path.read_bytes()))
        named = (document.get("crs") or {}).get("properties", {}).get("name", "EPSG:4326")
        crs = _named_crs(named)
        polygons = [[_closed(ring) for ring in rings] for rings in _polygons(document)]
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from error
    except RecursionError:
        raise DataError(f"{path}: its brackets are past the limit on nesting") from None
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        if path.suffix.lower() in (".shp", ".kml", ".kmz", ".gpkg", ".zip"):
            raise DataError(f"{path}: is not GeoJSON; export it as that") from error
        raise DataError(f"{path}: is not valid GeoJSON: {error}") from error
    if not all(np.isfinite(ring).all() for rings in polygons for ring in rings):
        raise DataError(f"{path}: is not valid GeoJSON: a coordinate is null, or is no number")
    polygons = [
        [r for r in rings if len(r) >= 4] for rings in polygons if rings and len(rings[0]) >= 4
    ]
    if not polygons and document.get("features") != []:
        raise DataError(f"{path}: has no polygons; {advice}")
    if crs.is_geographic and any(np.abs(rings[0][:, 1]).max() > 90.001 for rings in polygons):
        swapped = all(abs(rings[0]).max() <= 360 for rings in polygons)
        remedy = "put the longitude first" if swapped else "save it in EPSG:4326"
        raise DataError(f"{path}: is not in longitude and latitude; {remedy}")
    return polygons, crs


def _unfenced(data: bytes) -> str:
    """Text may be in any Unicode or a code page, and come from a web page in its Markdown fence."""
    text = data.decode(json.detect_encoding(data), "replace").replace("\xa0", " ").strip()
    return text.removeprefix("```json").removeprefix("```geojson").strip("`")


def _closed(points: list) -> np.ndarray:
    ring = np.array([(point or [None] * 2)[:2] for point in points], float).reshape(len(points), 2)
    return np.vstack([ring, ring[:1]]) if (ring[:1] != ring[-1:]).any() else ring


def _named_crs(name: str) -> CRS:
    """Take only an EPSG code, because GDAL would follow any other name as a file or an address."""
    code = name.replace("/", ":").rpartition(":")[2]
    if code != "CRS84" and not code.isdigit():
        raise ValueError(f"its CRS, {name[:40]}, is no EPSG code")
    return CRS.from_epsg(4326 if code == "CRS84" else int(code))


def _polygons(item: Any) -> Iterator[list]:
    if item is None:
        return
    if item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    elif item["type"] in ("Polygon", "LinearRing"):  # Earth Engine gives a footprint as a ring
        yield item["coordinates"] if item["type"] == "Polygon" else [item["coordinates"]]
    for part in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _polygons(part)
