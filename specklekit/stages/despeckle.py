"""despeckle: measure what the chosen filter needs, then apply it block by block."""

import functools

import numpy as np

from specklekit.methods import classic
from specklekit.methods.blockwise import BlockFilter
from specklekit.methods.nonlocal_filter import Nonlocal
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.raster.band import Band, Domain
from specklekit.stages.filtering import filter_bands
from specklekit.stages.job import Job
from specklekit.stages.parameters.despeckle import Despeckle
from specklekit.stages.reports import Report


def run(job: Job[Despeckle]) -> list[Report]:
    """Despeckle every band."""
    parameters = job.parameters
    if parameters.damping is not None and parameters.method != "frost":
        job.warn(f"--damping is for frost, and has no effect on {parameters.method}")
    if parameters.size != Despeckle.size and parameters.method == "nonlocal":
        job.warn("--size has no effect on nonlocal, which chooses its own patches")
    return filter_bands(job, functools.partial(_design, job), _domain(job))


def _domain(job: Job[Despeckle]) -> Domain:
    """Noise that is given acts on the stored values, except additive noise on decibels."""
    if job.parameters.speckle_std is not None:
        return "stored"
    decibels = any(band.scale == "db" for band in job.source.radar_bands)
    return "stored" if job.parameters.noise_std and not decibels else "intensity"


def _design(job: Job[Despeckle], band: Band) -> tuple[BlockFilter, Report]:
    parameters, size = job.parameters, job.parameters.size
    if parameters.method == "boxcar":
        return classic.Boxcar(size), {}
    if parameters.method == "frost" and parameters.damping is not None:
        return classic.Frost(size, parameters.damping), {"damping": parameters.damping}
    if parameters.speckle_std is not None:
        noise = parameters.speckle_std, parameters.speckle_mean, parameters.noise_std
        return classic.Kuan(size, *noise), {}
    if parameters.method == "nonlocal":
        speckle = job.speckle(band, parameters.looks)
        found = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
        return Nonlocal(speckle, Nonlocal.typical_level(_sampled_pixels(band))), found

    looks = parameters.looks or job.speckle(band).looks
    report: Report = {"looks": looks}
    match parameters.method:
        case "lee":
            return classic.Lee(size, looks), report
        case "kuan":
            return _kuan(job, band, looks), report
        case "frost":
            damping = classic.Frost.damping_for(looks)
            return classic.Frost(size, damping), report | {"damping": damping}
        case "gamma-map":
            return classic.GammaMap(size, looks), report
        case "refined-lee":
            return classic.RefinedLee(size, looks), report
        case _:
            bright = classic.LeeSigma.bright_level(_sampled_pixels(band))
            return classic.LeeSigma(size, looks, bright), report | {"bright_intensity": bright}


def _kuan(job: Job[Despeckle], band: Band, looks: float) -> classic.Kuan:
    size, noise_std = job.parameters.size, job.parameters.noise_std
    if _domain(job) == "stored":
        job.check_domain(band, "intensity")  # looks mean nothing for a signed field
        if band.scale == "amplitude":
            mean, std = amplitude_speckle(looks)
            return classic.Kuan(size, std, mean, noise_std)
    return classic.Kuan(size, looks**-0.5, noise_std=noise_std)


def _sampled_pixels(band: Band) -> np.ndarray:
    return np.concatenate([tile[~np.isnan(tile)] for tile in band.sample("intensity")])
