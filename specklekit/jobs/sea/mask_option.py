"""The land mask that --mask names."""

from pathlib import Path

import numpy as np

from specklekit.image.boxes import Box
from specklekit.io.gdal.land_masks import Land, Resampled, on_grid
from specklekit.jobs.job import Job
from specklekit.system.errors import DataError

_LEAST_COVERED = 0.9  # of the input, by a mask on another grid


def open_land(job: Job) -> Land | None:
    """Open the stage's mask, if it has one."""
    if not job.parameters.mask:
        return None
    path, scene = Path(job.parameters.mask), job.source
    if path.suffix.lower() in (".geojson", ".json"):
        return Resampled.of_geojson(scene.grid, path)
    mask = job.open(
        path, examine=False, band=(1,), nodata=None, scale="field", region=None, unpack=None
    )
    if scene.grid.matches(mask.grid):
        return on_grid(mask.bands[0])
    if scene.whole_grid.matches(mask.grid):
        return on_grid(mask.bands[0], scene.region.origin)
    if mask.grid.transform is None or not mask.grid.crs:
        raise DataError(f"{mask.name}: is not on the input's grid, and has no CRS to place it by")
    land = Resampled.of_raster(scene.grid, mask.grid, on_grid(mask.bands[0]), mask.name)
    covered = land.share_within(mask.grid.shape)
    if covered < _LEAST_COVERED:
        raise DataError(f"{mask.name}: covers only {covered:.0%} of the input's grid")
    if covered < 1:
        job.warn(f"{mask.name}: does not cover the input's edges, which are taken as sea")
    return land


def without_land(values: np.ndarray, box: Box, land: Land | None) -> np.ndarray:
    """Make the pixels of land missing, in place."""
    if land is not None:
        values[land(box)] = np.nan
    return values
