"""The passes over a series: what the dates share is found once, and then each is filtered."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from specklekit.engine.disk_planes import Plane, Store
from specklekit.image.band import Band
from specklekit.image.boxes import Box, tiles
from specklekit.jobs.job import Job
from specklekit.jobs.mean_change import MeanChange
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters import mean_restoration
from specklekit.methods.filters.learned import Learned
from specklekit.methods.filters.series import quegan, ratio, significant_changes, temporal_mean
from specklekit.methods.speckle.model import Speckle
from specklekit.stages.despeckle_series.prepared_dates import Layer
from specklekit.system.errors import DataError

#: Filters one date, at the series' level, within a box that starts on the network's lattice.
DateFilter = Callable[[Layer, Box], np.ndarray]

_PLANE_BYTES = 24  # for each pixel, beside the network's: a date, the mean and their ratio
_RESTORING = (mean_restoration.REACH,) * 2
# Small enough for two threads beside the fullest cache, so that a long series is no slower.
_NETWORK_BLOCK = (512, 512)
_FINISHING, _FINISHING_BYTES = (512, 1024), 56 << 20


class CleanMean(NamedTuple):
    """The despeckled mean, the speckle that it had, and the variance of its log error."""

    plane: Plane
    speckle: Speckle
    error: float


def clean_mean(
    job: Job, layers: Sequence[Layer], store: Store, shape: Pair, fresh: float | None
) -> CleanMean:
    """Average the dates, and despeckle that."""
    mean, worth, clean = (store.plane("the temporal mean", shape) for _ in range(3))

    def average(box: Box) -> None:
        padded = box.grown(temporal_mean.HALO)
        present = [
            temporal_mean.Observation(functools.partial(layer.read, padded), layer.speckle)
            for layer in _touching(layers, box)
        ]
        for plane, values in zip((mean, worth), temporal_mean.robust_mean(present), strict=True):
            plane.write(box.origin, values)

    _average(job, shape, average, temporal_mean.HALO)
    single = sorted((layer.speckle for layer in layers), key=lambda s: s.looks)[len(layers) // 2]
    sample = mean.sample_boxes("intensity", 256, 25)
    speckle, usual = temporal_mean.measure_speckle_of_mean(
        [tile for _, tile in sample],
        [worth.read(box, "stored") for box, _ in sample],
        single,
        fresh,
    )
    method = Learned(speckle, shape)

    def despeckle(box: Box) -> None:
        padded = box.grown(method.halo)
        counts = worth.read(padded, "stored")
        looks = temporal_mean.looks_of_mean(counts, single.looks, usual, speckle.looks)
        result = method.estimate(mean.read(padded, "stored"), box.origin, looks)
        clean.write(box.origin, np.where(np.isnan(method.core(counts)), np.nan, result))

    boxes, cost = _network_blocks(job, shape)
    _finish(job.engine.map(despeckle, boxes, "filtering the mean", cost))
    estimates = [clean.read(box, "stored") for box, _ in sample]
    error = temporal_mean.error_left([tile for _, tile in sample], estimates, speckle.looks)
    if not any(layer.prepared.pedestal for layer in layers):
        return CleanMean(clean, speckle, error)
    # Taking the noise off the mean again would magnify the slightest bias.
    level, restored = _typical(mean), store.plane(clean.name, shape)

    def restore(box: Box) -> None:
        observed = functools.partial(mean.read, domain="stored")
        restored.write(box.origin, _restored(clean, observed, box, level))

    _finish(job.engine.scan(shape, restore, "restoring the mean", halo=_RESTORING))
    return CleanMean(restored, speckle, error)


def by_ratio(clean: Plane, alone: bool) -> DateFilter:
    """Return the ratio method's filter. The despeckled mean is a lone date's result."""
    if alone:
        return lambda _, box: clean.read(box, "stored")

    def filter_date(layer: Layer, box: Box) -> np.ndarray:
        padded, method = box.grown(ratio.HALO), Learned(layer.speckle, clean.shape)
        return ratio.filter_date(
            layer.read(padded), clean.read(padded, "stored"), box.origin, method
        )

    return filter_date


def by_quegan(job: Job, layers: Sequence[Layer], store: Store, shape: Pair) -> DateFilter:
    """Find the detail that the dates share, and return Quegan's filter."""
    size, detail = job.parameters.size, store.plane("the shared detail", shape)
    halo = size // 2, size // 2

    def average(box: Box) -> None:
        blocks = (layer.read(box.grown(halo)) for layer in _touching(layers, box))
        detail.write(box.origin, quegan.shared_detail(blocks, size))

    _average(job, shape, average, halo)
    return lambda layer, box: quegan.filter_date(
        layer.read(box.grown(halo)), detail.read(box, "stored"), size
    )


