"""debias-spectrum: average the spectra of the open sea, then take out the speckle's part."""

import logging

from specklekit.image.band import Band
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, write_grids
from specklekit.jobs.sea import spectra, spectrum_variables
from specklekit.jobs.sea.mask_option import open_land
from specklekit.jobs.sea.spectrum_variables import Plane
from specklekit.methods.spectra.debias import SpeckleCovariance, debias, measure_covariance
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.spectra.welch import Spectrum
from specklekit.parameters.debias_spectrum import DebiasSpectrum
from specklekit.plots.captions import peak_in_words
from specklekit.stages.debias_spectrum import models, profiles

log = logging.getLogger(__name__)


def run(job: Job[DebiasSpectrum]) -> list[Report]:
    """Debias every band, all with the first one's segment."""
    if min(job.source.grid.shape) == 1:
        return profiles.run(job)
    parameters, geometry = job.parameters, job.source.geometry
    targets, land, segment = models.uniform_targets(job), open_land(job), parameters.segment
    results: list[GridResult] = []
    polar: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("intensity"):
        sample = spectra.sea_sample(band, land, segment)
        estimator, _ = spectra.plan(job, band, "intensity", segment, tiles=sample)
        segment = estimator.taper.side
        image = spectra.whole_spectrum(job, band, estimator, land)
        measured = _measure(job, image, targets(band))
        _question_looks(job, band, measured)
        speckle = models.chosen(parameters, measured)
        spectrum = debias(image, speckle)
        peaks = spectra.sea_peaks(job, band, spectrum)
        described = [spectra.describe_peak(peak, geometry, parameters.depth) for peak in peaks]
        reports.append(models.report(job, band, image, speckle, spectrum.variance, described))
        if not (parameters.looks or parameters.uniform):
            reports[-1]["looks"] = spectra.looks_of(job, band, speckle.looks)
        for peak in peaks:
            log.info("%s: waves of %s", band.name, peak_in_words(peak, geometry))

        grid = PolarGrid(image.taper, geometry) if parameters.polar else None
        planes = {
            "density": Plane(spectrum.scene, models.SCENE, spectrum.standard_error()),
            "speckle_floor": Plane(spectrum.floor, models.FLOOR),
        }
        results.append(
            spectrum_variables.Wavenumbers(image.taper, geometry).result(band.number, planes)
        )
        spectrum_variables.add_peaks(results[-1], described, spectrum_variables.PEAK_KEYS)
        scene = {"density": planes["density"]}
        spectrum_variables.add_by_frequency(
            job, results[-1], PolarGrid(image.taper, geometry), scene
        )
        if grid:
            polar.append(spectrum_variables.polar_result(band.number, grid, planes))
        if parameters.plot and len(results) == 1:
            from specklekit.plots.spectra import debiased_spectrum

            job.save(debiased_spectrum(spectrum, peaks, geometry, title(job), grid))
    write_grids(job, results)
    if polar:
        spectrum_variables.write_polar(job, polar)
    return reports


def _question_looks(job: Job[DebiasSpectrum], band: Band, measured: SpeckleCovariance) -> None:
    """Interpolation smooths speckle, so the sensor's own looks are too few for the pixels."""
    given = job.parameters.looks
    if given and measured.looks > 1.1 * given and max(spectra.coarseness(job, band)) > 1:
        job.warn(
            f"{band.name}: is resampled, and its stored pixels have {measured.looks:.3g} looks, "
            "so too much is removed; omit --looks"
        )


def _measure(job: Job[DebiasSpectrum], image: Spectrum, target: Band | None) -> SpeckleCovariance:
    if target is None:
        return measure_covariance(image)
    estimator, _ = spectra.plan(job, target, "intensity", image.taper.side)
    return SpeckleCovariance.from_uniform(spectra.whole_spectrum(job, target, estimator))
