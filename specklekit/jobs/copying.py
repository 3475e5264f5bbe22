"""Writing an input as it is read: calibrated, denoised and in another scale, but not filtered."""

import numpy as np

from specklekit.image.band import Band, Domain
from specklekit.image.scales import from_intensity
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Unchanged


def copy_bands(job: Job) -> tuple[ImageWriter, list[Report]]:
    """Write every band, and return the image with the bands' reports."""
    source = job.source
    writer = job.image(job.output, source.grid, len(source.bands))
    return writer, [_copy(job, band, writer, index) for index, band in enumerate(source.bands, 1)]


def _copy(job: Job, band: Band, writer: ImageWriter, index: int) -> Report:
    report: Report = {"band": band.number, "description": band.description, "scale": None}
    scale = None if band.auxiliary else output_scale(job, band)
    label_like(writer, index, band, scale)
    if scale not in (None, "field"):
        job.check_domain(band, "intensity")

    def convert(values: np.ndarray) -> np.ndarray:
        return values if scale in (None, band.scale) else from_intensity(values, str(scale))

    domain: Domain = "stored" if scale in (None, band.scale) else "intensity"
    for origin, values in job.engine.apply(band, Unchanged(), domain, convert):
        writer.write(index, origin, values)
    return report | {"scale": scale and band.scale, "output_scale": scale}
