"""The part of an input that is read for --bbox, --area and the map options."""

from pathlib import Path

import numpy as np

from specklekit.engine.terrain import StatedGround
from specklekit.image import geolocation
from specklekit.image.area import Area
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.projections import Projection, projection_of
from specklekit.io.gdal.geojson import read_area
from specklekit.io.terrain.geoid import egm96
from specklekit.methods.geocoding import polygons
from specklekit.parameters.base import Stage
from specklekit.system.errors import DataError, MissesArea

#: The pixels that a filter of speckle may need round a part.
WIDEST_HALO = 136

_TO_MEASURE = 512  # pixels a side: the looks of one small field would be a poor guess


def area_of(stage: Stage) -> Area | None:
    """Return the area of interest, if the stage has one."""
    if bbox := getattr(stage, "bbox", None):
        return Area.of_bounds(*bbox)
    return read_area(Path(path)) if (path := getattr(stage, "area", None)) else None


def placed(name: str, grid: Grid, purpose: str) -> Projection:
    """Return the way from the ground into an image, which must have one."""
    if not (projection := projection_of(grid)):
        raise DataError(f"{name}: has no place on the Earth, {purpose}")
    return projection


def box_of(area: Area, name: str, grid: Grid) -> Box:
    """Return the pixels that show an area, at any height that the product states near it."""
    projection = placed(name, grid, f"which {area.name} needs; choose pixels with --region")

    def find(area: Area) -> Box | None:
        heights: tuple[float, ...] = (0.0,)
        if (
            projection.uses_heights
            and (near := area.near(geolocation.lonlat_bounds(grid, 0.1))).polygons
        ):
            heights = StatedGround(egm96(), grid).extremes(*near.outline())
        return area.box_in(grid, projection, heights)

    if box := find(area):
        return box
    if find(area.swapped()):
        raise DataError(
            f"{name}: lies in {area.name} only if longitude and latitude are swapped; "
            "give the longitude first"
        )
    west, south, east, north = geolocation.lonlat_bounds(grid)
    raise MissesArea(
        f"{name}: lies outside {area.name}, within {west:.3f} {south:.3f} {east:.3f} {north:.3f}"
    )


def same_ground(name: str, grid: Grid, other: Grid, box: Box) -> Box:
    """Return the pixels that show what a box of another image does."""
    if grid.transform is None or other.transform is None:
        return box
    corners = geolocation.map_position(other.cropped(box), *geolocation.border(box.shape))
    if grid.crs and other.crs:
        corners = geolocation.transformed(other.crs, grid.crs, *corners)
    ends = (
        np.rint(polygons.bounds_of(*geolocation.pixel_position(grid, *corners)))
        .astype(int)
        .tolist()
    )
    found = Box(ends[0], ends[1], ends[2] - ends[0], ends[3] - ends[1]).overlap(
        Box(0, 0, *grid.shape)
    )
    if not found:
        raise MissesArea(f"{name}: lies outside --region")
    return found


def with_room_to_measure(box: Box, grid: Grid) -> Box:
    """Return a box grown, where it is small, within the image."""
    height, width = (
        min(max(own, _TO_MEASURE), all) for own, all in zip(box.shape, grid.shape, strict=True)
    )
    top = min(max(box.row - (height - box.height) // 2, 0), grid.shape[0] - height)
    left = min(max(box.column - (width - box.width) // 2, 0), grid.shape[1] - width)
    return Box(top, left, height, width)
