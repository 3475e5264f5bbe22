"""wiener2d: find the noise floor on a sample of the image, then filter with local spectra."""

import logging

import numpy as np

from specklekit.jobs import spectra
from specklekit.jobs.filtering import filter_bands
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.bins import resampled
from specklekit.methods.spectra.backdrop import Backdrop
from specklekit.methods.spectra.debias import debias, measure_covariance
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.methods.wiener2d.contrast import Added, Multiplied
from specklekit.methods.wiener2d.gain import passband
from specklekit.methods.wiener2d.local import LocalWiener, filter_segment
from specklekit.methods.wiener2d.pedestal import Pedestal
from specklekit.methods.wiener2d.shores import guide_noise
from specklekit.parameters.wiener2d import Wiener2d
from specklekit.raster.band import Band

log = logging.getLogger(__name__)


def run(job: Job[Wiener2d]) -> list[Report]:
    """Filter every band. The noise of a signed field is taken to add, not to multiply."""
    signed = all(band.scale == "field" for band in job.source.radar_bands)
    if signed and job.parameters.looks is None:
        return filter_bands(job, lambda band: _for_field(job, band), "stored")
    return filter_bands(job, lambda band: _for_speckle(job, band))


def _for_speckle(job: Job[Wiener2d], band: Band) -> tuple[LocalWiener, Report]:
    parameters = job.parameters
    tiles = [values for _, values in spectra.sample(band, "intensity", parameters.segment)]
    pedestal = Pedestal.measure(tiles)
    if pedestal.height:
        log.info("%s: its dark water has had noise subtracted", band.name)
        tiles = [tile + np.float32(pedestal.height) for tile in tiles]
    _, image = spectra.plan(job, band, "intensity", parameters.segment, tiles=tiles)
    # The gain needs the floor of these very segments, which texture may lift above the speckle's.
    covariance = measure_covariance(image)
    covariance = covariance.with_looks(parameters.looks or covariance.looks)
    spectrum, side = debias(image, covariance), image.taper.side
    if not parameters.segment:
        longest = max((peak.wavelength for peak in find_peaks(spectrum)), default=0)
        side = filter_segment(side, longest, band.shape)
    speckle = job.speckle(band, parameters.looks)
    noise = Multiplied(Backdrop.measure(tiles, side), guide_noise(speckle), pedestal)
    floor = resampled(spectrum.floor, side)
    return LocalWiener(noise, floor, parameters.looks is None, _passband(job, side)), {
        "segment": side,
        "looks": speckle.looks,
        "speckle_correlation": speckle.neighbour_correlation,
        "peaks": spectra.describe_peaks(spectrum, job.source.geometry),
    }


def _for_field(job: Job[Wiener2d], band: Band) -> tuple[LocalWiener, Report]:
    field = spectra.sample_field(job, band, job.parameters.segment)
    side = field.spectrum.image.taper.side
    return LocalWiener(Added(field.deviations), field.spectrum.floor, True, _passband(job, side)), {
        "segment": side,
        "peaks": field.peaks,
    }


def _passband(job: Job[Wiener2d], side: int) -> np.ndarray | None:
    if not job.parameters.wavelengths:
        return None
    weights = passband(side, job.source.geometry, *job.parameters.wavelengths)
    if not weights.any():
        unit = "metres" if job.source.geometry else "pixels"
        job.warn(f"{job.source.name}: no wave that it can show has those --wavelengths in {unit}")
    return weights
