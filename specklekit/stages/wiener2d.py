"""wiener2d: find the speckle floor on a sample of the image, then filter with local spectra."""

import logging

from specklekit.methods.spectra.backdrop import Backdrop
from specklekit.methods.spectra.debias import debias, measure_covariance
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.methods.wiener2d import LocalWiener, passband
from specklekit.raster.band import Band
from specklekit.stages import spectra
from specklekit.stages.filtering import filter_bands
from specklekit.stages.job import Job
from specklekit.stages.parameters.wiener2d import Wiener2d
from specklekit.stages.reports import Report

log = logging.getLogger(__name__)


def run(job: Job[Wiener2d]) -> list[Report]:
    """Filter every band."""
    return filter_bands(job, lambda band: _design(job, band))


def _design(job: Job[Wiener2d], band: Band) -> tuple[LocalWiener, Report]:
    parameters, geometry = job.parameters, job.source.geometry
    tiles = [values for _, values in spectra.sample(band, "intensity", parameters.segment)]
    estimator, image = spectra.plan(job, band, "intensity", parameters.segment, tiles=tiles)
    side, speckle = estimator.taper.side, measure_covariance(image)
    speckle = speckle.with_looks(parameters.looks or speckle.looks)
    log.info("%s: %.2f looks", band.name, speckle.looks)
    spectrum, weights = debias(image, speckle), None
    if parameters.wavelengths:
        weights = passband(side, geometry, *parameters.wavelengths)
        if not weights.any():
            unit = "metres" if geometry else "pixels"
            job.warn(f"{band.name}: its spectrum has no --wavelengths in that range of {unit}")
    backdrop = estimator.backdrop or Backdrop.measure(tiles, side)
    return LocalWiener(backdrop, spectrum.floor, parameters.looks is None, weights), {
        "segment": side,
        "looks": speckle.looks,
        "speckle_correlation": speckle.neighbour_correlation,
        "peaks": [spectra.describe_peak(peak, geometry) for peak in find_peaks(spectrum)],
    }
