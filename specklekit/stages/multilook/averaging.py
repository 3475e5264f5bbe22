"""Spatial averaging: the mean intensity of each block of pixels."""

import contextlib
import math

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs.job import Job, label_like
from specklekit.jobs.reports import Report
from specklekit.methods.blockwise import Pair
from specklekit.methods.multilook import analysis
from specklekit.methods.multilook.averaging import BlockMaximum, BlockMean, block_looks
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.multilook import Multilook
from specklekit.raster.band import Band
from specklekit.raster.blocks import TILE
from specklekit.stages.multilook.layers import SAMPLE_TILES, Layer, read_back, write

_MOST_CLASSES = 16


def average(job: Job[Multilook], band: Band, layer: Layer, size: Pair) -> Report:
    job.check_domain(band, "intensity")
    scale = write(job, band, BlockMean(size), "intensity", [layer])
    boxes, tiles = zip(*band.sample_boxes("intensity", TILE, SAMPLE_TILES), strict=True)
    written, cell = read_back(layer, boxes, size, scale), math.prod(size)
    speckle: Speckle | None = None
    with contextlib.suppress(DataError):  # an image too small or flat to measure still has a mean
        speckle = job.speckle(band)
    return {
        "output_scale": scale,
        "decimation": size,
        "looks_predicted": speckle and block_looks(speckle, size),
        "looks_measured": analysis.measure_looks(written, cell, size),
        "looks_before": analysis.measure_looks(tiles, cell),
        "resolution_loss_nominal": math.sqrt(cell),
    }


def carry_over(job: Job[Multilook], band: Band, layer: Layer, size: Pair) -> Report:
    """Put a band that is no radar image on the output's grid."""
    values = np.unique(np.concatenate([[], *(tile[~np.isnan(tile)] for tile in band.survey)]))
    classes = 0 < len(values) <= _MOST_CLASSES and not (values % 1).any()
    fate = f"reduced to each block's {'largest value' if classes else 'mean'}"
    fate = "copied unchanged" if size == (1, 1) else fate
    job.warn(f"{band.name}: {band.auxiliary}, so it is {fate}")
    label_like(layer.writer, layer.index, band, None)
    method = BlockMaximum(size) if classes else BlockMean(size)
    for origin, block in job.engine.apply(band, method, "stored"):
        layer.writer.write(layer.index, origin, block)
    return {}
