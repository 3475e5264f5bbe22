"""Spatial averaging of a covariance matrix: every element over the same pixels."""

from collections.abc import Mapping

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs.job import Job, label_like
from specklekit.jobs.reports import Report
from specklekit.methods.blockwise import Pair
from specklekit.methods.multilook.averaging import block_mean
from specklekit.parameters.multilook import Multilook
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box
from specklekit.raster.matrices import Matrix
from specklekit.stages.multilook.averaging import describe_average
from specklekit.stages.multilook.layers import Layer
from specklekit.stages.multilook.means import Means, total_and_count


def average_matrix(
    job: Job[Multilook], matrix: Matrix, layers: Mapping[Band, Layer], size: Pair
) -> dict[Band, Report]:
    """Write the block means, and return what each element's report should say.

    A pixel that lacks one element counts for none of them, since only a mean of whole matrices is
    sure to be positive semi-definite.
    """
    if job.parameters.output_scale not in ("auto", "intensity"):
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, whose signed elements have no "
            f"{job.parameters.output_scale}; leave out --output-scale"
        )

    means = {band: Means() for band in matrix.diagonal}

    def work(box: Box) -> tuple[Pair, np.ndarray]:
        stack = np.stack([band.read(box, "stored") for band in matrix.bands])
        stack[:, np.isnan(stack).any(axis=0)] = np.nan
        result = block_mean(stack, size)
        for index, own in enumerate(means.values()):
            own.before.append(total_and_count(stack[index]))
            own.after.append(total_and_count(result[index]))
        return (box.row // size[0], box.column // size[1]), result

    for band in matrix.bands:
        scale = "intensity" if band in matrix.diagonal else None
        label_like(layers[band].writer, layers[band].index, band, scale)
    shape, cost = matrix.diagonal[0].shape, 20 * len(matrix.bands)
    for origin, stack in job.engine.scan(shape, work, "averaging", step=size, bytes_per_pixel=cost):
        for band, values in zip(matrix.bands, stack, strict=True):
            layers[band].writer.write(layers[band].index, origin, values)
    return {
        band: describe_average(job, band, layers[band], size, means[band]) if band in means else {}
        for band in matrix.bands
    }
