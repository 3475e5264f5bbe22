"""The filters that work from the statistics of a sliding window."""

from specklekit.jobs.filtering import Design, Designed, noise_domain
from specklekit.jobs.job import Job
from specklekit.methods import classic
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.parameters.despeckle import Despeckle
from specklekit.raster.band import Band


def boxcar(job: Job[Despeckle], band: Band) -> Designed:
    return classic.Boxcar(job.parameters.size), {}


def lee(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return classic.Lee(job.parameters.size, looks), {"looks": looks}


def kuan(job: Job[Despeckle], band: Band) -> Designed:
    given = job.parameters
    if given.speckle_std is not None:
        return classic.Kuan(given.size, given.speckle_std, given.speckle_mean, given.noise_std), {}
    looks = _looks(job, band)
    mean, std = 1.0, looks**-0.5
    if noise_domain(job, speckle_given=False, linear_given=bool(given.noise_std)) == "stored":
        job.check_domain(band, "intensity")  # looks mean nothing for a signed field
        if band.scale == "amplitude":
            mean, std = amplitude_speckle(looks)
    return classic.Kuan(given.size, std, mean, given.noise_std), {"looks": looks}


def frost(job: Job[Despeckle], band: Band) -> Designed:
    size, damping = job.parameters.size, job.parameters.damping
    if damping is not None:
        return classic.Frost(size, damping), {"damping": damping}
    looks = _looks(job, band)
    damping = classic.Frost.damping_for(looks)
    return classic.Frost(size, damping), {"looks": looks, "damping": damping}


def gamma_map(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return classic.GammaMap(job.parameters.size, looks), {"looks": looks}


def refined_lee(job: Job[Despeckle], band: Band) -> Designed:
    looks = _looks(job, band)
    return classic.RefinedLee(job.parameters.size, looks), {"looks": looks}


def lee_sigma(job: Job[Despeckle], band: Band) -> Designed:
    looks, bright = _looks(job, band), classic.LeeSigma.bright_level(band.sampled_intensities())
    method = classic.LeeSigma(job.parameters.size, looks, bright)
    return method, {"looks": looks, "bright_intensity": bright}


def keeping_mean(design: Design) -> Design:
    """Return the design of the same filter with its local means restored."""

    def restoring(band: Band) -> Designed:
        method, report = design(band)
        level = float(abs(band.sampled_intensities()).mean(dtype=float))
        return classic.MeanKeeping(method, level), report

    return restoring


def _looks(job: Job[Despeckle], band: Band) -> float:
    return job.parameters.looks or job.speckle(band).looks
