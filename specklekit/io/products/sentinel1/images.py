"""The images of a product: a GRD or stripmap scene as it is stored, a burst, and joined bursts."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from specklekit.image.acquisition import Axis
from specklekit.image.boxes import Box
from specklekit.io.products.base import Image, Piece, squared_magnitude
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.borders import dark_border
from specklekit.io.products.sentinel1.bursts import Placed
from specklekit.io.products.sentinel1.calibration import Tables
from specklekit.io.products.sentinel1.deramping import Ramp
from specklekit.io.products.sentinel1.measurement import Measurement

#: A lone complex zero is data. This many in a row are fill.
_FILL_RUN = 16
_BELOW_NOISE = 0.5
_DARKEST = 30, 15  # DN of a like polarisation, which is SNAP's limit, and of a crossed one


class Stored(Image):
    """A measurement TIFF as it stands, with its tables."""

    scale = "amplitude"
    masks_borders = False

    def __init__(self, annotation: Annotation, measurement: Measurement):
        self.annotation, self.measurement, self.tables = annotation, measurement, Tables(annotation)
        self.name = self.polarisation = annotation.polarisation
        self.is_integer = measurement.dtype == "uint16"
        self.is_complex, self.calibrations = annotation.kind == "SLC", self.tables.calibrations
        self.lost_table = self.tables.lost_table

    def read(self, box: Box) -> np.ndarray:
        if self.is_complex:
            wide = box.grown((0, _FILL_RUN - 1)).clipped(self.measurement.shape)
            values = self.measurement.read(wide).astype(np.complex64, copy=False)
            values[_in_runs(values == 0)] = np.nan
            return values[box.within(wide)]
        stored = self.measurement.read(box)
        values = stored.astype(np.float32)
        if not stored.all():
            values[stored == 0] = np.nan
        if self.masks_borders:
            values[dark_border(self._darkness, box, self.measurement.shape)] = np.nan
        return values

    def _darkness(self, box: Box) -> np.ndarray:
        """No ground is darker than the receiver's noise. The oldest products misstate that."""
        power = np.square(self.measurement.read(box), dtype=np.float32)
        if self._states_noise:
            least = np.maximum(_BELOW_NOISE * self.noise(box), 1)
        else:
            least = np.float32(_DARKEST[len(set(self.name)) - 1] ** 2)
        return np.where(power > 0, np.log(least / np.maximum(power, 1)), 0)

    @functools.cached_property
    def _states_noise(self) -> bool:
        return not self.why_no_noise()

    def gain(self, calibration: str, box: Box) -> np.ndarray:
        return self.tables.gain(calibration, box)

    def why_no_noise(self) -> str | None:
        return self.tables.why_no_noise()

    def noise(self, box: Box) -> np.ndarray:
        return self.tables.noise(box)

    def axes(self, box: Box) -> tuple[Axis, Axis] | None:
        middle = box.row + box.height / 2, box.column + box.width / 2
        return self.annotation.axes(*middle) if self.is_complex else None


class Burst(Image):
    """One burst, deramped, at its place in the joined image. All else is missing."""

    is_complex = True

    def __init__(self, swath: Stored, placed: Placed):
        self._swath, self._timing = swath, placed.timing
        self.name, self.polarisation = swath.name, swath.polarisation
        self.calibrations = swath.calibrations
        valid = placed.timing.valid
        assert valid is not None
        self._valid = valid.shifted(placed.origin)
        self._to_burst = -placed.origin[0], -placed.origin[1]

    def read(self, box: Box) -> np.ndarray:
        return self._padded(box, self._deramped, np.complex64)

    def power(self, box: Box) -> np.ndarray:
        return self._padded(box, lambda part: squared_magnitude(self._pixels(part)))

    def gain(self, calibration: str, box: Box) -> np.ndarray:
        return self._padded(box, lambda part: self._swath.gain(calibration, self._in_tiff(part)))

    def why_no_noise(self) -> str | None:
        return self._swath.why_no_noise()

    def noise(self, box: Box) -> np.ndarray:
        tables, start = self._swath.tables, self._timing.start
        return self._padded(box, lambda part: tables.burst_noise(self._in_tiff(part), start))

    def axes(self, box: Box) -> tuple[Axis, Axis]:
        part = (box.overlap(self._valid) or self._valid).shifted(self._to_burst)
        middle = self._timing.start + self._timing.length / 2
        return self._swath.annotation.axes(middle, part.column + part.width / 2)

    @functools.cached_property
    def _ramp(self) -> Ramp:
        return Ramp(self._swath.annotation, self._timing)

    def _padded(
        self, box: Box, values_of: Callable[[Box], np.ndarray], dtype: type = np.float32
    ) -> np.ndarray:
        """Fill a box of the joined image from a function of boxes within the burst."""
        part = box.overlap(self._valid)
        values: np.ndarray = np.empty(box.shape, dtype)
        if part != box:
            values.fill(np.nan)
        if part:
            values[part.within(box)] = values_of(part.shifted(self._to_burst))
        return values

    def _in_tiff(self, part: Box) -> Box:
        return part.shifted((self._timing.line, 0))

    def _pixels(self, part: Box) -> np.ndarray:
        values = self._swath.read(self._in_tiff(part))
        first, last = (v[part.row : part.bottom] for v in (self._timing.first, self._timing.last))
        if first.min() < 0 or first.max() > part.column or last.min() < part.right - 1:
            columns, first, last = np.arange(part.column, part.right), first[:, None], last[:, None]
            values[(first < 0) | (columns < first) | (columns > last)] = np.nan
        return values

    def _deramped(self, part: Box) -> np.ndarray:
        values = self._pixels(part)
        self._ramp.remove(values, part)
        return values


