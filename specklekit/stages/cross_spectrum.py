"""cross-spectrum: average the cross-spectra of azimuth looks over the open sea."""

import logging

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box, tiles
from specklekit.io.gdal.land_masks import Land
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, write_grids
from specklekit.jobs.sea import spectra, spectrum_variables
from specklekit.jobs.sea.cross_spectra import LookPlan, plan_looks
from specklekit.jobs.sea.mask_option import open_land
from specklekit.jobs.sea.spectrum_variables import Plane
from specklekit.methods.spectra.cross import CrossSpectrum as Averaged
from specklekit.methods.spectra.cross import Travel
from specklekit.methods.spectra.cross_sums import CrossSum
from specklekit.methods.spectra.debias import debias, measure_covariance
from specklekit.methods.spectra.marginals import autocovariance, gaussian_cutoff, marginal
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.spectra.welch import Spectrum
from specklekit.methods.waves.azimuth_cutoff import Cutoff, of_cross_spectrum
from specklekit.methods.waves.open_sea import is_patchy, is_textured
from specklekit.methods.waves.peaks import Peak, find_peaks
from specklekit.parameters.cross_spectrum import CrossSpectrum
from specklekit.plots.captions import peak_in_words
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_CELL = 256
_PEAK_KEYS = (
    *spectrum_variables.PEAK_KEYS,
    "travel_direction_deg",
    "travel_bearing_deg",
    "near_cutoff",
)


def run(job: Job[CrossSpectrum]) -> list[Report]:
    """Measure every band, all with the first one's segment."""
    parameters, geometry = job.parameters, job.source.geometry
    _check_complex(job)
    land, segment = open_land(job), parameters.segment
    results: list[GridResult] = []
    polar: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("intensity"):
        sample = spectra.sea_sample(band, land, segment)
        estimator, image = spectra.plan(job, band, "intensity", segment, tiles=sample)
        segment = estimator.taper.side
        if land is None and _shows_land(estimator.clean_tiles(sample), image):
            job.warn(
                f"{band.name}: much of it does not look like open sea; give --mask or --region"
            )
        plan = plan_looks(job, band, estimator, parameters.looks)
        cross = _average(job, band, plan, land)
        travels = [(p, cross.travel(p)) for p in cross.peaks(spectra.longest_wave(geometry))]
        senses = [(peak, plan.sense(peak, travel, geometry)) for peak, travel in travels]
        for peak, sense in senses:
            log.info("%s: waves of %s", band.name, peak_in_words(peak, geometry, sense))
        if any(sense for _, sense in senses):
            plan.warn_of_doubts(job)
        spacing = geometry.spacing[1 - plan.axis] if geometry else None
        cutoff = of_cross_spectrum(cross, [peak for peak, _ in travels], spacing)
        reports.append(_report(job, band, plan, cross, travels, cutoff))

        planes, grid = _planes(cross), PolarGrid(cross.taper, geometry)
        results.append(
            spectrum_variables.Wavenumbers(cross.taper, geometry).result(band.number, planes)
        )
        spectrum_variables.add_peaks(results[-1], reports[-1]["peaks"], _PEAK_KEYS)
        parts = {name: planes[name] for name in ("real_neighbour", "imaginary_neighbour")}
        spectrum_variables.add_by_frequency(job, results[-1], grid, parts)
        if parameters.polar:
            polar.append(spectrum_variables.polar_result(band.number, grid, planes))
        if parameters.plot and len(results) == 1:
            from specklekit.plots.cross_spectra import cross_spectrum

            job.save(cross_spectrum(cross, senses, cutoff, grid, title(job)))
    write_grids(job, results)
    if polar:
        spectrum_variables.write_polar(job, polar)
    return reports


def _check_complex(job: Job[CrossSpectrum]) -> None:
    for band in job.source.radar_bands:
        if not band.is_complex:
            paired = len(job.source.bands) % 2 == 0 and band.scale == "field"
            remedy = "if the bands are I and Q, add --iq" if paired else "use debias-spectrum"
            raise DataError(f"{band.name}: is not complex, so it has no looks to compare; {remedy}")


