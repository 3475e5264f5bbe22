"""waves: find the speckle floor on a sample of the image, then analyse each cell against it."""

import logging
from collections import Counter
from collections.abc import Callable

import numpy as np

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.scales import from_intensity
from specklekit.io.gdal.land_masks import Land
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.sea import spectra
from specklekit.jobs.sea.cross_spectra import NO_TRAVEL
from specklekit.jobs.sea.mask_option import open_land
from specklekit.methods.spectra.debias import debias, measure_covariance
from specklekit.methods.waves.background_level import cell_means
from specklekit.methods.waves.peaks import Peak
from specklekit.parameters.waves import Waves
from specklekit.plots.captions import peak_in_words
from specklekit.stages.waves.records import records
from specklekit.stages.waves.scanning import Findings, MapPlan, plan_map, scan
from specklekit.stages.waves.tables import wave_table

log = logging.getLogger(__name__)

_FIGURE_SIDE = 800
_PLACED_AT_ONCE = 4096  # cells; setting up a GCP spline costs more than using it
_DRAWN = ("row", "col", "status", "system", "wavelength_px", "wavelength_m")
_DRAWN_ANGLES = ("image_direction_deg", "travel_direction_deg")


def run(job: Job[Waves]) -> list[Report]:
    """Map every band."""
    land = open_land(job)
    if job.parameters.depth and job.source.geometry is None:
        job.warn(
            f"{job.source.name}: has no pixel spacing, so periods are empty; give --pixel-size"
        )
    if (
        job.output.suffix.lower() == ".geojson"
        and geolocation.lonlat(job.source.grid, *np.zeros((2, 1))) is None
    ):
        job.warn(f"{job.source.name}: has no place on the Earth, so the GeoJSON is in pixels")
    with job.outputs.writing(job.output) as draft, wave_table(draft) as add:
        return [
            _map_band(job, band, land, add, plot=bool(job.parameters.plot and not index))
            for index, band in enumerate(job.bands("intensity"))
        ]


def _map_band(
    job: Job[Waves], band: Band, land: Land | None, add: Callable[[Report], object], plot: bool
) -> Report:
    plan, total = plan_map(job, band, land), Findings()
    cells: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    drawn: list[Report] = []

    def flush() -> None:
        for record in records(job, band, total.cells, plan.looks):
            add(record)
            cells[record["status"]] += record.get("system", 1) == 1
            if reason := record.get("no_cutoff_reason"):
                reasons[reason] += record.get("system", 1) == 1
            if record["travel_direction_deg"] is not None and plan.looks:
                plan.looks.warn_of_doubts(job)
            if plot:
                drawn.append({key: record.get(key) for key in (*_DRAWN, *_DRAWN_ANGLES)})
        total.cells.clear()

    for found in scan(job, band, land, plan):
        total.cells += found.cells
        total.power += found.power
        total.cross += found.cross
        if len(total.cells) >= _PLACED_AT_ONCE:
            flush()
    flush()
    counts = ", ".join(f"{count} {status}" for status, count in cells.most_common())
    log.info("%s: %d cells of %d pixels: %s", band.name, cells.total(), plan.cell, counts)

    taper, geometry = plan.estimator.taper, job.source.geometry
    image = total.power.spectrum(taper) if total.power.segments else plan.sampled.image
    speckle = measure_covariance(image)
    spectrum = debias(image, speckle)
    no_sea = not total.power.segments and (land or cells["not homogeneous"])
    peaks = [] if no_sea else spectra.sea_peaks(job, band, spectrum)
    senses, travels = _travel(job, plan, total, peaks)
    for peak, sense in zip(peaks, senses, strict=True):
        log.info("%s: waves of %s", band.name, peak_in_words(peak, geometry, sense))
    if plot:
        from specklekit.plots.waves import wave_map

        systems, sea = list(zip(peaks, senses, strict=True)), None if no_sea else spectrum
        job.save(
            wave_map(*_overview(job, band), drawn, plan.cell, sea, systems, geometry, title(job))
        )
    return {
        "band": band.number,
        "scale": band.scale,
        "looks": spectra.looks_of(job, band, speckle.looks),
        "cell": plan.cell,
        "segment": taper.side,
        "cells": cells.total(),
        "cells_with_waves": cells["waves"],
        "cells_not_homogeneous": cells["not homogeneous"],
        "no_cutoff_reasons": dict(sorted(reasons.items())),
        "peaks": [
            spectra.describe_peak(peak, geometry, job.parameters.depth) | travel
            for peak, travel in zip(peaks, travels, strict=True)
        ],
    }


def _travel(
    job: Job[Waves], plan: MapPlan, total: Findings, peaks: list[Peak]
) -> tuple[list[int | None], list[Report]]:
    """Return each of the scene's peaks' sense of travel, and its keys for the report."""
    if not (plan.looks and total.cross.cover):
        return [None] * len(peaks), [NO_TRAVEL] * len(peaks)
    cross, geometry = plan.looks.spectrum(total.cross), job.source.geometry
    moves = [(peak, cross.travel(peak), geometry) for peak in peaks]
    senses = [plan.looks.sense(*move) for move in moves]
    if any(senses):
        plan.looks.warn_of_doubts(job)
    return senses, [plan.looks.describe(*move) for move in moves]


def _overview(job: Job, band: Band) -> tuple[np.ndarray, int]:
    """Return the whole band in dB, averaged down to a figure's size, and the factor."""
    step = -(-max(band.shape) // _FIGURE_SIDE)
    picture = np.empty([-(-size // step) for size in band.shape], np.float32)

    def reduce(box: Box) -> tuple[Box, np.ndarray]:
        return box, cell_means(band.read(box, "intensity"), step)

    for box, means in job.engine.scan(band.shape, reduce, "drawing", step=(step, step)):
        place = Box(box.row // step, box.column // step, *means.shape)
        picture[place.within(Box(0, 0, *picture.shape))] = means
    lit = picture[picture > 0]  # valid zeros would stretch the figure over hundreds of dB
    return from_intensity(np.maximum(picture, np.median(lit) / 30 if lit.size else 0), "db"), step
