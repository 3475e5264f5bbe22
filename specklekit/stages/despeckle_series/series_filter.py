"""One series, or one window of it: what its dates share, and each date filtered against that."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from specklekit.engine.disk_planes import Plane, temporary_store
from specklekit.image.band import Band
from specklekit.image.scales import SCALE_TAG, from_intensity, to_intensity
from specklekit.image.views import TrueGrid
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.series.stack import Date
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.despeckle_series import DespeckleSeries
from specklekit.stages.despeckle_series import date_statistics, passes
from specklekit.stages.despeckle_series.prepared_dates import AnyDate, layers_of, on_stored_grid

_PREVIEW = 512


@dataclass
class Shared:
    """What is measured of a date once, however many windows it lies in."""

    speckle: dict[Band, Speckle | None] = field(default_factory=dict)
    shifts: dict[Band, tuple[float, float] | None] = field(default_factory=dict)


class SeriesFilter(contextlib.ExitStack):
    """Dates on a grid of this shape. With --window, --align moves them onto `anchor`."""

    def __init__(
        self,
        job: Job[DespeckleSeries],
        dates: Sequence[Date],
        shape: Pair,
        shared: Shared,
        anchor: Date,
    ):
        super().__init__()
        self._job, self._dates, self._shape = job, dates, shape
        self._shared, self._anchor = shared, anchor

    def __enter__(self) -> "SeriesFilter":
        job, given = self._job, self._job.parameters
        with contextlib.ExitStack() as resources:
            self._store = store = resources.enter_context(temporary_store(job.folder))
            if given.align:
                anchor = self._anchor if given.window else None
                date_statistics.find_shifts(job, self._dates, anchor, self._shared.shifts)
            layers = layers_of(job, self._dates, store, self._shape, self._shared.shifts)
            self._layers, self._grid = (
                dict(zip(self._dates, layers, strict=True)),
                layers[0].prepared.grid,
            )
            shape = self._grid.shape if self._grid else self._shape
            by_ratio = given.method == "ratio"
            date_statistics.measure_speckle(job, layers, self._shared.speckle, by_ratio)
            fresh = date_statistics.compare_dates(job, layers)
            self._clean = None
            if by_ratio or given.mean or given.plot:
                self._clean = passes.clean_mean(job, layers, store, shape, fresh)
            if self._clean and by_ratio:
                self._method = passes.by_ratio(self._clean.plane, alone=len(layers) == 1)
            else:
                self._method = passes.by_quegan(job, layers, store, shape)
            self._result = store.plane("a filtered date", shape)
            self.push(resources.pop_all())
        return self

    def filtered(self, dates: Sequence[Date]) -> Iterator[Date]:
        """Filter some dates, and yield each while it can be written."""
        layers = [self._layers[date] for date in dates]
        return (
            layer.date for layer in passes.filtered(self._job, layers, self._method, self._result)
        )

    def write(self, date: Date, writer: ImageWriter, index: int) -> None:
        """Write the date that has just been filtered, and complete its report."""
        job, layer, noise = self._job, self._layers[date], date.band.noise
        label_like(writer, index, date.band, scale := output_scale(job, date.band))
        clean = self._clean.plane if self._clean and job.parameters.method == "ratio" else None
        blocks = passes.finished(job, layer, self._result, clean)
        for box, values in on_stored_grid(layer.prepared.grid, blocks):
            if part := box.overlap(date.place):
                values, own = values[part.within(box)], date.own(part)
                values = noise.subtract(values, noise(own)) if noise else values
                writer.write(index, own.origin, from_intensity(values, scale))
        if noise:
            noise.conclude()
        date_statistics.report_looks(job, layer, self._result, self._clean, len(self._layers))

    def write_mean(self, writer: ImageWriter, index: int, series: str) -> None:
        """Write the despeckled mean, in the scale of the first date's result."""
        scale = output_scale(self._job, self._dates[0].band)
        unit = "dB" if scale == "db" else None
        writer.label(index, f"{series} temporal mean".strip(), unit, {SCALE_TAG: scale})
        for origin, values in self._mean().blocks():
            writer.write(index, origin, from_intensity(values, scale))

    def plot(self, date: Date, writer: ImageWriter, index: int) -> None:
        """Draw a date that has been written, if --plot asks for it."""
        if not self._job.parameters.plot:
            return
        from specklekit.plots.series import date_and_mean

        layer = self._layers[date]
        box = layer.stored.part_to_show(_PREVIEW)
        after = to_intensity(writer.read(index, box), output_scale(self._job, date.band))
        beside = self._mean().read(box.shifted(date.place.origin), "stored") * layer.gain
        heading = f"{self._job.parameters.command}: {len(self._layers)} dates"
        before = layer.stored.read(box, "intensity")
        self._job.save(date_and_mean(before, after, beside, date.label, box.origin, heading))

    def _mean(self) -> Plane:
        """Return the mean on the inputs' grid, less the noise that the dates are without."""
        assert self._clean
        layers, grid = list(self._layers.values()), self._grid
        mean = self._store.plane(self._clean.plane.name, self._shape)
        if grid:
            grid = TrueGrid(AnyDate(layers, self._shape), grid.rows, grid.columns)
        floor = min(layer.prepared.floor / layer.gain for layer in layers)
        for box, values in on_stored_grid(grid, self._clean.plane.blocks()):
            total = count = np.zeros((), np.float32)
            for layer in layers:
                noise = (layer.noise(box) + layer.prepared.pedestal) / layer.gain
                total, count = total + np.nan_to_num(noise), count + ~np.isnan(noise)
            mean.write(box.origin, np.maximum(values - total / np.maximum(count, 1), floor))
        return mean
