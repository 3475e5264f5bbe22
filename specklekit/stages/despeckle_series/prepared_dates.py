"""The dates as the filters see them: on one true grid, with any subtracted noise put back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from specklekit.engine.disk_planes import Store
from specklekit.image.band import Band
from specklekit.image.boxes import Box, tiles
from specklekit.image.scales import Verdict
from specklekit.image.views import Lifted, Shifted, TrueGrid, View
from specklekit.jobs.job import Job
from specklekit.jobs.preparation import Prepared
from specklekit.jobs.series.scenes import forget_sample
from specklekit.jobs.series.stack import Date
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.resampling.native_grid import Lines
from specklekit.methods.speckle.model import Speckle

_WOVEN_BYTES = 32  # decoded for one pixel of one date; any fewer cost less than a copy
_STRIP_BYTES = 48 << 20  # decoded at once, which GDAL's cache must hold


@dataclass(eq=False)
class Layer:
    """A date on the grid that the series is filtered on."""

    date: Date
    #: The date's band, or a copy of it that is quicker to read.
    stored: Band
    #: Its `band` holds the pixels to filter, and lies at `place`.
    prepared: Prepared
    place: Box
    speckle: Speckle = field(default_factory=lambda: Speckle(1.0))
    #: Its speckle without the ground's fine texture, if the other dates tell the two apart.
    pure_speckle: Speckle | None = None
    gain: float = 1.0  # its level against the series'

    def read(self, box: Box) -> np.ndarray:
        """Return the intensity in a box, at the series' level."""
        own = box.shifted((-self.place.row, -self.place.column))
        return self.prepared.band.read(own, "intensity") / np.float32(self.gain)

    def noise(self, box: Box) -> np.ndarray:
        """Return what --denoise subtracts in a box of the stored grid; NaN beyond this date."""
        date, values = self.date, np.full(box.shape, np.nan, np.float32)
        if part := box.overlap(date.place):
            values[part.within(box)] = date.band.noise(date.own(part)) if date.band.noise else 0
        return values


class _Placed(View):
    """A band on a larger grid."""

    def __init__(self, band: Band, place: Box, shape: Pair):
        super().__init__(band, shape)
        self._shift = -place.row, -place.column

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = self.band.read(box.shifted(self._shift), "stored")


class AnyDate(Band):
    """The intensity of the first date that has each pixel, whose mask is the temporal mean's."""

    def __init__(self, layers: Sequence[Layer], shape: Pair):
        super().__init__(1, "the series", shape, "intensity")
        self.verdict, self.is_constant = Verdict("intensity", "it is read as such"), False
        self._layers = layers

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values.fill(np.nan)
        for layer in self._layers:
            if (missing := np.isnan(values)).any():
                own = layer.stored.read(layer.date.own(box), "intensity")
                values[missing] = own[missing] / layer.gain


def layers_of(
    job: Job,
    dates: Sequence[Date],
    store: Store,
    shape: Pair,
    shifts: Mapping[Band, tuple[float, float] | None],
) -> list[Layer]:
    """Return the layers of dates that lie on a grid of this shape, less any `shifts`."""
    layers = []
    for date, stored in zip(dates, _unwoven(job, dates, store), strict=True):
        prepared, shift = job.prepared(stored), shifts.get(date.band)
        forget_sample(stored)
        moved = Shifted(stored, shift) if shift and any(shift) else stored
        layers.append(Layer(date, moved, prepared, date.place))
    lines = _shared_lines(layers, shape)
    for layer in layers:
        own = layer.prepared
        grid = TrueGrid(_Placed(layer.stored, layer.place, shape), *lines) if lines else None
        view = grid or layer.stored
        band = Lifted(view, own.pedestal) if own.pedestal else view
        layer.prepared = Prepared(band, grid, own.pedestal, own.floor)
        layer.place = Box(0, 0, *grid.shape) if grid else layer.place
        layer.date.report.update(layer.prepared.findings)
    return layers


def on_stored_grid(
    grid: TrueGrid | None, blocks: Iterable[tuple[Pair, np.ndarray]]
) -> Iterator[tuple[Box, np.ndarray]]:
    """Yield blocks of intensity, which come row by row, on the grid of the inputs."""
    for origin, values in grid.expanded(blocks, lambda stray: stray) if grid else blocks:
        yield Box(*origin, *values.shape), values


def _shared_lines(layers: Sequence[Layer], shape: Pair) -> tuple[Lines, Lines] | None:
    """Return the true rows and columns of a resampled series.

    They are exact if every date was resampled alike. Else lines are taken at the usual spacing.
    """
    factors = np.median([layer.prepared.band.coarseness for layer in layers], axis=0)
    if factors.max() == 1:
        return None
    first = layers[0].prepared.grid
    if first and all(
        (grid := layer.prepared.grid)
        and not isinstance(layer.stored, Shifted)
        and layer.place.shape == shape
        and np.array_equal(grid.rows.places, first.rows.places)
        and np.array_equal(grid.columns.places, first.columns.places)
        for layer in layers
    ):
        return first.rows, first.columns
    return Lines.every(factors[0], shape[0]), Lines.every(factors[1], shape[1])


def _unwoven(job: Job, dates: Sequence[Date], store: Store) -> Sequence[Band]:
    """Copy the dates apart if the file interleaves them, or each read would decode them all."""
    bands = [date.band for date in dates]
    width = bands[0].shape[1]
    if job.inputs or job.source.row_bytes <= _WOVEN_BYTES * width:
        return bands
    source, copies = job.source, [store.copy_of(band) for band in bands]
    rows = max(1, _STRIP_BYTES // source.row_bytes // source.block_height) * source.block_height
    # Tiles of many dates are large, but unlike strips they can be decoded a few at a time.
    columns = max(256, width * _STRIP_BYTES // (rows * source.row_bytes) // 256 * 256)
    for box in tiles(bands[0].shape, (rows, columns if source.block_height >= 128 else width)):
        for band, copy in zip(bands, copies, strict=True):
            copy.write(box.origin, band.read(box, "stored"))
    return copies
