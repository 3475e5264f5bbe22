"""change: measure the speckle from how the dates differ, then test every window of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.views import Lifted
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.series import stack as stacks
from specklekit.jobs.series.dates import FILTERS, inputs_in_order
from specklekit.jobs.series.scenes import Scenes, check_overlap, forget_sample
from specklekit.jobs.series.stack import Date, Stack
from specklekit.methods.change import omnibus
from specklekit.methods.change.omnibus import Channel
from specklekit.methods.change.window_looks import measure_shares
from specklekit.methods.common.overview import shrunk
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.change import Change
from specklekit.system.errors import DataError

_GROUP, _TILE, _TILES = 24, 128, 25  # dates that are measured together, and their sample
_UNLIKE = 1.2  # a date's variance over the usual, within which it may be chance
_SAME_MOMENT = 3600  # seconds; the files of one pass's polarisations may differ a little
_OVERVIEW = 640
_ALIKE = ({"HH", "VV"}, {"HV", "VH"})

#: A polarisation's band at each moment of the series, or None where it has none.
_Series = list[tuple[Date, Band] | None]


def run(job: Job[Change]) -> list[Report]:
    """Test the series, and write the five bands."""
    given, stack = job.parameters, _stack(job)
    moments, series = _by_moment(job, stack)
    channels = [_measured(job, own) for own in series.values()]
    for pair in (pair for pair in _ALIKE if pair <= set(series)):
        job.warn(
            f"{' and '.join(sorted(pair))} share some speckle, which adds false alarms; "
            "leave one out with --polarisation or --band"
        )
    tags = {f"DATE_{number}": _label(date) for number, date in enumerate(moments, 1)}
    writer = job.image(job.output, stack.grid, len(omnibus.BANDS), tags=tags, part=stack.part)
    for index, name in enumerate(omnibus.BANDS, 1):
        writer.label(index, name, "dB" if name == "change_db" else None, {})
    reach, shape = omnibus.halo(given.size), stack.grid.shape
    factor = math.ceil(max(shape) / _OVERVIEW) if given.plot else 1

    def work(box: Box) -> tuple[Box, np.ndarray, np.ndarray | None]:
        blocks = [_read(own, box.grown((reach, reach))) for own in series.values()]
        found = omnibus.find_changes(blocks, channels, given.size, given.false_alarms)
        return (
            box,
            found,
            _mean(blocks[0][:, reach:-reach, reach:-reach], factor) if given.plot else None,
        )

    overview = np.full(
        (2, *(-(-side // factor) for side in shape)) if given.plot else 0, np.nan, np.float32
    )
    cost, counts = 40 * len(series) * len(moments) + 120, np.zeros(len(moments) + 1, int)
    layout = {"block": (256, 512), "step": (factor, factor), "halo": (reach, reach)}
    for box, found, mean in job.engine.scan(shape, work, "testing", bytes_per_pixel=cost, **layout):
        for index, values in enumerate(found, 1):
            writer.write(index, box.origin, values)
        if part := box.overlap(_wanted(job, stack)):
            firsts = found[1][part.within(box)]
            counts += np.bincount(firsts[firsts == firsts].astype(int), minlength=len(counts))
        if mean is not None:
            place = overview[:, box.row // factor :, box.column // factor :]
            place[:, : len(mean), : mean.shape[1]] = mean, found[1, ::factor, ::factor]
    if not counts.sum():
        raise DataError("no pixel is valid on two dates")
    if given.plot:
        _plot(job, overview, factor, channels[0].speckle, list(map(_label, moments)))
    job.facts["changed_share"] = 1 - counts[0] / counts.sum()
    job.facts["dates"] = [
        {key: date.report.get(key) for key in ("date", "time", "time_source", "input")}
        | {"first_change_share": count / counts.sum()}
        for date, count in zip(moments, counts[1:], strict=True)
    ]
    return [
        {
            "band": number,
            "series": name or None,
            "looks": channel.speckle.looks,
            "speckle_correlation": channel.speckle.neighbour_correlation,
            "window_looks": channel.speckle.looks_of_window(given.size),
        }
        for number, (name, channel) in enumerate(zip(series, channels, strict=True), 1)
    ]


def _stack(job: Job[Change]) -> Stack:
    if job.inputs and len(inputs := inputs_in_order(job, job.inputs)) == 1:
        job.source, job.inputs = job.open(inputs[0].name), ()
    if job.inputs:
        scenes = Scenes(job, inputs)
        found = {input: scene for input in inputs if (scene := scenes[input])}
        if not found:
            raise DataError("no date lies in the area")
        check_overlap(list(found.values()))
        stack, makers = stacks.of_scenes(job, found, inputs), {i.name: i.made_by for i in found}
    else:
        stack, makers = (
            stacks.of_bands(job),
            {job.source.name: job.source.tags.get("SPECKLEKIT_COMMAND")},
        )
    stacks.check_length(stack, next(iter(makers)), "to be compared with")
    if name := next((name for name, maker in makers.items() if maker in FILTERS), None):
        job.warn(
            f"{name}: has been filtered, which adds many false alarms; test the unfiltered dates"
        )
    return stack


def _wanted(job: Job, stack: Stack) -> Box:
    own = None if job.inputs else job.wanted.get(job.source)
    return stack.part or (own if isinstance(own, Box) else Box(0, 0, *stack.grid.shape))


def _by_moment(job: Job, stack: Stack) -> tuple[list[Date], dict[str, _Series]]:
    """Line the polarisations up: by file, or by time, or else by their places in their series."""
    dates = [date for own in stack.series.values() for date in own]
    inputs = list(dict.fromkeys(date.report.get("input") for date in dates))
    keys: dict[Date, float] = {d: k for own in stack.series.values() for k, d in enumerate(own)}
    if (
        len(stack.series) > 1 and len({len(own) for own in stack.series.values()}) > 1
    ) or job.facts["order"] == "time":
        if job.facts["order"] == "time":
            keys = _moments(stack)
        elif max(map(len, stack.series.values())) == len(inputs):
            longest = [date.report["input"] for date in max(stack.series.values(), key=len)]
            keys = {date: longest.index(date.report["input"]) for date in dates}
        else:
            raise DataError(
                "the polarisations have unlike numbers of dates, and no times to match them by"
            )
    places = {key: place for place, key in enumerate(sorted(set(keys.values())))}
    moments: dict[int, Date] = {}
    series: dict[str, _Series] = {name: [None] * len(places) for name in stack.series}
    for name, own in stack.series.items():
        for date in own:
            moments.setdefault(place := places[keys[date]], date)
            if date.is_usable:
                pedestal = job.prepared(date.band).pedestal
                series[name][place] = date, Lifted(date.band, pedestal) if pedestal else date.band
                forget_sample(date.band)
    return [moments[place] for place in range(len(places))], series


def _moments(stack: Stack) -> dict[Date, float]:
    """Number the passes. Two dates of one series are two, however close in time."""
    timed = [
        (date.time.when, name, date)
        for name, own in stack.series.items()
        for date in own
        if date.time
    ]
    keys, number, seen, start = {}, 0.0, set[str](), None
    for when, name, date in sorted(timed, key=lambda entry: entry[0]):
        if start is None or name in seen or (when - start).total_seconds() > _SAME_MOMENT:
            number, seen, start = number + 1, set(), when
        seen.add(name)
        keys[date] = number
    return keys


def _read(series: Sequence[tuple[Date, Band] | None], box: Box) -> np.ndarray:
    stack = np.full((len(series), *box.shape), np.nan, np.float32)
    for plane, own in zip(stack, series, strict=True):
        if own and box.overlap(own[0].place):
            plane[...] = own[1].read(own[0].own(box), "intensity")
    return stack


def _measured(job: Job[Change], series: _Series) -> Channel:
    given, present = job.parameters, [place for place, own in enumerate(series) if own]
    weights, found = np.ones(len(series), np.float32), []
    for group in np.array_split(present, -(-len(present) // _GROUP)):
        dates = [own for place in group if (own := series[place])]
        samples = (
            [
                box.shifted(date.place.origin)
                for box, _ in band.sample_boxes("stored", _TILE, _TILES)
            ]
            for date, band in dates[:: 1 + len(dates) // 3]
        )
        if shares := measure_shares([_read(dates, box) for box in max(samples, key=len)]):
            relative = shares.variances / np.median(shares.variances)
            weights[group] = np.where(
                abs(np.log(np.maximum(relative, 0.1))) > math.log(_UNLIKE),
                1 / np.maximum(relative, 0.1),
                1,
            )
            found.append(shares.speckle)
    if not (found or given.looks):
        raise DataError(
            f"{dates[0][1].name}: shares too little ground with other dates; give --looks"
        )
    speckle = sorted(found, key=lambda own: own.looks)[len(found) // 2] if found else Speckle(1)
    if given.correlation:
        speckle = Speckle.with_neighbours(speckle.looks, *given.correlation)
    if given.looks:
        return Channel(replace(speckle, looks=given.looks), np.ones_like(weights))
    return Channel(speckle, weights * np.mean(1 / weights[present]))


def _label(date: Date) -> str:
    return date.time.when.isoformat().removesuffix("T00:00:00") if date.time else date.label


def _mean(stack: np.ndarray, factor: int) -> np.ndarray:
    count = (stack == stack).sum(axis=0)
    return shrunk(np.nansum(stack, axis=0) / np.where(count, count, np.nan), factor)


def _plot(job: Job, overview: np.ndarray, factor: int, speckle: Speckle, labels: list[str]) -> None:
    from specklekit.methods.filters.learned import Learned
    from specklekit.plots.series import changes_over_mean

    mean, firsts = overview
    looks = speckle.looks_of_window(factor) * len(labels)
    clean = Learned(
        replace(speckle, looks=looks) if factor == 1 else Speckle(looks), mean.shape
    ).whole(mean)
    job.save(changes_over_mean(clean, firsts, labels, factor, f"change: {len(labels)} dates"))
