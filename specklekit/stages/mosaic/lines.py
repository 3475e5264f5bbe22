"""One frequency of one line: despeckled, tracked and levelled onto the disk, with its swaths."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from specklekit.engine.disk_planes import Plane, Store
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.side_scan import SideScan
from specklekit.image.source import Source
from specklekit.jobs.execution import stage_module
from specklekit.jobs.filtering import filtered
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.methods.side_scan import bottom as bottoms
from specklekit.methods.side_scan import track
from specklekit.methods.side_scan.gain import Gain
from specklekit.methods.side_scan.swath import Swath
from specklekit.parameters.bkf import Bkf
from specklekit.parameters.despeckle import Despeckle
from specklekit.parameters.mosaic import Mosaic
from specklekit.stages.mosaic.navigation import Navigation
from specklekit.system.errors import DataError

_SWATH = 256  # pings, few enough that a swath seldom turns back over itself
_BLOCK, _SAMPLE = 1 << 19, 1 << 19  # samples
_MANY_LOST = 0.1
_DEAD = 1e-4  # of a usual ping's power


@dataclass(frozen=True)
class Line:
    """The levelled waterfall, where it lies, and the slant range of its first returns."""

    name: str
    plane: Plane
    swaths: list[Swath]
    bottom: np.ndarray
    report: Report


def prepare_line(
    job: Job[Mosaic],
    source: Source,
    band: Band,
    scan: SideScan,
    navigation: Navigation,
    store: Store,
) -> Line:
    """Do all that needs the line's own file."""
    job.check_domain(band, "intensity")
    returns, levels = _listened(job, band, scan)
    bottom, tracked = _bottom(job, band, scan, returns)
    # A side that recorded nothing would show as a shadow.
    dead = ~(levels > _DEAD * np.nanmedian(np.where(levels > 0, levels, np.nan)))
    plane = store.plane(band.name, band.shape)
    findings = _despeckle(job, source, band, plane)
    height, width = band.shape
    rows = np.unique(np.linspace(0, height - 1, max(_SAMPLE // width, 32)).astype(int))
    sample = np.vstack([plane.read(Box(row, 0, 1, width), "stored") for row in rows.tolist()])
    gain = Gain.fitted(scan.sides(sample), scan.steps[:, rows], bottom[rows])

    def level(box: Box) -> None:
        own = np.s_[box.row : box.bottom]
        port, starboard = (
            gain.levelled(number, side, scan.steps[number, own], bottom[own])
            for number, side in enumerate(scan.sides(plane.read(box, "stored")))
        )
        port[dead[0, own]] = starboard[dead[1, own]] = np.nan
        plane.write(box.origin, np.hstack([port[:, ::-1], starboard]))

    list(job.engine.map(level, _row_blocks(band), "levelling", 60 * _BLOCK))
    runs = track.runs(navigation.times, navigation.places)
    placed = np.zeros(height, bool)
    for run in runs:
        placed[run] = True
    heard = ((scan.steps * scan.samples > bottom) & ~dead).any(axis=0)
    reasons = {
        "no position": ~placed & ~navigation.has_fix,
        "a position that jumps or sticks": ~placed & navigation.has_fix,
        "no echo of the bed": placed & ~heard,
    }
    lost = {reason: own.mean() for reason, own in reasons.items() if own.any()}
    if sum(lost.values()) > _MANY_LOST:
        causes = ", and ".join(f"{share:.0%} for {reason}" for reason, share in lost.items())
        job.warn(f"{band.name}: loses some of its pings: {causes}")
    altitude = bottom * np.cos(navigation.pitch)
    report = findings | {
        "pings": height,
        "length_m": sum(abs(np.diff(navigation.places[run])).sum() for run in runs),
        "altitude_m": dict(
            zip(("least", "median", "most"), np.quantile(altitude, [0, 0.5, 1]), strict=True)
        ),
        "bottom_tracked_share": tracked,
        "heading_less_course_deg": navigation.askew,
        "layback_m": navigation.layback,
        "lost_share": sum(lost.values()),
        "lost": lost,
    }
    return Line(source.name, plane, _swaths(scan, navigation, bottom, runs), bottom, report)


def _row_blocks(band: Band) -> list[Box]:
    (height, width), rows = band.shape, max(_BLOCK // band.shape[1], 1)
    return [Box(top, 0, min(rows, height - top), width) for top in range(0, height, rows)]


def _listened(job: Job[Mosaic], band: Band, scan: SideScan) -> np.ndarray:
    """Return, for both sides of each ping, the range of the first return and the summed power."""

    def work(box: Box) -> np.ndarray:
        sides = scan.sides(band.read(box.grown(bottoms.HALO), "intensity"))
        returns = list(map(bottoms.first_returns, sides, scan.steps[:, box.row : box.bottom]))
        return np.array([returns, [np.nansum(side[1:-1], 1, float) for side in sides]])

    return np.dstack(list(job.engine.map(work, _row_blocks(band), "tracking", 100 * _BLOCK)))


def _bottom(
    job: Job[Mosaic], band: Band, scan: SideScan, returns: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the slant range of the bed under each ping, and the share of them that saw it."""
    if tracked := bottoms.tracked(returns, float(np.nanmedian(scan.steps))):
        return tracked
    stored = np.where((scan.altitude > 0) & (scan.altitude < 1e4), scan.altitude, np.nan)
    if not np.isfinite(stored).any():
        raise DataError(f"{band.name}: its bottom cannot be tracked, and it stores no altitude")
    job.warn(f"{band.name}: its bottom cannot be tracked, so the stored altitude is used")
    pitch = np.radians(np.where(abs(scan.pitch) < 60, scan.pitch, 0))
    return track.bridged(stored / np.cos(pitch), 2), 0.0


def _despeckle(job: Job[Mosaic], source: Source, band: Band, plane: Plane) -> Report:
    """Write the band's intensity, filtered as the filter's own command would."""
    given, findings = job.parameters, dict[str, object]()
    if given.despeckle == "none":
        blocks = ((box.origin, band.read(box, "intensity")) for box in _row_blocks(band))
    else:
        stage = Bkf() if given.despeckle == "bkf" else Despeckle(method=given.despeckle)
        own = Job(
            dataclasses.replace(stage, looks=given.looks, oversampling=given.oversampling),
            job.outputs,
        )
        own.engine, own.source, own.warnings = job.engine, source, job.warnings
        with about(band):
            method, findings = stage_module(stage).filtering(own).design(own.prepared(band).band)
        blocks, _ = filtered(job.engine, own.prepared(band), method, "intensity", "intensity")  # type: ignore[assignment]
    for origin, values in blocks:
        plane.write(origin, values)
    return {"looks": findings.get("looks")}


def _swaths(
    scan: SideScan, navigation: Navigation, bottom: np.ndarray, runs: list[slice]
) -> list[Swath]:
    """The beam's plane tilts with the sonar, so with its nose up it meets the bed further ahead."""
    nadirs = navigation.places + navigation.headings * bottom * np.sin(navigation.pitch)
    steps, reach = np.nan_to_num(scan.steps, nan=1), np.nan_to_num(scan.steps * scan.samples)
    swaths = []
    for run in runs:
        for first in range(run.start, run.stop - 1, _SWATH):
            own = np.arange(first, min(first + _SWATH + 1, run.stop))
            inside = np.minimum(own - run.start, run.stop - 1 - own)
            geometry = (
                nadirs[own],
                navigation.headings[own],
                bottom[own],
                steps[:, own],
                reach[:, own],
            )
            swaths.append(Swath(*geometry, first, scan.nadir, inside))
    return swaths
