"""wiener3: design the predictors on a sample of the image, then convolve."""

import logging
import math

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.filtering import Filtering, filter_bands, preview, title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.sea import spectra
from specklekit.methods.filters.wiener3.autocorrelation import noise_extent
from specklekit.methods.filters.wiener3.predictors import (
    Layout,
    PredictiveFilter,
    Predictor,
    SampleSpectrum,
    compose,
)
from specklekit.methods.filters.wiener3.response_surfaces import Surfaces, response_surfaces, widest
from specklekit.parameters.wiener3 import Wiener3
from specklekit.stages.wiener3.design_warnings import advise
from specklekit.stages.wiener3.tables import write_surfaces, write_tables
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_CRESTS = 2.25  # the thesis takes 150 taps for a longest wave of 67 pixels
_LENGTHS = 20, 256
_ROOM = 5  # lengths: on a smaller image the longest lags of the biased ACF lose over a fifth


def run(job: Job[Wiener3]) -> list[Report]:
    """Filter every band."""
    designed: dict[int, list[Predictor]] = {}
    surfaces: dict[int, Surfaces] = {}
    reports = filter_bands(
        job, lambda band: _design(job, band, designed, surfaces), "stored", plot=False
    )
    write_tables(job, designed)
    if surfaces:
        write_surfaces(job, surfaces)
    if job.parameters.plot and surfaces:
        from specklekit.plots.wiener3 import surfaces_of_responses

        job.save(surfaces_of_responses(next(iter(surfaces.values())), title(job)))
    elif job.parameters.plot:
        from specklekit.plots.wiener3 import filtered_with_responses

        first = next(iter(designed.values()))
        job.save(filtered_with_responses(*preview(job, next(iter(job.images))), first, title(job)))
    return reports


def filtering(job: Job[Wiener3]) -> Filtering:
    """Choose the filter, for an array."""
    return Filtering(lambda band: _design(job, band, {}, {}), "stored")


def _design(
    job: Job[Wiener3],
    band: Band,
    designed: dict[int, list[Predictor]],
    surfaces: dict[int, Surfaces],
) -> tuple[PredictiveFilter, Report]:
    parameters = job.parameters
    field = spectra.sample_field(job, band)
    taper, peaks = field.spectrum.image.taper, field.peaks
    extent = max(noise_extent(field.floor, taper))
    strong = (p["wavelength_px"] for p in peaks if p["variance"] > peaks[0]["variance"] / 3)
    wanted = int(np.clip(math.ceil(_CRESTS * max(strong, default=0)), *_LENGTHS))
    standard = Layout(extent + 1, extent + 1, max(1, min(wanted, min(band.shape) // 4)))
    layout = Layout(
        parameters.alpha or standard.alpha,
        parameters.beta or standard.beta,
        parameters.length or standard.length,
        parameters.channels,
        columns_from_filtered=parameters.column_acf == "filtered",
    )
    if layout.span > min(band.shape):
        raise DataError(
            f"{band.shape[0]} × {band.shape[1]} pixels is too small for a filter spanning "
            f"{layout.span}; lower --length, --alpha or --beta"
        )
    log.info(
        "%s: noise extent %d; alpha %d, beta %d, length %d",
        *(band.name, extent, layout.alpha, layout.beta, layout.length),
    )

    sampled = SampleSpectrum.measure(field.tiles, field.deviations, layout.reach)
    predictors = designed[band.number] = sampled.predictors(layout)
    if parameters.surfaces:
        wide = SampleSpectrum.measure(field.tiles, field.deviations, widest(layout).span)
        surfaces[band.number] = response_surfaces(wide, layout)
    kernel = compose(predictors)
    output, with_waves = sampled.output_moments(kernel, field.floor.covariance(taper.overlap))
    gain = restoring = max(with_waves, 0) / output
    if parameters.gain == "power":
        gain = _gain_for_power(job, band, PredictiveFilter(kernel, field.deviations))
    elif parameters.gain == "none":
        gain = 1.0
    cramped = min(band.shape) < _ROOM * wanted
    for message in advise(parameters, field, sampled, layout, standard, cramped):
        job.warn(f"{band.name}: {message}")
    return PredictiveFilter(kernel * gain, field.deviations), {
        "noise_extent": extent,
        "alpha": layout.alpha,
        "beta": layout.beta,
        "length": layout.length,
        "gain_factor": gain,
        "raw_amplitude": 1 / restoring if restoring else None,
        "peaks": peaks,
    }


def _gain_for_power(job: Job[Wiener3], band: Band, raw: PredictiveFilter) -> float:
    """Filter the whole band once to find its variance, for no spectrum foretells the borders'."""

    def work(box: Box) -> np.ndarray:
        return raw.moments(band.read(box.grown(raw.halo), "stored", around=True))

    parts = job.engine.scan(
        band.shape,
        work,
        "measuring",
        block=raw.block,
        halo=raw.halo,
        bytes_per_pixel=raw.bytes_per_pixel,
    )
    count, total, squares = np.sum(list(parts), axis=0)
    before, after = squares - total**2 / count
    return math.sqrt(before / after) if after > 0 else 0.0
