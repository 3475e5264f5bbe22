"""Choosing a map's cells, and analysing each against the speckle floor of a sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box, tiles
from specklekit.io.gdal.land_masks import Land
from specklekit.jobs.job import Job
from specklekit.jobs.sea import spectra
from specklekit.jobs.sea.cross_spectra import LookPlan, plan_looks
from specklekit.methods.spectra.cross import Travel
from specklekit.methods.spectra.cross_sums import CrossSum
from specklekit.methods.spectra.debias import Debiased, debias, measure_covariance
from specklekit.methods.spectra.segment_choice import Estimator
from specklekit.methods.spectra.welch import PowerSum
from specklekit.methods.waves.azimuth_cutoff import of_cross_spectrum
from specklekit.methods.waves.peaks import find_peaks
from specklekit.methods.waves.sea_state import Cell, Survey, longest_in, segment_for_cell
from specklekit.parameters.waves import Waves
from specklekit.system.errors import DataError

_LEAST_SEA = 0.5  # of a cell's pixels
_LOOKS = 3


@dataclass(frozen=True)
class MapPlan:
    """The cell's side, an estimator whose segments fill it, a sample's spectrum, and any looks."""

    cell: int
    estimator: Estimator
    sampled: Debiased
    looks: LookPlan | None
    coarseness: tuple[float, float]


@dataclass(frozen=True)
class Found:
    """A cell's box, its share of open sea, what that shows if there is enough, and how it moves."""

    box: Box
    share: float
    cell: Cell | None
    travels: list[Travel]


@dataclass
class Findings:
    """Some cells, and the summed spectra of those that are sea."""

    cells: list[Found] = field(default_factory=list)
    power: PowerSum = field(default_factory=PowerSum)
    cross: CrossSum = field(default_factory=CrossSum)


def plan_map(job: Job[Waves], band: Band, land: Land | None) -> MapPlan:
    """Choose from a sample of the band."""
    cell = job.parameters.cell
    if (cell or 32) > min(band.shape):
        raise DataError(f"{band.name}: is too small for a cell of {cell or 32} pixels")
    sample = spectra.sea_sample(band, land)
    estimator, image = spectra.plan(job, band, "intensity", None, tiles=sample)
    spectrum = debias(image, measure_covariance(image))
    cell = cell or min(2 * estimator.taper.side, *band.shape)
    longest = max(map(longest_in, find_peaks(spectrum)), default=0)
    if (side := segment_for_cell(cell, estimator.taper.side, longest)) != estimator.taper.side:
        estimator, image = spectra.plan(job, band, "intensity", side, tiles=sample)
        spectrum = debias(image, measure_covariance(image))
    return MapPlan(
        cell, estimator, spectrum, _looks(job, band, estimator), spectra.coarseness(job, band)
    )


def _looks(job: Job[Waves], band: Band, estimator: Estimator) -> LookPlan | None:
    parameters = job.parameters
    if not band.is_complex:
        if parameters.reverse_time or parameters.bandwidth or parameters.centre is not None:
            job.warn(f"{band.name}: is not complex, so the options about its looks do nothing")
        return None
    try:
        return plan_looks(job, band, estimator, _LOOKS)
    except DataError as error:
        job.warn(f"{error}; travel directions are left empty")
        return None


def scan(job: Job[Waves], band: Band, land: Land | None, plan: MapPlan) -> Iterator[Findings]:
    """Yield what each block of cells shows."""
    cell, estimator, looks = plan.cell, plan.estimator, plan.looks
    in_radar_geometry = job.source.grid.transform is None or not job.source.grid.crs
    azimuth = int(job.parameters.range_axis == "rows") if in_radar_geometry else None
    floor = np.ascontiguousarray(plan.sampled.floor, np.float32)
    spacing = geometry.spacing[azimuth == 0] if (geometry := job.source.geometry) else None
    survey = Survey(
        floor, find_peaks(plan.sampled), azimuth, land is not None, plan.coarseness, spacing
    )

    def work(block: Box) -> Findings:
        values, found = spectra.read_clean(band, estimator, block, land), Findings()
        phases = None
        for box in tiles(block.shape, (cell, cell)):
            inside = box.within(Box(0, 0, *block.shape))
            part = np.ascontiguousarray(values[inside])
            share = 1 - int(np.count_nonzero(np.isnan(part))) / part.size
            power = estimator.sum_clean(part) if share >= _LEAST_SEA else PowerSum()
            state = (
                survey.analyse(part, power.spectrum(estimator.taper)) if power.segments else None
            )
            travels = []
            if state and state.is_sea:
                found.power += power
            if looks and state and state.peaks:
                phases = looks.read(band, block, values) if phases is None else phases
                if (cross := looks.sum(phases[inside])).cover:
                    shared = looks.spectrum(cross)
                    travels = [shared.travel(peak) for peak in state.peaks]
                    found.cross += cross
                    if in_radar_geometry:  # a fitted floor takes the wind sea; the looks need none
                        cutoff = of_cross_spectrum(shared, state.peaks, spacing)
                        state = replace(state, cutoff=cutoff)
            found.cells.append(Found(box.shifted(block.origin), share, state, travels))
        return found

    least = max(cell / 2, estimator.taper.side)  # of a remainder that is a cell of its own
    height, width = (size if size % cell >= least else size - size % cell for size in band.shape)
    return job.engine.scan(
        (height, width),
        work,
        "mapping",
        block=(1024, 2048),
        step=(cell, cell),
        halo=(estimator.reach, estimator.reach),
        bytes_per_pixel=24 if looks else 12,
    )
