"""What the stages that take spectra share: measuring a band, and describing the result."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box
from specklekit.io.gdal.land_masks import Land
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.jobs.sea.mask_option import without_land
from specklekit.methods.common.deviations import Deviations
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.speckle.spectral_floor import Floor
from specklekit.methods.spectra import segment_choice
from specklekit.methods.spectra.debias import Debiased, find_floor
from specklekit.methods.spectra.segment_choice import Estimator
from specklekit.methods.spectra.welch import PowerSum, Spectrum
from specklekit.methods.waves.open_sea import without_artefacts
from specklekit.methods.waves.peaks import Peak, find_peaks, with_harmonics
from specklekit.methods.waves.sea_state import polar_deviations, wave_period
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_LONGEST_SWELL = 1000.0  # metres: a period of 25 s
_FINEST = 4.2  # stored pixels for each true one, up to which the floor's series follows speckle


def sample(band: Band, domain: Domain, segment: int | None = None) -> list[tuple[Box, np.ndarray]]:
    """Return tiles that hold segments of any side that may be chosen."""
    side = 2 * max(segment_choice.LARGEST, segment or 0)
    if band.shape[0] * band.shape[1] <= 4 * side * side:
        whole = Box(0, 0, *band.shape)
        return [(whole, band.read(whole, domain))]
    if domain == "stored":  # a predictor's long lags need large tiles
        return band.sample_boxes(domain, 3 * side // 4, 4)
    return band.sample_boxes(domain, side // 2, 9)


def sea_sample(band: Band, land: Land | None, segment: int | None = None) -> list[np.ndarray]:
    """Return the intensity of `sample`, with masked land missing."""
    boxes = sample(band, "intensity", segment)
    if land is not None:
        sea = [without_land(values.copy(), box, land) for box, values in boxes]
        if sum(np.count_nonzero(~np.isnan(t)) for t in sea) > 0.1 * sum(t.size for t in sea):
            return sea
    # Where the sample is nearly all land, its speckle is still the sea's.
    return [values for _, values in boxes]


def plan(
    job: Job,
    band: Band,
    domain: Domain,
    segment: int | None,
    *,
    taper: str = "hann",
    tiles: Sequence[np.ndarray] | None = None,
) -> tuple[Estimator, Spectrum]:
    """Choose an estimator for a band, and return it with the spectrum of the band's sample."""
    tiles = tiles or [values for _, values in sample(band, domain, segment)]
    unit = segment_choice.deviation_unit(tiles) if domain == "stored" else None
    with about(band):
        estimator, spectrum = segment_choice.plan(
            tiles, segment, unit=unit, taper=taper, longest=longest_wave(job.source.geometry)
        )
    if domain == "intensity" and estimator.backdrop is None:
        job.warn(
            f"{band.name}: shows little open sea, so shores and bright targets are in its spectrum"
        )
    log.info("%s: segments of %d pixels", band.name, estimator.taper.side)
    return estimator, spectrum


@dataclass(frozen=True)
class FieldSample:
    """A sample of stored values, taken as waves plus noise. Spectra are of the `deviations`."""

    tiles: list[np.ndarray]
    deviations: Deviations
    floor: Floor
    spectrum: Debiased
    peaks: list[Report]


def sample_field(job: Job, band: Band, segment: int | None = None) -> FieldSample:
    """Measure a band whose noise is taken to add to its waves."""
    if band.is_constant:
        raise DataError(f"{band.name}: is constant, so there are no waves to recover")
    tiles = [values for _, values in sample(band, "stored", segment)]
    deviations = Deviations.measure(tiles)
    clean = [deviations.keeping_gaps(tile) for tile in tiles]
    estimator, image = plan(job, band, "stored", segment, tiles=clean)
    image = replace(image, power=image.power * (estimator.unit or 1) ** 2)
    floor = find_floor(image)
    spectrum = Debiased(image, floor.power)
    peaks = describe_peaks(spectrum, job.source.geometry)
    for peak in peaks:
        peak["variance"] *= deviations.unit**2
    return FieldSample(tiles, deviations, floor, spectrum, peaks)


def coarseness(job: Job, band: Band) -> tuple[float, float]:
    """Return the stored pixels for each true one, and warn where they are too many."""
    down, across = job.prepared(band).band.coarseness
    if max(down, across) > _FINEST:
        job.warn(
            f"{band.name}: is oversampled {down:.3g} × {across:.3g} times, so that speckle may "
            "pass for the scene and long waves may be missed; shrink it first, with "
            f"gdal_translate -r nearest -outsize {100 / across:.3g}% {100 / down:.3g}%"
        )
    return down, across


