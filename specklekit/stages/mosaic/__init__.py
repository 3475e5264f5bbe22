"""mosaic: place every line, plan the map, prepare the lines one by one, and draw them on it."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG
from specklekit.image.side_scan import SideScan
from specklekit.image.source import Source
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs import figures, map_grid
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.selection import box_of
from specklekit.methods.geocoding.polygons import bounds_of
from specklekit.parameters.mosaic import Mosaic
from specklekit.stages.mosaic.gridding import Survey
from specklekit.stages.mosaic.lines import Line, prepare_line
from specklekit.stages.mosaic.navigation import lonlat_fixes, moved, navigate, stated_crs
from specklekit.system.errors import DataError

_SPARSEST, _SMALL = 300, 20e3  # times the lines' own areas, and metres, for a survey to be one
_Waterfall = tuple[str, np.ndarray, tuple[int, int], np.ndarray]


class _Course(NamedTuple):
    """Some places along a line, its longest slant range, and the metres between its samples."""

    places: np.ndarray
    reach: float
    resolution: float


def run(job: Job[Mosaic]) -> list[Report]:
    """Map the lines. One that fails is left out, unless it is the last."""
    names = list(dict.fromkeys(map(str, job.inputs))) or [job.source.name]
    failures: dict[str, str] = {}
    frame, courses = _courses(job, names, failures)
    _map(job, frame, courses, {})  # which refuses an absurd one before the work
    frequencies: dict[str, list[Line]] = {}
    waterfall = None
    for name in courses:
        with _leaving_out(job, name, names, failures), _opened(job, name) as source:
            found = [
                (
                    band,
                    scan,
                    prepare_line(
                        job, source, band, scan, navigate(job, name, scan, frame), job.store
                    ),
                )
                for band, scan in _frequencies(source)
            ]
            labels = [str(band.description) for band, _, _ in found]
            for number, (band, scan, line) in enumerate(found):
                alike = labels[:number].count(label := labels[number])  # as when none is stated
                frequencies.setdefault(f"{label} {alike + 1}" if alike else label, []).append(line)
                if job.parameters.plot and not waterfall:
                    waterfall = _waterfall(band, scan, line)
    grid = _map(
        job, frame, {n: own for n, own in courses.items() if n not in failures}, frequencies
    )
    part = Box(0, 0, *grid.shape) if job.area else None
    writer, reports = (
        job.image(job.output, grid, len(frequencies), tags={}, part=part),
        list[Report](),
    )
    for index, (frequency, lines) in enumerate(frequencies.items(), 1):
        writer.label(index, frequency, "dB", {SCALE_TAG: "db"})
        offsets, pixels = (survey := Survey(job.engine, lines, frame)).offsets(), 0
        for box, values in survey.tiles(grid, offsets):
            writer.write(index, box.origin, values)
            pixels += int(np.count_nonzero(values == values))
        own = [
            {"input": line.name, **line.report, "offset_db": dB}
            for line, dB in zip(lines, offsets, strict=True)
        ]
        reports.append({"band": index, "frequency": frequency, "pixels": pixels, "lines": own})
    if not any(report["pixels"] for report in reports):
        raise DataError(f"{job.output}: would be empty, as no line lies on the map")
    if waterfall:
        _plot(
            job, writer, waterfall, frame, [courses[n].places for n in courses if n not in failures]
        )
    job.facts |= {"map": map_grid.describe(grid), "left_out": failures}
    return reports


@contextlib.contextmanager
def _leaving_out(job: Job, name: str, names: list[str], failures: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if len(failures) + 1 == len(names) or not str(error).startswith(name):
            raise
        failures[name] = str(error)
        job.warn(f"{error}; it is left out")


@contextlib.contextmanager
def _opened(job: Job, name: str) -> Iterator[Source]:
    if not job.inputs:
        yield job.source
        return
    with contextlib.ExitStack() as holder:
        try:
            yield job.open(name, holder=holder)
        finally:
            job.engine.__exit__()  # no thread may still read it


def _frequencies(source: Source) -> list[tuple[Band, SideScan]]:
    if not (found := [(band, band.side_scan) for band in source.radar_bands if band.side_scan]):
        raise DataError(f"{source.name}: is no side-scan line; mosaic reads XTF files")
    if any(np.isnan(scan.steps).all() for _, scan in found):
        raise DataError(f"{source.name}: states no slant range")
    return found


def _courses(
    job: Job[Mosaic], names: list[str], failures: dict[str, str]
) -> tuple[CRS, dict[str, _Course]]:
    """Return the UTM zone that the work is done in, and where each line runs in it."""
    frame, courses = None, {}
    for name in names:
        with _leaving_out(job, name, names, failures), _opened(job, name) as source:
            scans = [scan for _, scan in _frequencies(source)]
            fixes = lonlat_fixes(job, name, scans[0])
            zone = frame or map_grid.map_crs(
                None, np.nanmedian(fixes.real), np.nanmedian(fixes.imag)
            )
            places = navigate(job, name, scans[0], zone).places
            along = 0.8 * float(np.nanmedian(abs(np.diff(places))))
            places = places[np.isfinite(places)]
            reach = max(float(np.nanmax(scan.steps * scan.samples)) for scan in scans)
            resolution = max(along, min(float(np.nanmedian(scan.steps)) for scan in scans))
            frame, courses[name] = (
                zone,
                _Course(places[:: 1 + len(places) // 500], reach, resolution),
            )
    assert frame
    return frame, courses


def _map(
    job: Job[Mosaic], frame: CRS, courses: dict[str, _Course], frequencies: dict[str, list[Line]]
) -> Grid:
    """Return the grid round the lines' swaths, or round their courses while those are not known."""
    given, places = job.parameters, [own.places for own in courses.values()]
    resolution = float(np.median([own.resolution for own in courses.values()]))
    if given.like:
        grid = map_grid.grid_like(Path(given.like))
    else:
        if not job.area:
            _refuse_far_apart(courses)
        if frequencies:
            swaths = (s for lines in frequencies.values() for line in lines for s in line.swaths)
            places = [swath.outline() for swath in swaths]
        elif reach := max(own.reach for own in courses.values()):
            places = [own + reach * corner for own in places for corner in (1 + 1j, -1 - 1j)]
        crs = stated_crs(job) or frame
        outline = moved(frame, crs, np.concatenate(places))
        if not np.isfinite(outline).all():
            raise DataError("the map's CRS does not reach the survey; choose another --crs")
        spacing = map_grid.spacing_in(crs, given.spacing, resolution)
        grid = map_grid.snapped(crs, bounds_of(outline.real, outline.imag), spacing)
    return map_grid.check_size(
        grid.cropped(box_of(job.area, "the survey", grid)) if job.area else grid, resolution
    )


