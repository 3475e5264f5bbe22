"""Spatial averaging of a covariance matrix: every element over the same pixels."""

from collections.abc import Mapping

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.covariance import Matrix
from specklekit.image.boxes import Box
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.mean_change import MeanChange
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.multilook.spatial import block_mean
from specklekit.parameters.multilook import Multilook
from specklekit.stages.multilook.averaging import describe_average
from specklekit.stages.multilook.output_bands import Layer
from specklekit.system.errors import DataError


def average_matrix(
    job: Job[Multilook], matrix: Matrix, layers: Mapping[Band, Layer], size: Pair
) -> dict[Band, Report]:
    """Write the block meanss, and return what each element's report should say.

    A pixel that lacks one element counts for none of them, since only a mean of whole matrices is
    sure to be positive semi-definite.
    """
    if job.parameters.output_scale not in ("auto", "intensity"):
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, whose signed elements have no "
            f"{job.parameters.output_scale}; leave out --output-scale"
        )

    changes = {band: MeanChange() for band in matrix.diagonal}

    def work(box: Box) -> tuple[Pair, np.ndarray]:
        stack = matrix.read(box)
        result = block_mean(stack, size)
        for index, own in enumerate(changes.values()):
            own.add(stack[index], result[index])
        return (box.row // size[0], box.column // size[1]), result

    for band in matrix.bands:
        scale = "intensity" if band in matrix.diagonal else None
        label_like(layers[band].writer, layers[band].index, band, scale)
    shape, cost = matrix.diagonal[0].shape, 20 * len(matrix.bands)
    for origin, stack in job.engine.scan(shape, work, "averaging", step=size, bytes_per_pixel=cost):
        for band, values in zip(matrix.bands, stack, strict=True):
            layers[band].writer.write(layers[band].index, origin, values)
    return {
        band: describe_average(job, band, layers[band], size, changes[band])
        if band in changes
        else {}
        for band in matrix.bands
    }