def sea_peaks(job: Job, band: Band, spectrum: Debiased) -> list[Peak]:
    """Return the peaks of a whole band that can be waves."""
    peaks = find_peaks(spectrum, longest_wave(job.source.geometry))
    return with_harmonics(without_artefacts(peaks, coarseness(job, band)), len(spectrum.floor))


def looks_of(job: Job, band: Band, of_floor: float) -> float:
    """Return the looks as `info` has them, or those of a spectrum's floor where it has none."""
    try:
        return job.speckle(band, doubting=False).looks
    except DataError:
        return of_floor


def longest_wave(geometry: PixelGeometry | None) -> float:
    """Return the pixels beyond which a pattern is too long to be a wave."""
    return _LONGEST_SWELL / min(geometry.spacing) if geometry else math.inf


def read_clean(band: Band, estimator: Estimator, box: Box, land: Land | None = None) -> np.ndarray:
    """Read a box with whatever the estimator leaves out, and any masked land, missing."""
    aligned = box.aligned(estimator.backdrop.cell if estimator.backdrop else 1)
    wide = aligned.grown((estimator.reach, estimator.reach))
    values = band.read(wide, "intensity" if estimator.unit is None else "stored")
    return estimator.clean(without_land(values, wide, land))[box.within(aligned)]


def scan_segments(
    job: Job, band: Band, estimator: Estimator, work: Callable[[Box], Result], bytes_per_pixel: int
) -> Iterator[Result]:
    """Yield `work(box)` for boxes that hold every segment of a band once."""
    side, hop = estimator.taper.side, estimator.taper.hop
    starts = max(band.shape[0] - side + 1, 0), max(band.shape[1] - side + 1, 0)
    halo = estimator.reach + hop
    return job.engine.scan(
        starts,
        lambda box: work(Box(*box.origin, box.height + side - 1, box.width + side - 1)),
        "averaging",
        block=(1024, 2048),
        step=(hop, hop),
        halo=(halo, halo),
        bytes_per_pixel=bytes_per_pixel,
    )


def whole_spectrum(
    job: Job, band: Band, estimator: Estimator, land: Land | None = None
) -> Spectrum:
    """Average over every segment of a band."""

    def work(box: Box) -> PowerSum:
        return estimator.sum_clean(read_clean(band, estimator, box, land))

    if not (total := sum(scan_segments(job, band, estimator, work, 12), PowerSum())).segments:
        raise no_segment(band, estimator, land)
    return total.spectrum(estimator.taper)


def no_segment(band: Band, estimator: Estimator, land: Land | None) -> DataError:
    """Return the error for a band in which no segment could be used."""
    side, remedy = estimator.taper.side, ", or check --mask" if land else ""
    return DataError(f"{band.name}: no {side} × {side} segment is valid; lower --segment{remedy}")


def describe_peaks(spectrum: Debiased, geometry: PixelGeometry | None) -> list[Report]:
    """Return a spectrum's wave systems as reports give them."""
    return [describe_peak(peak, geometry) for peak in find_peaks(spectrum, longest_wave(geometry))]


def describe_peak(peak: Peak, geometry: PixelGeometry | None, depth: float | None = None) -> Report:
    """Return a peak as reports and wave maps give it."""
    relative, degrees = polar_deviations(peak.frequency, peak.covariance, geometry)
    length_spread, spread = polar_deviations(peak.frequency, peak.width, geometry)
    metres = geometry.wavelength(peak.frequency) if geometry else None
    return {
        "wavelength_px": peak.wavelength,
        "wavelength_m": metres,
        "image_direction_deg": peak.direction,
        "bearing_deg": geometry.bearing(peak.frequency) if geometry else None,
        "spread_deg": spread,
        "signal_to_speckle": peak.density / peak.floor if peak.floor > 0 else None,
        "variance": peak.variance,
        "wavelength_error_px": relative * peak.wavelength,
        "wavelength_error_m": relative * metres if metres else None,
        "direction_error_deg": degrees,
        "peak_error": peak.error,
        "period_s": wave_period(metres, depth) if metres else None,
        "wavelength_spread_px": length_spread * peak.wavelength,
        "wavelength_spread_m": length_spread * metres if metres else None,
        "variance_share": peak.share,
        "harmonic_of": peak.harmonic_of,
    }
