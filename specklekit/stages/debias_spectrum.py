"""debias-spectrum: average the spectra of the open sea, then take out the speckle's part."""

import logging

import numpy as np

from specklekit.jobs import spectra
from specklekit.jobs.counterparts import measurable_pair, open_counterpart, scale_is_guessed
from specklekit.jobs.filtering import title
from specklekit.jobs.grid_files import GridResult, write_grids
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.spectra.debias import SpeckleCovariance, debias, measure_covariance
from specklekit.methods.spectra.marginals import marginal
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.methods.spectra.welch import Spectrum
from specklekit.parameters.debias_spectrum import DebiasSpectrum
from specklekit.parameters.options import PathLike
from specklekit.raster.band import Band
from specklekit.raster.source import Source

log = logging.getLogger(__name__)


def run(job: Job[DebiasSpectrum]) -> list[Report]:
    """Debias every band, all with the first one's segment."""
    parameters, geometry = job.parameters, job.source.geometry
    uniform = _open_uniform(job, parameters.uniform) if parameters.uniform else None
    segment = parameters.segment
    results: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("intensity"):
        estimator, _ = spectra.plan(job, band, "intensity", segment)
        segment = estimator.taper.side
        image = spectra.whole_spectrum(job, band, estimator)
        speckle = _speckle(job, band, image, uniform)
        spectrum = debias(image, speckle)
        peaks = find_peaks(spectrum, spectra.longest_wave(geometry))
        log.info("%s: %.2f looks; variance %.3g", band.name, speckle.looks, spectrum.variance)
        for peak in peaks:
            log.info("%s: waves of %.1f px at %.0f°", band.name, peak.wavelength, peak.direction)
        if spectrum.variance < -0.1 * image.power.mean():
            job.warn(
                f"{band.name}: the speckle model removes more than the image holds; check --looks"
            )

        axes = spectra.Wavenumbers(image.taper, geometry)
        meaning = "image spectrum of intensity over its mean, without speckle"
        result = axes.result(band.number, spectrum.scene, spectrum.standard_error(), meaning)
        result.variables["speckle_floor"] = axes.plane(spectrum.floor, "the speckle's bias")
        for axis in spectra.ALONG:
            floor = axes.cut(marginal(spectrum.floor, axis), axis, "the speckle's bias")
            spectra.add_cut(result, "speckle_floor", axis, floor)
        results.append(result)
        reports.append(
            {
                "band": band.number,
                "scale": band.scale,
                "segment": segment,
                "model": "uniform" if uniform else parameters.model,
                "looks": speckle.looks,
                "speckle_correlation": speckle.neighbour_correlation,
                "independent_segments": image.averages,
                "image_variance": float(np.mean(image.power)),
                "variance": spectrum.variance,
                "contrast": spectrum.contrast,
                "peaks": [spectra.describe_peak(peak, geometry) for peak in peaks],
            }
        )
        if parameters.plot and len(results) == 1:
            from specklekit.plots.spectra import debiased_spectrum

            job.save(debiased_spectrum(spectrum, peaks, geometry, title(job)))
    write_grids(job, results)
    return reports


def _open_uniform(job: Job[DebiasSpectrum], path: PathLike) -> Source:
    """--scale is about the input, so it holds for the target only if that does not tell its own."""
    target = open_counterpart(job, path, region=None, scale="auto")
    if job.parameters.scale != "auto" and scale_is_guessed(target):
        return open_counterpart(job, path, region=None)
    return target


def _speckle(
    job: Job[DebiasSpectrum], band: Band, image: Spectrum, uniform: Source | None
) -> SpeckleCovariance:
    parameters = job.parameters
    if uniform:
        target = measurable_pair(job, uniform, band, "intensity")
        estimator, _ = spectra.plan(job, target, "intensity", image.taper.side)
        found = SpeckleCovariance.from_uniform(spectra.whole_spectrum(job, target, estimator))
    else:
        found = measure_covariance(image)
    if parameters.looks:
        found = found.with_looks(parameters.looks)
    if parameters.model == "white":
        return SpeckleCovariance.of(Speckle(found.looks))
    if parameters.model == "neighbour":
        given = parameters.correlation
        down, across = found.neighbour_correlation if given is None else (given, given)
        return SpeckleCovariance.nearest_neighbour(Speckle(found.looks, (down,), (across,)))
    return found
