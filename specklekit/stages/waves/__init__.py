"""waves: find the speckle floor on a sample of the image, then analyse each cell against it."""

import itertools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs import spectra
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.spectra.backdrop import cell_means
from specklekit.methods.spectra.cells import (
    Cell,
    analyse_cell,
    longest_in,
    segment_for_cell,
    wave_period,
)
from specklekit.methods.spectra.debias import Debiased, debias, measure_covariance
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.methods.spectra.planning import Estimator
from specklekit.methods.spectra.welch import PowerSum
from specklekit.parameters.waves import Waves
from specklekit.raster import ground
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box, tiles
from specklekit.raster.scales import from_intensity
from specklekit.stages.waves.tables import wave_table

log = logging.getLogger(__name__)

_LEAST_SEA = 0.5  # of a cell's pixels
_FIGURE_SIDE = 800
_PLACED_AT_ONCE = 4096  # cells; setting up a GCP spline costs more than using it


@dataclass(frozen=True)
class _Found:
    """A cell's box, its share of open sea, and what that shows if there is enough."""

    box: Box
    share: float
    cell: Cell | None


def run(job: Job[Waves]) -> list[Report]:
    """Map every band."""
    land = _land_mask(job)
    if job.parameters.depth and job.source.geometry is None:
        job.warn(
            f"{job.source.name}: has no pixel spacing, so periods are empty; give --pixel-size"
        )
    if (
        job.output.suffix.lower() == ".geojson"
        and ground.lonlat(job.source.grid, *np.zeros((2, 1))) is None
    ):
        job.warn(f"{job.source.name}: has no place on the Earth, so the GeoJSON is in pixels")
    with job.outputs.writing(job.output) as draft, wave_table(draft) as add:
        bands = enumerate(job.bands("intensity"))
        return [_map_band(job, band, land, add, plot=index == 0) for index, band in bands]


def _land_mask(job: Job[Waves]) -> Band | None:
    if not job.parameters.mask:
        return None
    mask = job.open(job.parameters.mask, examine=False, band=(1,), nodata=None, scale="field")
    ours, theirs = job.source.whole_grid, mask.whole_grid
    if not ours.matches(theirs):
        raise DataError(f"{mask.name}: is not on the input's grid; resample it with gdalwarp")
    return mask.bands[0]


def _map_band(
    job: Job[Waves], band: Band, land: Band | None, add: Callable[[Report], object], plot: bool
) -> Report:
    cell, estimator, sampled = _plan(job, band, land)
    total, bars = PowerSum(), []
    pending: list[_Found] = []
    cells = with_waves = 0

    def flush() -> None:
        for record in _records(job, band, pending):
            add(record)
            if plot and job.parameters.plot and record.get("system"):
                bars.append(
                    [
                        record[key]
                        for key in ("row", "col", "wavelength_px", "image_direction_deg", "system")
                    ]
                )
        pending.clear()

    for found, power in _scan(job, band, land, cell, estimator, sampled.floor):
        total += power
        pending.append(found)
        cells += 1
        with_waves += bool(found.cell and found.cell.peaks)
        if len(pending) >= _PLACED_AT_ONCE:
            flush()
    flush()
    log.info("%s: waves in %d of %d cells of %d pixels", band.name, with_waves, cells, cell)

    image = total.spectrum(estimator.taper) if total.segments else sampled.image
    speckle = measure_covariance(image)
    spectrum, geometry = debias(image, speckle), job.source.geometry
    if plot and job.parameters.plot:
        from specklekit.plots.waves import wave_map

        picture, step = _overview(job, band)
        job.save(
            wave_map(picture, step, np.reshape(bars, (-1, 5)), cell, spectrum, geometry, title(job))
        )
    return {
        "band": band.number,
        "scale": band.scale,
        "looks": speckle.looks,
        "cell": cell,
        "segment": estimator.taper.side,
        "cells": cells,
        "cells_with_waves": with_waves,
        "peaks": spectra.describe_peaks(spectrum, geometry),
    }


