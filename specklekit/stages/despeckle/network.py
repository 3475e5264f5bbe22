"""The filter that was learned from generated scenes."""

from specklekit.jobs.filtering import Designed
from specklekit.jobs.job import Job
from specklekit.methods.learned import beyond_training, suited_to
from specklekit.parameters.despeckle import Despeckle
from specklekit.raster.band import Band


def learned(job: Job[Despeckle], band: Band) -> Designed:
    method = suited_to(band.sample("intensity"), job.speckle(band, job.parameters.looks))
    speckle = method.speckle
    if problem := beyond_training(speckle):
        job.warn(f"{band.name}: {problem}")
    return method, {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
