"""Whether an input is read as version 0.1.0 read it, so that what was made from it still stands."""

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import DatasetReader
from rasterio.windows import Window
from scipy import ndimage

from specklekit._errors import SpecklekitError
from specklekit.jobs.inputs import open_source
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.base import ReadsImage, Stage
from specklekit.products import is_product
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box, spread_tiles
from specklekit.raster.opening import gdal_environment, open_dataset
from specklekit.raster.outputs import Outputs

_CONTAINERS = ("netCDF", "HDF5", "HDF5Image")  # their orientation and georeferencing changed
_CONTAINER_FILES = (".nc", ".nc4", ".h5", ".hdf5", ".he5")


def reads_as_in_first_release(stage: Stage, name: str, bands: list[Report]) -> bool:
    """Judge by the usual sample of tiles. `bands` are those of that version's report.

    In doubt the answer is no, which costs only time.
    """
    assert isinstance(stage, ReadsImage)
    if is_product(name):
        return False
    try:
        with gdal_environment(stage.allow_network), Outputs() as outputs:
            source = outputs.enter_context(open_source(stage, name, threads=1))
            source.examine()
            dataset, files = open_dataset(name, allow_network=stage.allow_network, threads=1)
            outputs.callback(dataset.close)
            then = [(band["band"], band["scale"]) for band in bands if band["scale"]]
            job = Job(stage, outputs)
            return (
                then == [(band.number, band.scale) for band in source.radar_bands]
                and not source.matrices
                and dataset.driver not in _CONTAINERS
                and not any(file.suffix.lower() in _CONTAINER_FILES for file in files)
                and ColorInterp.palette not in dataset.colorinterp
                and "NODATA_VALUES" not in dataset.tags()
                and all(
                    _same_pixels_missing(band, dataset, source.region, stage.nodata)
                    and _is_filtered_as_stored(job, band)
                    for band in source.radar_bands
                )
            )
    except SpecklekitError:  # the stage itself will say so
        return False


def _is_filtered_as_stored(job: Job, band: Band) -> bool:
    """That version knew nothing of repeated pixels, or of noise that had been subtracted."""
    return band.scale == "field" or band.is_constant or job.prepared(band).band is band


def _same_pixels_missing(
    band: Band, dataset: DatasetReader, region: Box, nodata: float | None
) -> bool:
    """Then, a pixel was missing by the nodata value, by a mask, or in a large set of zeros."""
    marks = [mark for mark in (dataset.nodatavals[band.number - 1], nodata) if mark is not None]
    masked = MaskFlags.per_dataset in dataset.mask_flag_enums[band.number - 1]
    for box in next(spread_tiles(band.shape, 256, 25)):
        place = box.shifted(region.origin)
        window = Window(place.column, place.row, place.width, place.height)
        raw = dataset.read(band.number, window=window)
        with np.errstate(over="ignore"):
            then = np.logical_or.reduce([~np.isfinite(raw), *(raw == mark for mark in marks)])
        if masked:
            then |= dataset.read_masks(band.number, window=window) == 0
        now, zero = np.isnan(band.read(box, "stored")), (raw == 0) & ~then
        if ((now != then) & ~zero).any() or _was_fill(zero & ~now, min(dataset.shape)):
            return False
    return True


def _was_fill(zero: np.ndarray, side: int) -> bool:
    """Whether a set of these zeros holds a solid square of 5, or is as long as a border."""
    sizes = np.bincount(ndimage.label(zero)[0].ravel())[1:]
    # Half of what that version asked for, since a tile may show only a part of the set.
    long = sizes.max(initial=0) >= np.clip(side, 64, 512) // 2
    return bool(long or ndimage.binary_erosion(zero, np.ones((5, 5))).any())
