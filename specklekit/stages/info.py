"""info: what the other commands would measure, and why."""

import logging
import math

import numpy as np

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.io.products.source import ProductSource
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.info import Info
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

# A product past either of these is described from its annotation alone, unless --region is given.
_MOST_BYTES = 256 << 20
_MOST_PIXELS = 50_000_000


def run(job: Job[Info]) -> list[Report]:
    """Describe every band."""
    bands = job.source.bands
    job.facts |= _place(job.source.grid) if bands else {}
    reports = [_describe(job, band) for band in bands]
    if _is_quick_to_read(job):
        reports = [
            report | _measure(job, band) for report, band in zip(reports, bands, strict=True)
        ]
    else:
        log.info("%s: is large, so no pixels are read; --region measures a part", job.source.name)
    if job.parameters.plot:
        _plot(job)
    return reports


def _place(grid: Grid) -> Report:
    """Return the image's corners, as a GeoJSON polygon, and the --bbox that holds it."""
    if (ring := geolocation.footprint(grid, 1)) is None:
        return {"footprint": None, "bounds": None}
    west, south, east, north = geolocation.lonlat_bounds(grid)
    return {
        "footprint": {"type": "Polygon", "coordinates": [np.vstack([ring, ring[:1]]).round(7)]},
        "bounds": ((west + 180) % 360 - 180, south, 180 - (180 - east) % 360, north),
    }


def _is_quick_to_read(job: Job[Info]) -> bool:
    source = job.source
    if job.parameters.region or "region" in job.facts or not isinstance(source, ProductSource):
        return True
    pixels = len(source.bands) * math.prod(source.grid.shape)
    return pixels <= _MOST_PIXELS and sum(f.stat().st_size for f in source.files) <= _MOST_BYTES


def _describe(job: Job[Info], band: Band) -> Report:
    source = job.source
    return {
        "band": band.number,
        "description": band.description,
        "size": band.shape,
        "dtype": source.dtype,
        "scale": None if band.auxiliary else band.scale,
        "scale_reason": f"the band {band.auxiliary}" if band.auxiliary else band.verdict.reason,
        "looks": None,
        "speckle_correlation": None,
        "valid_share": None,
        "pixel_size_m": source.geometry and source.geometry.spacing,
        "georeferencing": source.grid.kind,
    }


def _measure(job: Job[Info], band: Band) -> Report:
    def count_valid(box: Box) -> int:
        return int(np.count_nonzero(~np.isnan(band.read(box, "stored"))))

    valid = sum(job.engine.scan(band.shape, count_valid, "counting"))
    report: Report = {"valid_share": valid / math.prod(band.shape)}
    if valid and not band.auxiliary and band.scale != "field":
        job.check_domain(band, "intensity")
        try:
            speckle = job.speckle(band)
        except DataError as error:
            job.warn(f"{band.name}: is constant" if band.is_constant else str(error).split(";")[0])
        else:
            report["looks"] = speckle.looks
            report["speckle_correlation"] = speckle.neighbour_correlation
    return report


def _plot(job: Job[Info]) -> None:
    from specklekit.plots.images import single_image

    if not (band := next((band for band in job.source.radar_bands if band.survey), None)):
        raise DataError(f"{job.source.name}: has no pixels to draw; omit --plot")
    box = band.part_to_show(1024)
    job.save(single_image(band.read(box, "stored"), band.scale, box.origin, title(job)))
