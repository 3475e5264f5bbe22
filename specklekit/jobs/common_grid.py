"""Placing the files of a series on one pixel grid."""

import shlex
from collections.abc import Sequence

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.source import Source
from specklekit.jobs.job import Job
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError

_TOLERANCE = 0.1  # pixels, at any corner


def common_grid(job: Job, sources: Sequence[Source]) -> tuple[Grid, list[Box]]:
    """Return the least grid that holds all the files, and where each lies on it."""
    first = sources[0]
    boxes = [Box(*_offset(job, source, first), *source.grid.shape) for source in sources]
    if job.parameters.region and len(set(boxes)) > 1:
        raise DataError(
            "--region would cut other ground from each date, since their extents differ"
        )
    for source, box in zip(sources, boxes, strict=True):
        if sum(box.overlap(other) is not None for other in boxes) < 2:
            raise DataError(f"{source.name}: has no ground in common with any other date")
    top, left = min(box.row for box in boxes), min(box.column for box in boxes)
    bottom, right = max(box.bottom for box in boxes), max(box.right for box in boxes)
    grid = first.grid.cropped(Box(top, left, bottom - top, right - left))
    return grid, [box.shifted((-top, -left)) for box in boxes]


def _offset(job: Job, source: Source, first: Source) -> Pair:
    grid, wanted = source.grid, first.grid
    if grid.transform is None and wanted.transform is None and grid.shape == wanted.shape:
        if not np.array_equal(_control_points(grid), _control_points(wanted)):
            job.warn(
                "the dates' control points differ, but their pixels are taken to coincide; if they "
                "were not co-registered, put them on one map grid with gdalwarp first"
            )
        return 0, 0
    if grid.transform is not None and wanted.transform is not None and grid.crs == wanted.crs:
        height, width = grid.shape
        corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        own, other = np.array([grid.transform, wanted.transform]).reshape(2, 3, 3)
        moves = (np.linalg.solve(other, own @ corners) - corners)[:2]
        column, row = nearest = np.rint(moves[:, 0])
        if abs(moves - nearest[:, None]).max() <= _TOLERANCE:
            return int(row), int(column)
    raise DataError(f"{source.name}: is not on the grid of {first.name}; {_remedy(source, first)}")


def _control_points(grid: Grid) -> list[tuple[float, ...]]:
    return [(point.row, point.col, point.x, point.y) for point in grid.gcps]


def _remedy(source: Source, first: Source) -> str:
    """Say how to align two files. The nearest neighbour leaves the speckle as it is."""
    name, wanted = shlex.quote(source.name), first.whole_grid
    if source.grid.kind is None or wanted.kind is None:
        return "without georeferencing, all dates must be co-registered and of one size"
    if wanted.transform is None or wanted.transform.b or wanted.transform.d:
        return (
            "put every date on one map grid, as with: gdalwarp -r near -t_srs EPSG:CODE "
            f"-tr METRES METRES -tap {name} aligned.tif"
        )
    width, _, left, _, height, top = wanted.transform[:6]
    right, bottom = left + width * wanted.shape[1], top + height * wanted.shape[0]
    system = f"-t_srs {shlex.quote(wanted.crs.to_string())} " if wanted.crs else ""
    return (
        f"align it with: gdalwarp -r near {system}-te {left!r} {bottom!r} {right!r} {top!r} "
        f"-ts {wanted.shape[1]} {wanted.shape[0]} -dstnodata nan -ot Float32 {name} aligned.tif"
    )
