"""From a line's stored navigation to its places and headings, in the metres of one UTM zone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from specklekit.image import geolocation
from specklekit.image.side_scan import SideScan
from specklekit.jobs import map_grid
from specklekit.jobs.job import Job
from specklekit.methods.side_scan import track
from specklekit.parameters.mosaic import Mosaic
from specklekit.system.errors import DataError

_ASKEW = 5.0  # degrees between the heading and the course
_STEEPEST = 60.0  # degrees of pitch
_SPIKE = np.radians(8)  # by which a heading or a pitch cannot leave its neighbours' and come back


@dataclass(frozen=True)
class Navigation:
    """For each ping: east + i north or NaN, its heading likewise, and its pitch in radians.

    `askew` is the usual degrees by which the heading, with any declination, passes the course,
    and `layback` the usual metres that were applied.
    """

    times: np.ndarray
    has_fix: np.ndarray
    places: np.ndarray
    headings: np.ndarray
    pitch: np.ndarray
    askew: float | None
    layback: float


def lonlat_fixes(job: Job[Mosaic], name: str, scan: SideScan) -> np.ndarray:
    """Return longitude + i latitude, or NaN. Writers misstate the units, so the values decide."""
    fixes = next(
        (own for own in map(_sound, (scan.sensor, scan.ship)) if np.isfinite(own).any()), None
    )
    if fixes is None:
        raise DataError(f"{name}: has no positions")
    known = fixes[np.isfinite(fixes)]
    small = abs(np.median(known.real)) <= 360 and abs(np.median(known.imag)) <= 90
    if small and (scan.in_degrees or np.median(abs(known - known[len(known) // 2])) < 0.5):
        return np.where((abs(fixes.real) <= 360) & (abs(fixes.imag) <= 90), fixes, np.nan)
    if not (crs := stated_crs(job)) or crs.is_geographic:
        raise DataError(
            f"{name}: has positions in metres, of a map that it does not name; give --crs"
        )
    return moved(crs, geolocation.WGS84, fixes)


def stated_crs(job: Job[Mosaic]) -> CRS | None:
    """Return that of --crs or --like."""
    given = job.parameters
    if given.like:
        return map_grid.grid_like(Path(given.like)).crs
    return map_grid.map_crs(str(given.crs), 0, 0) if given.crs else None


def moved(source: CRS, target: CRS, places: np.ndarray) -> np.ndarray:
    """Return places, as x + iy, in another CRS."""
    result, known = np.full(places.shape, np.nan, complex), np.isfinite(places)
    x, y = geolocation.transformed(source, target, places.real[known], places.imag[known])
    result[known] = np.where(np.isfinite(x + y), x, np.nan) + 1j * np.nan_to_num(y)
    return result


def navigate(job: Job[Mosaic], name: str, scan: SideScan, frame: CRS) -> Navigation:
    """Place the pings, and warn of a heading that cannot be trusted."""
    given, fixes, times = (
        job.parameters,
        lonlat_fixes(job, name, scan),
        track.ping_times(scan.times),
    )
    places = track.positions(times, moved(geolocation.WGS84, frame, fixes))
    if jump := track.lasting_jump(times, places):
        job.warn(f"{name}: its position jumps by {jump:.0f} m and stays there, so a part lies off")
    if (layback := _layback(job, name, scan)).any():
        places = track.towed(times, places, layback)
    if not np.isfinite(course := track.course(times, places)).any():
        raise DataError(f"{name}: has no track, since its positions hardly change, or only jump")
    degrees = np.where((abs(scan.heading) <= 360) & (scan.heading != 0), scan.heading, np.nan)
    headings, askew = course, None
    if np.isfinite(degrees).mean() > 0.5:
        middle = fixes[np.isfinite(places) & np.isfinite(fixes)]
        middle = middle[np.argsort(middle.imag)[len(middle) // 2]]
        north = np.diff(moved(geolocation.WGS84, frame, middle + np.array([-1e-5j, 0])))
        sensor = north / abs(north) * np.exp(-1j * np.radians(degrees + (given.declination or 0)))
        turns = np.degrees(np.angle(course * sensor.conj()))
        askew = (
            float(np.median(turns := turns[np.isfinite(turns)]))
            if np.isfinite(turns).any()
            else 0.0
        )
        headings = course if given.heading == "course" else track.without_spikes(sensor, _SPIKE)
        steady = abs(askew) > max(_ASKEW, 1.5 * np.median(abs(turns - askew))) if askew else False
        if steady and not given.heading and given.declination is None:
            job.warn(
                f"{name}: its heading is {askew:+.0f}° from its course. If it is magnetic, give "
                "--declination; else --heading course, or --heading sensor for a true crab"
            )
        elif steady and not given.heading and abs(askew) > abs(askew - (given.declination or 0)):
            job.warn(
                f"{name}: --declination turns its heading further from its course, to "
                f"{askew:+.0f}°. Check the sign; --heading sensor accepts that"
            )
    elif given.heading != "course" and not (
        (scan.heading == 0).all() and np.nanmax(abs(np.angle(course / 1j))) < np.radians(_ASKEW)
    ):  # on a line due north, zeros may be true
        job.warn(f"{name}: has no heading, so its course is used; --heading course accepts that")
    headings = track.bridged(headings, 1.5)
    pitch = np.where(abs(scan.pitch) < _STEEPEST, np.radians(scan.pitch), np.nan)
    pitch = track.without_spikes(pitch, _SPIKE)
    pitch = track.bridged(pitch, 1.5) if np.isfinite(pitch).any() else np.zeros(len(times))
    headings = headings / np.maximum(abs(headings), 1e-9)
    return Navigation(
        times, np.isfinite(fixes), places, headings, pitch, askew, float(np.median(layback))
    )


def _layback(job: Job[Mosaic], name: str, scan: SideScan) -> np.ndarray:
    """A sensor whose position differs from the ship's has had the stored layback applied."""
    if (given := job.parameters.layback) is not None:
        return np.full(len(scan.times), given)
    stored = np.where((scan.layback > 0) & (scan.layback < 2e4), scan.layback, np.nan)
    apart = np.isfinite(_sound(scan.sensor) + _sound(scan.ship)) & (scan.sensor != scan.ship)
    if np.isnan(stored).all() or apart.mean() > 0.5:
        return np.zeros(len(stored))
    if np.isnan(_sound(scan.ship)).all():
        job.warn(
            f"{name}: its stored layback of {np.nanmedian(stored):.0f} m is applied; if its "
            "positions are the sonar's own, give --layback 0"
        )
    return track.bridged(stored, 10)


def _sound(places: np.ndarray) -> np.ndarray:
    return np.where(
        (abs(places.real) < 1e8) & (abs(places.imag) < 1e8) & (places != 0), places, np.nan
    )
