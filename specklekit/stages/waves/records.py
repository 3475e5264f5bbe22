"""From analysed cells to the records of a wave map."""

from collections.abc import Iterator, Sequence

import numpy as np

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.sea import spectra
from specklekit.jobs.sea.cross_spectra import NO_TRAVEL, LookPlan
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.parameters.waves import Waves
from specklekit.stages.waves.scanning import Found

_NO_AZIMUTH = "a map grid does not say which way azimuth runs"


def records(
    job: Job[Waves], band: Band, found: Sequence[Found], looks: LookPlan | None
) -> Iterator[Report]:
    """Yield one record for each wave system, or for a cell without any, row by row."""
    if not found:
        return
    grid = job.source.grid
    found = sorted(found, key=lambda one: one.box)
    rows, columns = np.array(
        [np.add(one.box.origin, np.divide(one.box.shape, 2)) for one in found]
    ).T
    unknown = np.full((2, len(found)), np.nan)
    places = geolocation.lonlat(grid, rows, columns)
    places = unknown if places is None else places
    mapped = unknown if grid.transform is None else geolocation.map_position(grid, rows, columns)
    for index, geometry in enumerate(job.source.geometries(rows, columns)):
        position = rows[index], columns[index], *mapped[:, index], *places[:, index]
        record = dict(zip(("row", "col", "x", "y", "longitude", "latitude"), position, strict=True))
        record |= {"band": band.number, "valid_share": found[index].share} | NO_TRAVEL
        for system in _systems(job.parameters, found[index], geometry, looks):
            yield record | system


def _systems(
    parameters: Waves, found: Found, geometry: PixelGeometry | None, looks: LookPlan | None
) -> list[Report]:
    if (cell := found.cell) is None:
        return [{"status": "too little sea"}]
    axis, cutoff = int(parameters.range_axis == "rows"), cell.cutoff and cell.cutoff.wavelength
    reason = cell.cutoff.reason if cell.cutoff else _NO_AZIMUTH
    shared = {
        "normalised_variance": cell.image_variance,
        "scene_variance": cell.scene_variance,
        "azimuth_cutoff_px": cutoff,
        "azimuth_cutoff_m": cutoff and geometry and cutoff * geometry.spacing[axis],
        "no_cutoff_reason": reason if cell.is_sea else None,
    }
    systems: list[Report] = []
    for index, peak in enumerate(cell.peaks):
        if peak.wavelength >= spectra.longest_wave(geometry):
            continue
        system = spectra.describe_peak(peak, geometry, parameters.depth)
        system["near_cutoff"] = cell.cutoff and cell.cutoff.is_near(peak, axis)
        if looks and found.travels:
            system |= looks.describe(peak, found.travels[index], geometry)
        systems.append(shared | system | {"status": "waves", "system": len(systems) + 1})
    return systems or [shared | {"status": "no peak" if cell.is_sea else "not homogeneous"}]
