"""despeckle: measure what the chosen filter needs, then apply it block by block.

A method is a row of `parameters.despeckle.METHODS`, which names a function in `designs`.
"""

import functools

from specklekit.image.bands.covariance import is_broken_matrix
from specklekit.jobs.filtering import Design, Filtering, Together, filter_bands, noise_domain
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.despeckle import METHODS, Despeckle
from specklekit.stages.despeckle import designs

_IDLE = {
    "damping": "--damping is for frost, and has no effect on {}",
    "size": "--size has no effect on {}, which has no window",
    "keep_mean": "--keep-mean has no effect on {}, which keeps the mean anyway",
}


def run(job: Job[Despeckle]) -> list[Report]:
    """Despeckle every band."""
    design, domain, _ = filtering(job)
    if job.source.matrices or is_broken_matrix(job.source.bands):
        from specklekit.stages.despeckle.matrices import filter_matrices

        return filter_matrices(job, design)
    together = None
    if job.parameters.joint:
        from specklekit.stages.despeckle import polarisations

        together = Together(polarisations.groups(job), functools.partial(polarisations.design, job))
    return filter_bands(job, design, domain, together=together)


def filtering(job: Job[Despeckle]) -> Filtering:
    """Choose the filter."""
    given, method = job.parameters, METHODS[job.parameters.method]
    for name, message in _IDLE.items():
        if name not in method.uses and getattr(given, name) != getattr(Despeckle, name):
            job.warn(message.format(given.method))
    design: Design = functools.partial(getattr(designs, method.design), job)
    domain = noise_domain(
        job, speckle_given=given.speckle_std is not None, linear_given=bool(given.noise_std)
    )
    if given.keep_mean and "keep_mean" in method.uses:
        design = designs.keeping_mean(design)
    return Filtering(design, domain)
