"""geocode: the map options act on any image that a stage writes, so this only writes its input."""

from specklekit.jobs.copying import copy_bands
from specklekit.jobs.figures import draw_map
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.geocode import Geocode
from specklekit.system.errors import DataError


def run(job: Job[Geocode]) -> list[Report]:
    """Map every band."""
    if job.parameters.flatten and any(b.scale == "field" for b in job.source.radar_bands):
        raise DataError(f"{job.source.name}: is a signed field, and no backscatter; omit --flatten")
    writer, reports = copy_bands(job)
    if job.parameters.plot:
        writer.complete()
        index = job.source.bands.index(job.source.radar_bands[0])
        draw_map(job, writer.final, index + 1, reports[index]["output_scale"], title(job))
    return reports