def _plan(job: Job[Waves], band: Band, land: Band | None) -> tuple[int, Estimator, Debiased]:
    """Return the cell's side, an estimator whose segments fill it, and the sample's spectrum."""
    cell = job.parameters.cell
    if (cell or 32) > min(band.shape):
        raise DataError(f"{band.name}: is too small for a cell of {cell or 32} pixels")
    boxes = spectra.sample(band, "intensity")
    sea = [spectra.without_land(values.copy(), box, land) for box, values in boxes]
    # Where the sample is nearly all land, its speckle is still the sea's.
    enough = sum(np.count_nonzero(~np.isnan(tile)) for tile in sea) > 0.1 * sum(t.size for t in sea)
    sample = sea if enough else [values for _, values in boxes]
    estimator, image = spectra.plan(job, band, "intensity", None, tiles=sample)
    spectrum = debias(image, measure_covariance(image))
    cell = cell or min(2 * estimator.taper.side, *band.shape)
    longest = max(map(longest_in, find_peaks(spectrum)), default=0)
    if (side := segment_for_cell(cell, estimator.taper.side, longest)) != estimator.taper.side:
        estimator, image = spectra.plan(job, band, "intensity", side, tiles=sample)
        spectrum = debias(image, measure_covariance(image))
    return cell, estimator, spectrum


def _scan(
    job: Job[Waves],
    band: Band,
    land: Band | None,
    cell: int,
    estimator: Estimator,
    floor: np.ndarray,
) -> Iterator[tuple[_Found, PowerSum]]:
    """Yield the cells of a band, each with the sum of its periodograms."""
    in_radar_geometry = job.source.grid.transform is None or not job.source.grid.crs
    azimuth = int(job.parameters.range_axis == "rows") if in_radar_geometry else None

    def work(block: Box) -> list[tuple[Box, float, PowerSum]]:
        values, cells = spectra.read_clean(band, estimator, block, land), []
        for box in tiles(block.shape, (cell, cell)):
            part = np.ascontiguousarray(values[box.within(Box(0, 0, *block.shape))])
            share = 1 - int(np.count_nonzero(np.isnan(part))) / part.size
            power = estimator.sum_clean(part) if share >= _LEAST_SEA else PowerSum()
            cells.append((box.shifted(block.origin), share, power))
        return cells

    least = max(cell / 2, estimator.taper.side)  # of a remainder that is a cell of its own
    height, width = (size if size % cell >= least else size - size % cell for size in band.shape)
    halo = estimator.reach, estimator.reach
    blocks = job.engine.scan(
        (height, width),
        work,
        "mapping",
        block=(1024, 2048),
        step=(cell, cell),
        halo=halo,
        bytes_per_pixel=12,
    )
    # The analysis is many small steps, at each of which threads would queue for the interpreter.
    for box, share, power in itertools.chain.from_iterable(blocks):
        image = power.spectrum(estimator.taper) if power.segments else None
        yield _Found(box, share, analyse_cell(image, floor, azimuth) if image else None), power


def _records(job: Job[Waves], band: Band, found: list[_Found]) -> Iterator[Report]:
    if not found:
        return
    grid = job.source.grid
    found = sorted(found, key=lambda one: one.box)
    rows, columns = np.array(
        [np.add(one.box.origin, np.divide(one.box.shape, 2)) for one in found]
    ).T
    unknown = np.full((2, len(found)), np.nan)
    places = ground.lonlat(grid, rows, columns)
    places = unknown if places is None else places
    mapped = unknown if grid.transform is None else ground.map_position(grid, rows, columns)
    for index, geometry in enumerate(job.source.geometries(rows, columns)):
        position = rows[index], columns[index], *mapped[:, index], *places[:, index]
        record = dict(zip(("row", "col", "x", "y", "longitude", "latitude"), position, strict=True))
        record |= {"band": band.number, "valid_share": found[index].share}
        for system in _systems(job.parameters, found[index].cell, geometry):
            yield record | system


def _systems(parameters: Waves, cell: Cell | None, geometry: PixelGeometry | None) -> list[Report]:
    if cell is None:
        return [{"status": "too little sea"}]
    azimuth_spacing = geometry and geometry.spacing[parameters.range_axis == "rows"]
    shared = {
        "normalised_variance": cell.image_variance,
        "scene_variance": cell.scene_variance,
        "azimuth_cutoff_px": cell.cutoff,
        "azimuth_cutoff_m": cell.cutoff and azimuth_spacing and cell.cutoff * azimuth_spacing,
    }
    systems = []
    peaks = (peak for peak in cell.peaks if peak.wavelength < spectra.longest_wave(geometry))
    for rank, peak in enumerate(peaks, 1):
        system = (
            shared | spectra.describe_peak(peak, geometry) | {"status": "waves", "system": rank}
        )
        if parameters.depth and geometry:
            system["period_s"] = wave_period(geometry.wavelength(peak.frequency), parameters.depth)
        systems.append(system)
    return systems or [shared | {"status": "no peak"}]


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