def _refuse_far_apart(courses: dict[str, _Course]) -> None:
    def sides(places: np.ndarray, reach: float) -> tuple[float, float]:
        return np.ptp(places.real) + 2 * reach, np.ptp(places.imag) + 2 * reach

    every = np.concatenate([own.places for own in courses.values()])
    covered = sum(math.prod(sides(own.places, own.reach)) for own in courses.values())
    whole = sides(every, 0)
    if max(whole) ** 2 > _SPARSEST * covered and max(whole) > min(_SMALL, 10 * covered**0.5):
        middle = complex(np.median(every.real), np.median(every.imag))
        distance, name = max(
            (abs(own.places - middle).max(), name) for name, own in courses.items()
        )
        if len(courses) > 1:
            raise DataError(
                f"{name}: lies {distance / 1000:,.0f} km from the middle of the survey; map it "
                "apart, or choose a part with --bbox or --area"
            )


def _waterfall(band: Band, scan: SideScan, line: Line) -> _Waterfall:
    """Return a line's name, a reduced picture of it, its shape, and the columns of its bottom."""
    picture, _ = figures.overview(
        lambda box: band.read(box, "intensity"), band.shape, "intensity", 1200
    )
    columns = scan.nadir + np.array([[-1], [1]]) * line.bottom / scan.steps
    return Path(line.name).name, picture, band.shape, columns


def _plot(
    job: Job, writer: ImageWriter, waterfall: _Waterfall, frame: CRS, tracks: list[np.ndarray]
) -> None:
    from specklekit.plots.side_scan import waterfall_and_mosaic

    grid = writer.grid
    assert grid.crs
    mosaic, factor = figures.overview(lambda box: writer.read(1, box), grid.shape, "db", 1000)
    extent = figures.map_extent(grid, Box(0, 0, *mosaic.shape).enlarged((factor, factor)))
    tracks = [moved(frame, grid.crs, own) for own in tracks]
    job.save(waterfall_and_mosaic(*waterfall, mosaic, extent, figures.map_units(grid), tracks))
