"""A second image that goes with the input: a truth, a noisy original, a reference or a target."""

from typing import Any

from specklekit.image.band import Band, Domain
from specklekit.image.source import Source
from specklekit.jobs.job import Job
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError


def open_counterpart(job: Job, path: PathLike, **reading: Any) -> Source:
    """Open it with the stage's reading options, unless it is cut to their band or region."""
    return job.open(path, may_be_cut=True, **reading)


def scale_is_guessed(source: Source) -> bool:
    """Whether nothing but their values tells the scale of the radar bands."""
    return all(band.verdict.guessed for band in source.radar_bands)


def paired_band(job: Job, other: Source, band: Band) -> Band:
    """Return the band of `other` that goes with one of the input's: in order, or its only one."""
    ours, theirs = job.source.radar_bands, other.radar_bands
    if len(theirs) == 1:
        return theirs[0]
    if len(theirs) != len(ours):
        raise DataError(
            f"{other.name}: has {len(theirs)} bands, and {job.source.name} has {len(ours)}; "
            "choose bands with --band"
        )
    return theirs[ours.index(band)]


def measurable_pair(job: Job, other: Source, band: Band, domain: Domain) -> Band:
    """Return `paired_band`, for a stage that needs it to vary."""
    found = paired_band(job, other, band)
    if found.is_constant:
        raise DataError(f"{found.name}: is constant, so there is nothing to measure")
    job.check_domain(found, domain)
    return found
