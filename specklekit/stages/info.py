"""info: what the other commands would measure, and why."""

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.info import Info
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box, central


def run(job: Job[Info]) -> list[Report]:
    """Describe every band."""
    reports = [_describe(job, band) for band in job.source.bands]
    if job.parameters.plot:
        from specklekit.plots.images import single_image

        band = job.source.radar_bands[0]
        box = central(band.shape, 1024)
        job.save(single_image(band.read(box, "stored"), band.scale, box.origin, title(job)))
    return reports


def _describe(job: Job[Info], band: Band) -> Report:
    source = job.source

    def count_valid(box: Box) -> int:
        return int(np.count_nonzero(~np.isnan(band.read(box, "stored"))))

    valid = sum(job.engine.scan(band.shape, count_valid, "counting"))
    report: Report = {
        "band": band.number,
        "description": band.description,
        "size": band.shape,
        "dtype": source.dtype,
        "scale": None if band.auxiliary else band.scale,
        "scale_reason": f"the band {band.auxiliary}" if band.auxiliary else band.verdict.reason,
        "looks": None,
        "speckle_correlation": None,
        "valid_share": valid / (band.shape[0] * band.shape[1]),
        "pixel_size_m": source.geometry and source.geometry.spacing,
        "georeferencing": source.grid.kind,
    }
    if not band.auxiliary and band.scale != "field":
        job.check_domain(band, "intensity")
        try:
            speckle = job.speckle(band)
        except DataError as error:
            job.warn(f"{band.name}: is constant" if band.is_constant else str(error).split(";")[0])
        else:
            report["looks"] = speckle.looks
            report["speckle_correlation"] = speckle.neighbour_correlation
    return report
