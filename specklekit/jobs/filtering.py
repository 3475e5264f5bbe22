"""The shape of every image filter: for each band, measure, then apply."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from specklekit.engine.scheduler import Engine
from specklekit.image.band import Band, Domain
from specklekit.image.bands.stack import Stack
from specklekit.image.boxes import Box
from specklekit.image.scales import from_intensity, to_intensity
from specklekit.image.views import Lifted, Part, TrueGrid
from specklekit.io.products.source import ProductSource
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.figures import draw_filter
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.mean_change import MeanChange, Watched, WatchedStack
from specklekit.jobs.measuring import about
from specklekit.jobs.preparation import Prepared
from specklekit.jobs.reports import Report
from specklekit.jobs.selection import WIDEST_HALO
from specklekit.methods.common.block_filter import BlockFilter, Pair, Unchanged
from specklekit.system.errors import DataError

#: A band's filter, and what the report should say of it.
Designed = tuple[BlockFilter, Report]
#: Measures a band, and returns its filter.
Design = Callable[[Band], Designed]
Blocks = Iterator[tuple[Pair, np.ndarray]]


class Filtering(NamedTuple):
    """How a stage filters, for files and for arrays alike. `filter_bands` explains the fields."""

    design: Design
    domain: Domain = "intensity"
    as_stored: bool = False


class Together(NamedTuple):
    """Sets of bands that share a filter of intensity, and what measures each set."""

    groups: Sequence[Sequence[Band]]
    design: Callable[[Sequence[Band]], tuple[BlockFilter, list[Report]]]


_PREVIEW = 768  # pixels a side: a figure shows a part at full resolution, or speckle would vanish


def filter_bands(
    job: Job,
    design: Design,
    domain: Domain = "intensity",
    *,
    scale: str | None = None,
    plot: bool = True,
    as_stored: bool = False,
    together: Together | None = None,
) -> list[Report]:
    """Filter every band of the input into the output, and return the bands' reports.

    Parameters
    ----------
    domain
        What the filter works on. Intensity is converted back to each band's own scale.
    scale
        The scale of the result, where it is not the input's.
    plot
        Whether --plot gets the standard before-and-after figure.
    as_stored
        Hand a filter of intensity the file's own pixels, and not the `job.prepared` band.
    together
        The bands that are not filtered one by one.
    """
    if job.source.matrices:
        job.source.refuse_matrices(job.parameters.command)
    writer = job.image(job.output, job.source.grid, len(job.source.bands))
    if isinstance(job.source, ProductSource):
        # A band's sample, which it keeps, inflates its whole file. Several can do so side by side.
        list(
            job.engine.map(
                lambda band: len(band.sample("stored")), job.source.radar_bands[:4], "sampling"
            )
        )
    reports, done = [], dict[Band, Report]()
    for group in together.groups if together else ():
        assert together
        done |= zip(group, _filter_together(job, group, together, writer), strict=True)
    for index, band in enumerate(job.source.bands, 1):
        report: Report = {"band": band.number, "scale": None if band.auxiliary else band.scale}
        if band in done:
            report |= done[band]
        elif band.auxiliary or (band.is_constant and domain == "intensity"):
            copy_band(job, band, writer, index)
        else:
            job.check_domain(band, domain)
            as_it_is = as_stored or domain != "intensity"
            prepared, part = (Prepared(band), None) if as_it_is else _with_margin(job, band)
            with about(band):
                method, findings = design(prepared.band)
            written = scale or output_scale(job, band)
            label_like(writer, index, band, written)
            blocks, change = filtered(job.engine, prepared, method, domain, written)
            for origin, values in _within(band, part, blocks) if part else blocks:
                writer.write(index, origin, values)
            report |= findings | {"mean_change_db": change.decibels}
        reports.append(report)
    if plot and job.parameters.plot:
        index, band = _first_radar_band(job)
        read = functools.partial(writer.read, index)
        draw_filter(job, band, read, scale or output_scale(job, band), title(job))
    return reports


def _filter_together(
    job: Job, bands: Sequence[Band], together: Together, writer: ImageWriter
) -> list[Report]:
    """Write a set of bands. If they were resampled, all are taken on the first one's true grid."""
    each, indices = [], [job.source.bands.index(band) + 1 for band in bands]
    scales = [output_scale(job, band) for band in bands]
    for index, band, scale in zip(indices, bands, scales, strict=True):
        job.check_domain(band, "intensity")
        label_like(writer, index, band, scale)
    first, part = _with_margin(job, bands[0])
    for band in bands:
        own, view = job.prepared(band), Part(band, part) if part else band
        grid = first.grid and TrueGrid(view, first.grid.rows, first.grid.columns)
        view = Lifted(grid or view, own.pedestal) if own.pedestal else grid or view
        each.append(replace(own, band=view, grid=grid) if own.grid or grid else own)
    method, findings = together.design([own.band for own in each])
    changes = [MeanChange() for _ in bands]
    watched = WatchedStack(method, changes, [(own.pedestal, own.floor) for own in each])

    def convert(planes: np.ndarray) -> np.ndarray:
        return np.array(list(map(from_intensity, planes, scales)))

    stack = Stack([own.band for own in each], job.source.name)
    split = _split(job.engine.apply(stack, watched, "intensity", convert), len(bands))

    def stored(number: int) -> Blocks:
        blocks = split[number]
        if grid := each[number].grid:
            blocks = grid.expanded(blocks, lambda values: from_intensity(values, scales[number]))
        return _within(bands[number], part, blocks) if part else blocks

    for blocks in zip(*map(stored, range(len(bands))), strict=True):
        for index, (origin, values) in zip(indices, blocks, strict=True):
            writer.write(index, origin, values)
    return [
        found | {"mean_change_db": change.decibels}
        for found, change in zip(findings, changes, strict=True)
    ]