def _shows_land(sample: list[np.ndarray], image: Spectrum) -> bool:
    """Whether `waves` would flag a third of the sample."""
    spectrum = debias(image, measure_covariance(image))
    if not is_textured(spectrum, find_peaks(spectrum)):
        return False
    cells = (
        np.ascontiguousarray(tile[box.within(Box(0, 0, *tile.shape))])
        for tile in sample
        for box in tiles(tile.shape, (_CELL, _CELL))
    )
    patchy = [is_patchy(cell) for cell in cells if np.isnan(cell).mean() < 0.5]
    return 3 * sum(patchy) > len(patchy)


def _average(job: Job[CrossSpectrum], band: Band, plan: LookPlan, land: Land | None) -> Averaged:
    def work(box: Box) -> CrossSum:
        return plan.sum(plan.read(band, box, spectra.read_clean(band, plan.estimator, box, land)))

    total = sum(spectra.scan_segments(job, band, plan.estimator, work, 24), CrossSum())
    if not total.cover:
        raise spectra.no_segment(band, plan.estimator, land)
    return plan.spectrum(total)


def _planes(cross: Averaged) -> dict[str, Plane]:
    planes = {}
    for pair, values in (("neighbour", cross.neighbour), ("outer", cross.outer)):
        real, imaginary = cross.errors(outer=pair == "outer")
        meaning = f"part of the cross-spectrum of {pair} looks"
        planes[f"real_{pair}"] = Plane(values.real, f"real {meaning}", real)
        planes[f"imaginary_{pair}"] = Plane(
            values.imag, f"imaginary {meaning}; positive where the waves go to", imaginary
        )
    return planes | {"look_density": Plane(cross.single, "spectrum of one look, with its speckle")}


def _report(
    job: Job[CrossSpectrum],
    band: Band,
    plan: LookPlan,
    cross: Averaged,
    travels: list[tuple[Peak, Travel]],
    fitted: Cutoff,
) -> Report:
    azimuth, cutoff, geometry = plan.looks.band, fitted.wavelength, job.source.geometry
    plain = gaussian_cutoff(autocovariance(marginal(cross.neighbour.real, plan.axis), cross.taper))
    metres, plain = (
        own * geometry.spacing[plan.axis] if own and geometry else None for own in (cutoff, plain)
    )
    if cutoff:
        log.info(
            "%s: azimuth cut-off %.0f %s", band.name, metres or cutoff, "m" if metres else "px"
        )
    return {
        "band": band.number,
        "segment": cross.taper.side,
        "looks": plan.looks.count,
        "azimuth_centre": azimuth.spectrum.centre if azimuth.sweep is None else None,
        "azimuth_bandwidth": azimuth.spectrum.bandwidth,
        "azimuth_sweep": azimuth.sweep,
        "look_bandwidth": plan.looks.width,
        "look_separation_s": plan.interval,
        "independent_segments": cross.averages,
        "look_variance": float(cross.single.mean()),
        "variance": float(cross.neighbour.real.mean()),
        "floor_left": dict(zip(("neighbour", "outer"), cross.floor_left(), strict=True)),
        "azimuth_cutoff_px": cutoff,
        "azimuth_cutoff_m": metres,
        "no_cutoff_reason": fitted.reason,
        "gaussian_width_m": plain,
        "peaks": [
            spectra.describe_peak(peak, geometry, job.parameters.depth)
            | plan.describe(peak, travel, geometry)
            | {
                "near_cutoff": fitted.is_near(peak, plan.axis),
                "phase_rad": abs(travel.phase),
                "phase_error_rad": travel.error,
                "deep_water_phase_rad": plan.deep_water_phase(peak, geometry),
            }
            for peak, travel in travels
        ],
    }
