"""The speckle model that the options choose, and the report of its work, in any dimension."""

import logging
from collections.abc import Callable

from specklekit.image.band import Band
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.second_inputs import measurable_pair, open_counterpart, scale_is_guessed
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.spectra.debias import SpeckleCovariance, contrast
from specklekit.methods.spectra.debias_1d import LineSpectrum
from specklekit.methods.spectra.welch import Spectrum
from specklekit.parameters.debias_spectrum import DebiasSpectrum

log = logging.getLogger(__name__)

SCENE, FLOOR = "image spectrum of intensity over its mean, without speckle", "the speckle's bias"


def uniform_targets(job: Job[DebiasSpectrum]) -> Callable[[Band], Band | None]:
    """Open --uniform, and return what finds the band of it that goes with one of the input's.

    --scale is about the input, so it holds for the target only if that does not tell its own.
    """
    if not (path := job.parameters.uniform):
        return lambda band: None
    target = open_counterpart(job, path, region=None, scale="auto")
    if job.parameters.scale != "auto" and scale_is_guessed(target):
        target = open_counterpart(job, path, region=None)
    return lambda band: measurable_pair(job, target, band, "intensity")


def chosen(parameters: DebiasSpectrum, measured: SpeckleCovariance) -> SpeckleCovariance:
    """Return the measured speckle, with the looks and in the form that the options give."""
    found = measured.with_looks(parameters.looks) if parameters.looks else measured
    if parameters.model == "white":
        return SpeckleCovariance.of(Speckle(found.looks))
    if parameters.model == "neighbour":
        given = parameters.correlation
        down, across = found.neighbour_correlation if given is None else (given, given)
        return SpeckleCovariance.nearest_neighbour(Speckle(found.looks, (down,), (across,)))
    return found


def report(
    job: Job[DebiasSpectrum],
    band: Band,
    image: Spectrum | LineSpectrum,
    speckle: SpeckleCovariance,
    variance: float,
    peaks: list[Report],
) -> Report:
    """Describe a band whose scene has this `variance`, and warn if it cannot be so."""
    log.info("%s: a floor of %.2f looks; variance %.3g", band.name, speckle.looks, variance)
    if variance < -0.1 * image.power.mean():
        job.warn(f"{band.name}: the speckle model removes more than the image holds; check --looks")
    return {
        "band": band.number,
        "scale": band.scale,
        "segment": image.taper.side,
        "model": "uniform" if job.parameters.uniform else job.parameters.model,
        "looks": speckle.looks,
        "looks_used": speckle.looks,
        "speckle_correlation": speckle.neighbour_correlation,
        "independent_segments": image.averages,
        "image_variance": float(image.power.mean()),
        "variance": variance,
        "contrast": contrast(variance),
        "peaks": peaks,
    }
