"""despeckle-series: measure each date, find what the dates share, and filter each against that."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from specklekit.image.band import Band
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import copy_band
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.series import stack as stacks
from specklekit.jobs.series.dates import Input, inputs_in_order, series_names
from specklekit.jobs.series.scenes import Scene, Scenes, check_overlap
from specklekit.parameters.despeckle_series import DespeckleSeries
from specklekit.stages.despeckle_series import receipts
from specklekit.stages.despeckle_series.series_filter import SeriesFilter, Shared
from specklekit.system.errors import DataError

_ADVICE = "to be filtered with; for one image, use despeckle --method learned"


def run(job: Job[DespeckleSeries]) -> list[Report]:
    """Filter every series of the inputs."""
    given = job.parameters
    if given.method != "quegan" and given.size != DespeckleSeries.size:
        job.warn(f"--size is for quegan, and has no effect on {given.method}")
    if not job.inputs:
        return _of_one_file(job, job.output)
    if len(inputs := inputs_in_order(job, job.inputs)) > 1:
        return _of_files(job, inputs)
    job.outputs.claim(target := job.output / f"{inputs[0].stem}.tif")
    job.source, job.inputs = job.open(inputs[0].name), ()
    return _of_one_file(job, target)


def _of_one_file(job: Job[DespeckleSeries], target: Path) -> list[Report]:
    source, stack, window = job.source, stacks.of_bands(job), job.parameters.window
    stacks.check_length(stack, source.name, _ADVICE)
    writer = job.image(target, source.grid, len(source.bands))
    reports: dict[Band, Report] = {}
    means = _start_mean(job, stack)
    for number, (name, series) in enumerate(stack.series.items(), 1):
        dates, shared = [date for date in series if date.is_usable], Shared()
        spans = (
            [dates[max(end - window, 0) : end] for end in range(1, len(dates) + 1)]
            if window
            else [dates]
        )
        for span in spans:
            last = span is spans[-1]
            with SeriesFilter(job, span, stack.grid.shape, shared, dates[0]) as own:
                for date in own.filtered(chosen := span[-1:] if window else span):
                    own.write(date, writer, source.bands.index(date.band) + 1)
                    if last and number == 1 and date is chosen[len(chosen) // 2]:
                        own.plot(date, writer, source.bands.index(date.band) + 1)
                if last and means:
                    own.write_mean(means, number, name)
        reports |= {date.band: date.report for date in series}
    return _completed(
        job,
        source.bands,
        reports,
        {d.band for s in stack.series.values() for d in s if d.is_usable},
        writer,
    )


def _of_files(job: Job[DespeckleSeries], inputs: list[Input]) -> list[Report]:
    """Each result is put in place when it is done, and says in its tags what it was made from."""
    given, scenes = job.parameters, Scenes(job, inputs)
    spans = _spans(inputs, given.window)
    digests = receipts.digests(given, spans, inputs[0])
    targets = {input: job.output / f"{input.stem}.tif" for input in inputs}
    reports = {i: receipts.reports_if_current(targets[i], digests[i], i.name) for i in inputs}
    if given.plot and not Path(given.plot).exists():
        reports[inputs[-1]] = None
    due = [input for input in inputs if reports[input] is None]
    for input in due:
        job.outputs.claim(targets[input])
    # Each round filters some dates against a span of them.
    rounds = [([input], spans[input]) for input in due] if given.window else [(due, inputs)]
    averaged, mean_digest = _behind_the_mean(inputs, spans, digests)
    if not given.mean or receipts.reports_if_current(Path(given.mean), mean_digest, "") is not None:
        averaged = []
    elif not rounds or rounds[-1][1] != averaged:
        rounds.append(([], averaged))
    shared: dict[str, Shared] = {}
    for chosen, members in rounds:
        with_mean = members == averaged and members is rounds[-1][1]
        span = {i: scene for i in members if (scene := scenes[i])} if chosen or with_mean else {}
        if not ((chosen := [input for input in chosen if input in span]) or (span and with_mean)):
            continue
        stack = stacks.of_scenes(job, span, inputs)
        if not given.window:
            stacks.check_length(stack, inputs[0].name, _ADVICE)
            check_overlap(list(span.values()))
        with contextlib.ExitStack() as held:
            filters = _filters(job, stack, shared, held, scenes, inputs)
            for input in chosen:
                plotted = input is (due[-1] if given.window else chosen[len(chosen) // 2])
                tags = span[input].tags | {receipts.DIGEST: digests[input]}
                reports[input] = _write_file(
                    job, span[input], input, targets[input], tags, stack, filters, plotted
                )
            if with_mean and (means := _start_mean(job, stack, mean_digest)):
                for number, name in enumerate(stack.series, 1):
                    if name in filters:
                        filters[name].write_mean(means, number, name)
    if not (found := [report for input in inputs for report in reports[input] or ()]):
        raise DataError("no date lies in the area")
    job.facts["written"] = [targets[input] for input in due if reports[input]]
    return found


def _spans(inputs: list[Input], window: int | None) -> dict[Input, list[Input]]:
    """Return the dates that each result depends on. Files of other polarisations do not count."""
    if not window:
        return dict.fromkeys(inputs, inputs)
    earlier: dict[str, list[Input]] = {}
    places, spans = {input: place for place, input in enumerate(inputs)}, {}
    for input in inputs:
        names = series_names(input, inputs)
        for name in names:
            earlier.setdefault(name, []).append(input)
        spans[input] = sorted(
            {i for name in names for i in earlier[name][-window:]}, key=places.__getitem__
        )
    return spans


def _behind_the_mean(
    inputs: list[Input], spans: dict[Input, list[Input]], digests: dict[Input, str]
) -> tuple[list[Input], str]:
    """Return the latest span of every series together, and its digest."""
    latest = {name: input for input in inputs for name in series_names(input, inputs)}.values()
    members = {input for last in latest for input in spans[last]}
    return [i for i in inputs if i in members], " ".join(sorted({digests[i] for i in latest}))


def _filters(
    job: Job[DespeckleSeries],
    stack: stacks.Stack,
    shared: dict[str, Shared],
    held: contextlib.ExitStack,
    scenes: Scenes,
    inputs: list[Input],
) -> dict[str, SeriesFilter]:
    filters = {}
    for name, series in stack.series.items():
        if dates := [date for date in series if date.is_usable]:
            anchor = dates[0]
            if job.parameters.align and job.parameters.window:
                anchor = _first_date(job, scenes, inputs, name, dates[0]) or anchor
            own = SeriesFilter(
                job, dates, stack.grid.shape, shared.setdefault(name, Shared()), anchor
            )
            filters[name] = held.enter_context(own)
    return filters


def _first_date(
    job: Job, scenes: Scenes, inputs: list[Input], name: str, known: stacks.Date
) -> stacks.Date | None:
    """Return the first date of a whole series, placed on the grid that `known` lies on."""
    corner = next(s.corner for i in inputs if i.name == known.report["input"] and (s := scenes[i]))
    for input in inputs:
        if name in series_names(input, inputs) and (scene := scenes[input]):
            for date in stacks.of_scenes(job, {input: scene}, inputs).series.get(name, ()):
                if date.is_usable:
                    shift = known.place.row - corner[0], known.place.column - corner[1]
                    return dataclasses.replace(date, place=scene.place.shifted(shift))
    return None


def _write_file(
    job: Job[DespeckleSeries],
    scene: Scene,
    input: Input,
    target: Path,
    tags: dict[str, str],
    stack: stacks.Stack,
    filters: dict[str, SeriesFilter],
    plotted: bool,
) -> list[Report]:
    writer = job.image(target, scene.grid, len(scene.bands), tags=tags, part=scene.part)
    reports, filtered = {}, set[Band]()
    for name, series in stack.series.items():
        for date in (date for date in series if date.band in scene.bands):
            reports[date.band], index = date.report, scene.bands.index(date.band) + 1
            for _ in filters[name].filtered([date]) if date.is_usable else ():
                filters[name].write(date, writer, index)
                if plotted and not filtered:
                    filters[name].plot(date, writer, index)
                filtered.add(date.band)
    names = {"input": input.name, "output": target}
    bands = [names | own for own in _completed(job, scene.bands, reports, filtered, writer)]
    report = job.report(bands)
    job.images[writer][receipts.REPORT] = receipts.to_tag(report["bands"])
    job.finish(writer, report)
    del job.images[writer]
    job.outputs.commit(target)
    return report["bands"]


def _completed(
    job: Job,
    bands: Sequence[Band],
    reports: dict[Band, Report],
    filtered: set[Band],
    writer: ImageWriter,
) -> list[Report]:
    """Copy the bands that were not filtered, and return the report of each."""
    for index, band in enumerate(bands, 1):
        if band not in filtered:
            copy_band(job, band, writer, index)
    return [reports.get(band) or {"band": band.number, "scale": None} for band in bands]


def _start_mean(
    job: Job[DespeckleSeries], stack: stacks.Stack, digest: str | None = None
) -> ImageWriter | None:
    if not (path := job.parameters.mean):
        return None
    tags = digest and {receipts.DIGEST: digest, receipts.REPORT: "[]"}
    return job.image(path, stack.grid, len(stack.series), tags=tags or None, part=stack.part)
