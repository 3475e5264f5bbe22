"""wiener3: design the predictors on a sample of the image, then convolve."""

import logging
import math

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs import spectra
from specklekit.jobs.filtering import filter_bands, preview, title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.autocorrelation import noise_extent
from specklekit.methods.wiener3 import (
    PredictiveFilter,
    Predictor,
    SampleSpectrum,
    compose,
)
from specklekit.parameters.wiener3 import Wiener3
from specklekit.raster.band import Band

log = logging.getLogger(__name__)

_CRESTS = 2.25  # the thesis takes 150 taps for a longest wave of 67 pixels
_LENGTHS = 20, 256
_POOR = 0.92  # of the best linear filter's correlation with the waves


def run(job: Job[Wiener3]) -> list[Report]:
    """Filter every band."""
    predictors: list[Predictor] = []
    reports = filter_bands(job, lambda band: _design(job, band, predictors), "stored", plot=False)
    if job.parameters.plot:
        from specklekit.plots.wiener3 import filtered_with_responses

        job.save(filtered_with_responses(*preview(job, job.images[0]), predictors[:2], title(job)))
    return reports


def _design(
    job: Job[Wiener3], band: Band, designed: list[Predictor]
) -> tuple[PredictiveFilter, Report]:
    parameters = job.parameters
    field = spectra.sample_field(job, band)
    taper, peaks = field.spectrum.image.taper, field.peaks
    extent = max(noise_extent(field.floor, taper))
    alpha, beta = parameters.alpha or extent + 1, parameters.beta or extent + 1
    strong = (p["wavelength_px"] for p in peaks if p["variance"] > peaks[0]["variance"] / 3)
    wavelength = max(strong, default=0)
    wanted = int(np.clip(math.ceil(_CRESTS * wavelength), *_LENGTHS))
    length = parameters.length or max(1, min(wanted, min(band.shape) // 4))
    span = max(alpha + length, 2 * beta + 1)
    if span > min(band.shape):
        raise DataError(
            f"{band.shape[0]} × {band.shape[1]} pixels is too small for a filter spanning {span}; "
            "lower --length, --alpha or --beta"
        )
    log.info(
        "%s: noise extent %d; alpha %d, beta %d, length %d", band.name, extent, alpha, beta, length
    )

    sampled = SampleSpectrum.measure(field.tiles, field.deviations, 2 * (span + 2 * beta))
    acf = sampled.autocorrelation(span)
    predictors = [
        Predictor.solve(acf, axis, alpha, beta, length, parameters.channels) for axis in (1, 0)
    ]
    designed += predictors
    kernel = compose(predictors)
    noise = field.floor.covariance(taper.overlap)
    variance, output, with_waves = sampled.output_moments(kernel, noise)
    gains = {
        "none": 1.0,
        "power": math.sqrt(variance / output),
        "signal": max(with_waves, 0) / output,
    }

    if not peaks:
        job.warn(f"{band.name}: shows no significant waves, so the output is mostly noise or trend")
    elif (
        not (parameters.alpha or parameters.beta)
        and sampled.share_recovered(kernel, field.spectrum) < _POOR
    ):
        job.warn(
            f"{band.name}: its waves are too short or too broad-band to be predicted well across "
            f"a gap of {alpha}; wiener2d will recover more"
        )
    return PredictiveFilter(kernel * gains[parameters.gain], field.deviations), {
        "noise_extent": extent,
        "alpha": alpha,
        "beta": beta,
        "length": length,
        "gain_factor": gains[parameters.gain],
        "peaks": peaks,
    }