def filtered(
    job: Job, layers: Sequence[Layer], method: DateFilter, result: Plane
) -> Iterator[Layer]:
    """Filter one date after another into `result`, and yield each while that holds it."""

    def work(item: tuple[Layer, Box]) -> tuple[Layer, Pair, np.ndarray]:
        layer, part = item
        whole = part.aligned(Learned.step)
        return layer, part.origin, method(layer, whole)[part.within(whole)]

    # One queue for all dates keeps the threads busy even if a date is a single block.
    boxes, cost = _network_blocks(job, result.shape)
    parts = [(layer, part) for layer in layers for b in boxes if (part := b.overlap(layer.place))]
    blocks = job.engine.map(work, parts, "filtering", cost)
    for layer, own in itertools.groupby(blocks, lambda block: block[0]):
        for _, origin, values in own:
            result.write(origin, values)
        yield layer


def finished(
    job: Job, layer: Layer, result: Plane, clean: Plane | None
) -> Iterator[tuple[Pair, np.ndarray]]:
    """Yield a date's result at its own level, row by row; and then report its change of mean.

    Given the `clean` mean, it gets the date's local means, and its significant changes. Smoothing a
    ratio loses a few percent of the means, because the ratio is high where the despeckled mean kept
    a part of the date's speckle.
    """
    prepared, change = layer.prepared, MeanChange()
    level = _typical(prepared.band) / layer.gain

    def work(part: Box) -> tuple[Pair, np.ndarray]:
        estimate = (
            _with_changes(layer, result, clean, part, level)
            if clean
            else result.read(part, "stored")
        )
        before, after = (
            values * np.float32(layer.gain) - np.float32(prepared.pedestal)
            for values in (layer.read(part), estimate)
        )
        valid = ~np.isnan(before)
        if not np.isfinite(after[valid]).all():
            raise DataError(
                f"{layer.stored.name}: the result overflows; check --scale and --nodata"
            )
        after = np.where(valid, np.maximum(after, np.float32(prepared.floor)), np.nan)
        change.add(before, after)
        return part.origin, after

    parts = [part for box in tiles(result.shape, _FINISHING) if (part := box.overlap(layer.place))]
    yield from job.engine.map(work, parts, "finishing", _FINISHING_BYTES)
    layer.date.report["mean_change_db"] = change.decibels


def _with_changes(layer: Layer, result: Plane, clean: Plane, box: Box, level: float) -> np.ndarray:
    wider = box.grown((significant_changes.REACH,) * 2)
    estimate = _restored(result, layer.read, wider, level)
    planes = layer.read(wider), estimate, clean.read(wider, "stored")
    factor = significant_changes.change_factor(*planes, layer.pure_speckle or layer.speckle)
    return (estimate if factor is None else estimate * factor)[box.within(wider)]


def _restored(
    estimate: Plane, observed: Callable[[Box], np.ndarray], box: Box, level: float
) -> np.ndarray:
    """Return a box of an estimate with the observed local means."""
    wider = box.grown(_RESTORING)
    planes = observed(wider), estimate.read(wider, "stored")
    return mean_restoration.keep_mean(*planes, level, wider.origin)[box.within(wider)]


def _typical(band: Band) -> float:
    sample = band.sample("intensity", count=4)
    return float(np.mean([np.nanmean(abs(part), dtype=float) for part in sample]))


def _network_blocks(job: Job, shape: Pair) -> tuple[list[Box], int]:
    """Return blocks that the network can take within the memory, and the bytes that each needs."""
    halo, cost = ratio.HALO, Learned.bytes_per_pixel + _PLANE_BYTES
    planned = job.engine.scan(
        shape,
        lambda box: box,
        "planning",
        block=_NETWORK_BLOCK,
        step=Learned.step,
        halo=halo,
        bytes_per_pixel=cost,
    )
    boxes = list(planned)
    return boxes, math.prod(boxes[0].grown(halo).shape) * cost


def _touching(layers: Sequence[Layer], box: Box) -> Sequence[Layer]:
    """Return the dates that reach a box; if none does, one, whose pixels are all missing."""
    return [layer for layer in layers if box.overlap(layer.place)] or layers[:1]


def _average(job: Job, shape: Pair, work: Callable[[Box], None], halo: Pair) -> None:
    """Run a sum over the dates, in blocks that are small enough to stay in the cache."""
    _finish(
        job.engine.scan(shape, work, "averaging", block=(256, 512), halo=halo, bytes_per_pixel=96)
    )


def _finish(work: Iterator[None]) -> None:
    for _ in work:
        pass
