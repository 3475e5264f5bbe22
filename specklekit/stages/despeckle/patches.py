"""The filter that works from groups of similar patches."""

from specklekit.jobs.filtering import Designed
from specklekit.jobs.job import Job
from specklekit.methods.nonlocal_filter import Nonlocal
from specklekit.parameters.despeckle import Despeckle
from specklekit.raster.band import Band


def nonlocal_filter(job: Job[Despeckle], band: Band) -> Designed:
    speckle = job.speckle(band, job.parameters.looks)
    found = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
    return Nonlocal(speckle, Nonlocal.typical_level(band.sampled_intensities())), found
