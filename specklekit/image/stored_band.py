"""A band as a plain image or an array stores it: packed, and with marks for missing pixels."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box, spread_tiles
from specklekit.image.missing import zero_fill
from specklekit.image.missing.nodata_values import Marks
from specklekit.methods.common.block_filter import Pair


class StoredBand(Band):
    """The `region` of an image of shape `whole`. A value is stored × gain + offset of `packing`."""

    _survey_tiles = 25

    def __init__(
        self,
        number: int,
        name: str,
        region: Box,
        whole: Pair,
        dtype: str,
        scale: str,
        marks: Marks,
        packing: Sequence[float] = (1, 0),
    ):
        super().__init__(number, name, region.shape, scale)
        self.surroundings = Box(-region.row, -region.column, *whole)
        self.marks, self._packing = marks, tuple(packing)
        self.is_complex = dtype.startswith("complex")
        self.is_integer = "int" in dtype and self._packing == (1, 0)
        self._origin, self._dtype, self._zeros_are_data = region.origin, dtype, False
        self._quadrature: StoredBand | None = None

    @abstractmethod
    def _raw(self, box: Box, out: np.ndarray | None) -> np.ndarray:
        """Return a box of the whole image as it is stored. It may be put into `out`."""

    def _masked(self, box: Box) -> list[np.ndarray]:
        """Return the masks that mark missing pixels in such a box."""
        return []

    def _looked_up(self, raw: np.ndarray) -> np.ndarray:
        return raw

    def _judge(self, tiles: list[np.ndarray]) -> list[str]:
        """Settle whatever else a sample decides, and return a warning for each change."""
        return []

    def with_quadrature(self, other: "StoredBand") -> Self:
        """Return the complex band whose real part is this one, and whose imaginary part `other`."""
        joined = copy.copy(self)
        joined.is_complex, joined._quadrature = True, other
        return joined

    def keep_zeros(self) -> None:
        self._zeros_are_data = True
        self.marks.values.discard(0)

    def _take_survey(self) -> list[np.ndarray]:
        found = self.sample_boxes("stored", 256, self._survey_tiles)
        boxes = [box for box, _ in found] or next(spread_tiles(self.shape, 256, 25))
        raw = [self._fetch(box.shifted(self._origin))[::3].ravel() for box in boxes]
        marks, tiles = copy.deepcopy(vars(self.marks)), [tile for _, tile in found]
        notes = self.marks.settle(np.concatenate(raw), self._packing) + self._judge(tiles)
        self.warnings += notes
        return self.sample("stored") if notes or marks != vars(self.marks) else tiles

    def _fill(self, values: np.ndarray, box: Box) -> None:
        box = box.shifted(self._origin)
        as_stored = self._dtype == values.dtype.name and not self._quadrature
        raw, missing = self._fetch(box, values if as_stored else None), self._masked(box)
        judged = not (0 in self.marks.values or self._zeros_are_data or self.auxiliary)
        if judged and (raw == 0).any():
            missing.append(self._zero_fill(box))
        missing += self.marks.missing(raw)
        with np.errstate(over="ignore", invalid="ignore"):
            if raw is not values:
                values[...] = self._looked_up(raw)
            if self._packing != (1, 0):
                gain, offset = self._packing
                values[...] = values * gain + (offset * (1 + 1j) if self.is_complex else offset)
        if not self.is_integer:
            missing.append(np.isinf(values))
        for mask in missing:
            if mask.any():
                values[mask] = np.nan

    def _zero_fill(self, box: Box) -> np.ndarray:
        shape, near = self.surroundings.shape, box.grown((zero_fill.MARGIN, zero_fill.MARGIN))
        inside = near.clipped(shape)
        zero = zero_fill.padded(self._fetch(inside) == 0, inside, near, False)
        return zero_fill.zero_fill(zero, self._zeros_and_absent, box, shape, self.marks.spares_zero)

    def _zeros_and_absent(self, view: Box) -> tuple[np.ndarray, np.ndarray]:
        inside = view.clipped(self.surroundings.shape)
        raw = self._fetch(inside)
        absent = np.logical_or.reduce([np.isnan(raw), *self.marks.missing(raw)])
        return zero_fill.padded(raw == 0, inside, view, False), zero_fill.padded(
            absent, inside, view, True
        )

    def _fetch(self, box: Box, out: np.ndarray | None = None) -> np.ndarray:
        raw = self._raw(box, out)
        return raw + np.complex64(1j) * self._quadrature._fetch(box) if self._quadrature else raw
