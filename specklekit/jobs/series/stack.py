"""The dates of each series on their common grid, from one stack or from a file for each."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import Verdict
from specklekit.image.source import EMPTY
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.series import dates
from specklekit.jobs.series.dates import Input
from specklekit.jobs.series.scenes import Scene, forget_sample, united
from specklekit.jobs.series.times import Time
from specklekit.system.errors import DataError

_POWERS = {"amplitude": 2, "intensity": 1}


@dataclass(eq=False)
class Date:
    """One band of one date, which lies at `place`."""

    band: Band
    label: str
    time: Time | None
    place: Box
    report: Report = field(default_factory=dict)

    def own(self, box: Box) -> Box:
        """Return a box of the series' grid in this date's own pixels."""
        return box.shifted((-self.place.row, -self.place.column))

    @property
    def is_usable(self) -> bool:
        """Whether it has speckle. An empty or a constant date only keeps its place in time."""
        return not (self.band.auxiliary or self.band.is_constant)


@dataclass(frozen=True)
class Stack:
    """Each series by its name, in the order of time. `part` of the grid is wanted, if not all."""

    grid: Grid
    series: dict[str, list[Date]]
    part: Box | None = None


def of_bands(job: Job) -> Stack:
    """Take the input's bands as dates. Those named for different polarisations are kept apart."""
    source, stack = job.source, Stack(job.source.grid, {})
    source.refuse_matrices(job.parameters.command)
    bands = [band for band in dates.may_be_dates(source.bands) if _may_be_date(band)]
    times = [dates.band_time(band) for band in bands]
    for k in dates.order(job, times, [band.name for band in bands]):
        band = bands[k]
        date = Date(
            band, band.description or f"band {band.number}", times[k], Box(0, 0, *band.shape)
        )
        _admit(stack, date, dates.band_polarisation(band))
    return _with_scales(job, stack)


def of_scenes(job: Job, scenes: dict[Input, Scene], inputs: Sequence[Input]) -> Stack:
    """Take some of the `inputs` as dates, and each of their bands as part of another series."""
    grid, places, part = united(list(scenes.values()))
    stack = Stack(grid, {}, part)
    for (input, scene), place in zip(scenes.items(), places, strict=True):
        names = dates.series_names(input, inputs)
        for band, name in zip(dates.may_be_dates(scene.bands), names, strict=False):
            if _may_be_date(band):
                _admit(
                    stack, Date(band, input.stem, input.time, place, {"input": input.name}), name
                )
    return _with_scales(job, stack)


def check_length(stack: Stack, name: str, advice: str) -> None:
    """Refuse a series with fewer than two dates."""
    for series in stack.series.values() or [[]]:
        if len(usable := [date for date in series if date.is_usable]) < 2:
            raise DataError(
                f"{usable[0].band.name if usable else name}: has no second date {advice}"
            )


def _may_be_date(band: Band) -> bool:
    return band.auxiliary in (None, EMPTY, "is constant")


def _admit(stack: Stack, date: Date, series: str) -> None:
    band = date.band
    date.report |= {"band": band.number, "scale": None}
    date.report |= {"date": date.label, "series": series or None, **dates.time_report(date.time)}
    stack.series.setdefault(series, []).append(date)


def _with_scales(job: Job, stack: Stack) -> Stack:
    for series in stack.series.values():
        usable = []
        for date in series:
            usable += [date.band] * date.is_usable
            forget_sample(date.band)
        _agree_on_scale([b for b in usable if b.verdict.guessed and b.scale in _POWERS])
        for date in series:
            date.report["scale"] = None if date.band.auxiliary else date.band.scale
        for band in usable:
            job.check_domain(band, "intensity")
    return stack


def _agree_on_scale(guessed: Sequence[Band]) -> None:
    """Values may pass for amplitude on one date and not on the next, which would seem a change.

    A date takes the usual scale if that brings its level nearer to the others'.
    """
    sure = [band.scale for band in guessed if not band.verdict.doubt]
    if not sure or len({band.scale for band in guessed}) == 1:
        return
    scale = max(_POWERS, key=sure.count)
    model = next(band for band in guessed if band.scale == scale and not band.verdict.doubt)
    wanted = _POWERS[scale] * _log_level(model)
    for band in (band for band in guessed if band.scale != scale):
        level = _log_level(band)
        if abs(_POWERS[scale] * level - wanted) < abs(_POWERS[band.scale] * level - wanted):
            band.verdict = Verdict(scale, "the other dates have that scale", guessed=True)


def _log_level(band: Band) -> float:
    values = np.concatenate([tile.ravel() for tile in band.sample("stored", 64, 25)])
    return float(np.log(max(np.nanmedian(values), 1e-30)))
