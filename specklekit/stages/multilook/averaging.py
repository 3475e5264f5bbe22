"""Spatial averaging: the mean intensity of each block of pixels."""

import math

import numpy as np

from specklekit.image.band import Band
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.mean_change import MeanChange
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.multilook.spatial import BlockMaximum, BlockMean, block_looks
from specklekit.parameters.multilook import Multilook
from specklekit.stages.multilook.output_bands import Layer, speckle_before_and_after, write

_MOST_CLASSES = 16


def average(job: Job[Multilook], band: Band, layer: Layer, size: Pair) -> Report:
    job.check_domain(band, "intensity")
    change = write(job, band, BlockMean(size), "intensity", [layer])
    return describe_average(job, band, layer, size, change)


def describe_average(
    job: Job[Multilook], band: Band, layer: Layer, size: Pair, change: MeanChange
) -> Report:
    """Report on a band whose block means are written."""
    before, after = speckle_before_and_after(job, band, layer)
    return {
        "output_scale": output_scale(job, band),
        "decimation": size,
        "looks_predicted": before and block_looks(before, size),
        "looks_measured": after and after.looks,
        "looks_before": before and before.looks,
        "resolution_loss_nominal": math.sqrt(math.prod(size)),
        "mean_change_db": change.decibels,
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