class Joined(Image):
    """The bursts of one polarisation, from one swath or several."""

    is_complex = True

    def __init__(self, swaths: list[Stored], placed: list[Placed]):
        self._swaths, of = swaths, {swath.annotation: swath for swath in swaths}
        self._pieces = [
            Piece(p.annotation.swath, p.box, Burst(of[p.annotation], p)) for p in placed
        ]
        self.name, self.polarisation = swaths[0].name, swaths[0].polarisation
        self.calibrations = min((swath.tables.calibrations for swath in swaths), key=len)
        self.lost_table = next(filter(None, (swath.lost_table for swath in swaths)), None)
        self.has_some_tables = any(swath.calibrations for swath in swaths)

    def read(self, box: Box) -> np.ndarray:
        return self._joined(box, lambda burst, part: burst.read(part), np.complex64)

    def power(self, box: Box) -> np.ndarray:
        return self._joined(box, lambda burst, part: burst.power(part))

    def gain(self, calibration: str, box: Box) -> np.ndarray:
        return self._joined(box, lambda burst, part: burst.gain(calibration, part))

    def why_no_noise(self) -> str | None:
        return next(filter(None, (swath.why_no_noise() for swath in self._swaths)), None)

    def noise(self, box: Box) -> np.ndarray:
        return self._joined(box, lambda burst, part: burst.noise(part))

    def axes(self, box: Box) -> tuple[Axis, Axis] | None:
        """Return those of the burst that is nearest the middle of the box."""
        row, column = box.row + box.height / 2, box.column + box.width / 2

        def distance(piece: Piece) -> float:
            down = max(piece.box.row - row, row - piece.box.bottom, 0)
            return down + max(piece.box.column - column, column - piece.box.right, 0)

        return min(self._pieces, key=distance).image.axes(box) if self._pieces else None

    def bursts(self) -> Sequence[Piece]:
        return self._pieces

    def _joined(
        self,
        box: Box,
        values_of: Callable[[Image, Box], np.ndarray | float],
        dtype: type = np.float32,
    ) -> np.ndarray:
        parts = [(piece.image, part) for piece in self._pieces if (part := box.overlap(piece.box))]
        if len(parts) == 1 and parts[0][1] == box:
            return np.asarray(values_of(*parts[0]))
        values: np.ndarray = np.full(box.shape, np.nan, dtype)
        for burst, part in parts:
            values[part.within(box)] = values_of(burst, part)
        return values


def _in_runs(zero: np.ndarray) -> np.ndarray:
    """Mark the zeros that lie in a run of `_FILL_RUN` or more along a row."""
    if zero.shape[1] < _FILL_RUN:
        return zero & zero.all(axis=1, keepdims=True)
    reaches = [1 << power for power in range(_FILL_RUN.bit_length() - 1)]
    starts = zero
    for reach in reaches:
        starts = starts[:, reach:] & starts[:, :-reach]
    runs = np.pad(starts, [(0, 0), (0, _FILL_RUN - 1)])
    for reach in reaches:
        runs[:, reach:] |= runs[:, :-reach]
    return runs