def _split(stacks: Blocks, count: int) -> list[Blocks]:
    """Return the blocks of each plane, to be taken in turn. `itertools.tee` would hold dozens."""
    waiting: list[deque[tuple[Pair, np.ndarray]]] = [deque() for _ in range(count)]

    def own(queue: deque[tuple[Pair, np.ndarray]]) -> Blocks:
        while queue or (block := next(stacks, None)):
            if not queue:
                assert block
                for other, plane in zip(waiting, block[1], strict=True):
                    other.append((block[0], plane))
            yield queue.popleft()

    return list(map(own, waiting))


def _with_margin(job: Job, band: Band) -> tuple[Prepared, Box | None]:
    """A true grid ends where its band does, so a resampled region is taken with a margin."""
    prepared, own = job.prepared(band), Box(0, 0, *band.shape)
    if not prepared.grid or band.surroundings == own or band.is_complex:
        return prepared, None
    down, across = (math.ceil(WIDEST_HALO * factor) for factor in prepared.band.coarseness)
    part = own.grown((down, across)).overlap(band.surroundings) or own
    return job.prepared(Part(band, part)), part


def _within(band: Band, part: Box, blocks: Blocks) -> Blocks:
    """Cut the blocks of such a part back to the band."""
    for origin, values in blocks:
        block = Box(*origin, *values.shape).shifted(part.origin)
        if kept := block.overlap(Box(0, 0, *band.shape)):
            yield kept.origin, values[kept.within(block)]


def filtered(
    engine: Engine,
    prepared: Prepared,
    method: BlockFilter,
    domain: Domain,
    scale: str,
    part: Box | None = None,
) -> tuple[Blocks, MeanChange]:
    """Return a band's results on its stored grid and in `scale`, and what they do to its mean."""
    band = prepared.band
    seen = "intensity" if domain != "stored" else band.scale
    change = MeanChange(seen)
    if "field" not in (seen, scale):
        method = Watched(method, change, prepared.pedestal, prepared.floor)

    def convert(values: np.ndarray) -> np.ndarray:
        if scale in (seen, "field"):
            return values
        return from_intensity(to_intensity(values, seen), scale)

    blocks = engine.apply(band, method, domain, convert, part=part)
    if prepared.grid:
        blocks = prepared.grid.expanded(blocks, lambda v: from_intensity(v, scale))
    return blocks, change


def output_scale(job: Job, band: Band) -> str:
    """Return the scale to write a band in: its own, unless --output-scale names another."""
    chosen = getattr(job.parameters, "output_scale", "auto")
    if chosen != "auto" and band.scale == "field":
        raise DataError(
            f"{band.name}: is a signed field, which has no {chosen}; omit --output-scale"
        )
    return band.scale if chosen == "auto" else chosen


def noise_domain(job: Job, *, speckle_given: bool, linear_given: bool) -> Domain:
    """Return where a noise model applies.

    Speckle given by its deviation multiplies the stored values. Additive noise and blur act on
    them too, unless they are decibels.
    """
    decibels = any(band.scale == "db" for band in job.source.radar_bands)
    return "stored" if speckle_given or (linear_given and not decibels) else "intensity"


def copy_band(job: Job, band: Band, writer: ImageWriter, index: int) -> None:
    """Pass on a band that has no speckle to remove."""
    why = band.auxiliary or ("is constant" if band.is_constant else "is unlike the other bands")
    job.warn(f"{band.name}: {why}, so it is copied unchanged")
    label_like(writer, index, band, None if band.auxiliary else band.scale)
    for origin, values in job.engine.apply(band, Unchanged(), "stored"):
        writer.write(index, origin, values)


def preview(job: Job, writer: ImageWriter) -> tuple[np.ndarray, np.ndarray, str, tuple[int, int]]:
    """Return a part of the first radar band before and after, its scale and its origin."""
    index, band = _first_radar_band(job)
    box = band.part_to_show(_PREVIEW)
    return band.read(box, "stored"), writer.read(index, box), band.scale, box.origin


def _first_radar_band(job: Job) -> tuple[int, Band]:
    return next((i, b) for i, b in enumerate(job.source.bands, 1) if not b.auxiliary)


def title(job: Job) -> str:
    """Return the heading of a stage's figure."""
    return f"{job.parameters.command}: {Path(job.source.name).name}"
