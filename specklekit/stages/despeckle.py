"""despeckle: measure what the chosen filter needs, then apply it block by block."""

import functools

from specklekit.methods import classic
from specklekit.methods.blockwise import BlockFilter
from specklekit.methods.nonlocal_filter import Nonlocal
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.raster.band import Band, Domain
from specklekit.stages.filtering import filter_bands, noise_domain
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
    domain = noise_domain(
        job,
        speckle_given=parameters.speckle_std is not None,
        linear_given=bool(parameters.noise_std),
    )
    return filter_bands(job, functools.partial(_design, job, domain), domain)


def _design(job: Job[Despeckle], domain: Domain, band: Band) -> tuple[BlockFilter, Report]:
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
        return Nonlocal(speckle, Nonlocal.typical_level(band.sampled_intensities())), found

    looks = parameters.looks or job.speckle(band).looks
    report: Report = {"looks": looks}
    match parameters.method:
        case "lee":
            return classic.Lee(size, looks), report
        case "kuan":
            return _kuan(job, domain, band, looks), report
        case "frost":
            damping = classic.Frost.damping_for(looks)
            return classic.Frost(size, damping), report | {"damping": damping}
        case "gamma-map":
            return classic.GammaMap(size, looks), report
        case "refined-lee":
            return classic.RefinedLee(size, looks), report
        case _:
            bright = classic.LeeSigma.bright_level(band.sampled_intensities())
            return classic.LeeSigma(size, looks, bright), report | {"bright_intensity": bright}


def _kuan(job: Job[Despeckle], domain: Domain, band: Band, looks: float) -> classic.Kuan:
    size, noise_std = job.parameters.size, job.parameters.noise_std
    if domain == "stored":
        job.check_domain(band, "intensity")  # looks mean nothing for a signed field
        if band.scale == "amplitude":
            mean, std = amplitude_speckle(looks)
            return classic.Kuan(size, std, mean, noise_std)
    return classic.Kuan(size, looks**-0.5, noise_std=noise_std)
