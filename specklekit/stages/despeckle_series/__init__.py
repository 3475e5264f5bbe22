"""despeckle-series: measure each date, find what the dates share, and filter each against that."""

from collections.abc import Iterable, Sequence

import numpy as np

from specklekit.engine.disk_planes import Plane, Store, temporary_store
from specklekit.image.scales import SCALE_TAG, from_intensity
from specklekit.image.views import TrueGrid
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.parameters.despeckle_series import DespeckleSeries
from specklekit.stages.despeckle_series import date_statistics, passes
from specklekit.stages.despeckle_series.dates import from_files, from_one_file
from specklekit.stages.despeckle_series.prepared_dates import (
    AnyDate,
    Layer,
    layers_of,
    on_stored_grid,
)

_PREVIEW = 512


def run(job: Job[DespeckleSeries]) -> list[Report]:
    """Filter every series of the inputs."""
    given = job.parameters
    if given.method != "quegan" and given.size != DespeckleSeries.size:
        job.warn(f"--size is for quegan, and has no effect on {given.method}")
    stack = from_files(job) if job.inputs else from_one_file(job)
    means = job.image(given.mean, stack.grid, len(stack.series)) if given.mean else None
    for number, (name, dates) in enumerate(stack.series.items(), 1):
        plotted = bool(given.plot) and number == 1
        with temporary_store(job.folder) as store:
            layers = layers_of(job, dates, store, stack.grid.shape)
            grid = layers[0].prepared.grid
            shape = grid.shape if grid else stack.grid.shape
            clean = _filter_series(job, layers, store, shape, plotted or bool(means))
            if clean and (plotted or means):
                mean = _finished_mean(clean, layers, store, stack.grid.shape)
                if means:
                    _write_mean(means, number, name, mean, dates[0].scale)
                if plotted:
                    _plot(job, layers, mean)
    return stack.reports


def _filter_series(
    job: Job[DespeckleSeries], layers: Sequence[Layer], store: Store, shape: Pair, mean_wanted: bool
) -> Plane | None:
    """Write the dates. Return the despeckled mean, if it is wanted or the method made it."""
    by_ratio, clean = job.parameters.method == "ratio", None
    if by_ratio or mean_wanted:
        date_statistics.measure_speckle(job, layers)
    fresh = date_statistics.compare_dates(job, layers)
    if by_ratio or mean_wanted:
        clean, speckle = passes.clean_mean(job, layers, store, shape, fresh)
        for layer in layers:
            layer.date.report["mean_looks"] = speckle.looks
    if clean and by_ratio:
        method = passes.by_ratio(clean)
    else:
        method = passes.by_quegan(job, layers, store, shape)
    result = store.plane("a filtered date", shape)
    for layer in passes.filtered(job, layers, method, result):
        _write_date(layer, passes.finished(layer, result, restore=by_ratio))
        date_statistics.report_looks(job, layer)
    return clean


def _write_date(layer: Layer, blocks: Iterable[tuple[Pair, np.ndarray]]) -> None:
    date = layer.date
    for box, values in on_stored_grid(layer.prepared.grid, blocks):
        if part := box.overlap(date.place):
            result = from_intensity(values[part.within(box)] - date.noise(part), date.scale)
            date.writer.write(date.index, date.own(part).origin, result)


def _finished_mean(clean: Plane, layers: Sequence[Layer], store: Store, shape: Pair) -> Plane:
    """Return the mean on the inputs' grid, less the noise that the dates' results are without."""
    mean, grid = store.plane(clean.name, shape), layers[0].prepared.grid
    if grid:
        grid = TrueGrid(AnyDate(layers, shape), grid.rows, grid.columns)
    floor = min(layer.prepared.floor / layer.gain for layer in layers)
    for box, values in on_stored_grid(grid, clean.blocks()):
        total = count = np.zeros((), np.float32)
        for layer in layers:
            noise = (layer.date.noise(box) + layer.prepared.pedestal) / layer.gain
            total, count = total + np.nan_to_num(noise), count + ~np.isnan(noise)
        mean.write(box.origin, np.maximum(values - total / np.maximum(count, 1), floor))
    return mean


def _write_mean(writer: ImageWriter, index: int, series: str, mean: Plane, scale: str) -> None:
    unit = "dB" if scale == "db" else None
    writer.label(index, f"{series} temporal mean".strip(), unit, {SCALE_TAG: scale})
    for origin, values in mean.blocks():
        writer.write(index, origin, from_intensity(values, scale))


def _plot(job: Job, layers: Sequence[Layer], mean: Plane) -> None:
    from specklekit.plots.series import date_and_mean

    layer = layers[len(layers) // 2]
    date, box = layer.date, layer.stored.part_to_show(_PREVIEW)
    before, after = layer.stored.read(box, "intensity"), date.written(box)
    beside = mean.read(box.shifted(date.place.origin), "stored") * layer.gain
    heading = f"{job.parameters.command}: {len(layers)} dates"
    job.save(date_and_mean(before, after, beside, date.label, box.origin, heading))
