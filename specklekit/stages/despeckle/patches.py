"""The filter that works from groups of similar patches."""

import numpy as np

from specklekit.jobs.filtering import Designed
from specklekit.jobs.job import Job
from specklekit.methods.grain import shown_looks
from specklekit.methods.nonlocal_filter import Nonlocal
from specklekit.parameters.despeckle import Despeckle
from specklekit.raster.band import Band


def nonlocal_filter(job: Job[Despeckle], band: Band) -> Designed:
    speckle = job.speckle(band, job.parameters.looks)
    found = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
    tiles = band.sample("intensity")
    level = Nonlocal.typical_level(np.concatenate([tile.ravel() for tile in tiles]))
    return Nonlocal(speckle, level, shown_looks(tiles, speckle)), found
