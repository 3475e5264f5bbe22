"""The filter that was learned from generated scenes."""

from specklekit.jobs.filtering import Designed
from specklekit.jobs.job import Job
from specklekit.methods.blockwise import BlockFilter
from specklekit.methods.classic import MeanKeeping
from specklekit.methods.learned import Learned, beyond_training
from specklekit.parameters.despeckle import Despeckle
from specklekit.raster.band import Band
from specklekit.raster.views import Lifted


def learned(job: Job[Despeckle], band: Band) -> Designed:
    speckle = job.speckle(band, job.parameters.looks)
    if problem := beyond_training(speckle):
        job.warn(f"{band.name}: {problem}")
    method: BlockFilter = Learned(speckle, band.shape)
    if isinstance(band, Lifted):  # taking the noise off again would magnify the slightest bias
        method = MeanKeeping(method, float(band.pedestal))
    return method, {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
