"""For each method, what is measured of a band, and the filter that is made of it."""

import numpy as np

from specklekit.image.band import Band
from specklekit.image.views import Lifted
from specklekit.jobs.filtering import Design, Designed, noise_domain
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.filters import window
from specklekit.methods.filters.learned import Learned, beyond_training
from specklekit.methods.filters.nonlocal_filter import Nonlocal
from specklekit.methods.filters.residual_speckle import shown_looks
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.parameters.despeckle import Despeckle


def boxcar(job: Job[Despeckle], band: Band) -> Designed:
    return window.Boxcar(job.parameters.size), {}


def lee(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return window.Lee(job.parameters.size, looks), {"looks": looks}


def kuan(job: Job[Despeckle], band: Band) -> Designed:
    given = job.parameters
    if given.speckle_std is not None:
        return window.Kuan(given.size, given.speckle_std, given.speckle_mean, given.noise_std), {}
    looks = _looks(job, band)
    mean, std = 1.0, looks**-0.5
    if noise_domain(job, speckle_given=False, linear_given=bool(given.noise_std)) == "stored":
        job.check_domain(band, "intensity")  # looks mean nothing for a signed field
        if band.scale == "amplitude":
            mean, std = amplitude_speckle(looks)
    return window.Kuan(given.size, std, mean, given.noise_std), {"looks": looks}


def frost(job: Job[Despeckle], band: Band) -> Designed:
    size, damping = job.parameters.size, job.parameters.damping
    if damping is not None:
        return window.Frost(size, damping), {"damping": damping}
    looks = _looks(job, band)
    damping = window.Frost.damping_for(looks)
    return window.Frost(size, damping), {"looks": looks, "damping": damping}


def gamma_map(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return window.GammaMap(job.parameters.size, looks), {"looks": looks}


def refined_lee(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return window.RefinedLee(job.parameters.size, looks), {"looks": looks}


def lee_sigma(job: Job[Despeckle], band: Band) -> Designed:
    looks, bright = _looks(job, band), window.LeeSigma.bright_level(band.sampled_intensities())
    method = window.LeeSigma(job.parameters.size, looks, bright)
    return method, {"looks": looks, "bright_intensity": bright}


def learned(job: Job[Despeckle], band: Band) -> Designed:
    method, found = network(job, band)
    if isinstance(band, Lifted):  # taking the noise off again would magnify the slightest bias
        return window.MeanKeeping(method, float(band.pedestal)), found
    return method, found


def network(job: Job[Despeckle], band: Band) -> tuple[Learned, Report]:
    speckle = job.speckle(band, job.parameters.looks)
    if problem := beyond_training(speckle):
        job.warn(f"{band.name}: {problem}")
    found = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
    return Learned(speckle, band.shape), found


def nonlocal_filter(job: Job[Despeckle], band: Band) -> Designed:
    speckle = job.speckle(band, job.parameters.looks)
    found = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
    tiles = band.sample("intensity")
    level = Nonlocal.typical_level(np.concatenate([tile.ravel() for tile in tiles]))
    return Nonlocal(speckle, level, shown_looks(tiles, speckle)), found


def keeping_mean(design: Design) -> Design:
    """Return the design of the same filter with its local means restored."""

    def restoring(band: Band) -> Designed:
        method, report = design(band)
        sample = abs(band.sampled_intensities())
        level = float(sample.mean(dtype=float)) if sample.size else 1.0
        return window.MeanKeeping(method, level), report

    return restoring


def _looks(job: Job[Despeckle], band: Band) -> float:
    return job.parameters.looks or job.speckle(band).looks
