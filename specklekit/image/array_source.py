"""An array as an input. It may be lazy, as long as a slice of it turns into a numpy array."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.missing.nodata_values import Marks
from specklekit.image.plain_source import PlainSource
from specklekit.image.source import Region
from specklekit.image.stored_band import StoredBand
from specklekit.methods.common.block_filter import Pair


@dataclass(frozen=True, eq=False)
class NamedArray:
    """Planes of one size that stand in for a file, and what is known of their values."""

    name: str
    planes: Sequence[Any]
    nodata: float | None = None
    unpack: Sequence[float] | None = None
    #: For each plane, if they have any.
    descriptions: Sequence[str | None] = ()
    #: Whether floats stand for integers, so that missing pixels can be NaN.
    is_integer: bool = False

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        return np.array(self.planes)

    def __str__(self) -> str:
        return self.name


def stored_type(dtype: np.dtype) -> str:
    """Return the type that a file would hold such values in."""
    return {"f": "float32", "c": "complex64"}.get(dtype.kind, dtype.name)


class ArrayBand(StoredBand):
    """A plane, whose masked values are missing. It may hold only the `window` of a larger image."""

    def __init__(
        self,
        plane: Any,
        marks: Marks,
        packing: Sequence[float] | None = None,
        *,
        number: int = 1,
        name: str = "the array",
        scale: str = "auto",
        region: Box | None = None,
        window: tuple[Pair, Pair] | None = None,
    ):
        self._plane, (self._corner, whole) = plane, window or ((0, 0), plane.shape)
        layout = region or Box(0, 0, *whole), whole, stored_type(plane.dtype)
        super().__init__(number, name, *layout, scale, marks, packing or (1, 0))

    def _raw(self, box: Box, out: np.ndarray | None) -> np.ndarray:
        values = self._part(box)
        with np.errstate(over="ignore"):
            values = values.astype(self._dtype, copy=False)
        return np.ma.getdata(values) if "int" in self._dtype else np.ma.filled(values, np.nan)

    def _masked(self, box: Box) -> list[np.ndarray]:
        masked = np.ma.isMaskedArray(getattr(self._plane, "_meta", self._plane))
        return [np.ma.getmaskarray(self._part(box))] if masked and "int" in self._dtype else []

    def _part(self, box: Box) -> np.ndarray:
        part = self._plane[box.within(Box(*self._corner, 0, 0))]
        return part.compute() if hasattr(part, "compute") else part


class ArraySource(PlainSource):
    """The arguments are the shared reading options."""

    def __init__(
        self,
        array: NamedArray,
        *,
        scale: str = "auto",
        unpack: Sequence[float] | None = None,
        band: Sequence[int] = (),
        nodata: float | None = None,
        region: Region = None,
        pixel_size: Sequence[float] | None = None,
        iq: bool = False,
        may_be_cut: bool = False,
    ):
        first, count = array.planes[0], len(array.planes)
        grid, resources = Grid(first.shape), contextlib.ExitStack()
        super().__init__(array.name, grid, resources, region, pixel_size, may_be_cut)
        self.files, self.tags, self.dtype = set(), {}, stored_type(first.dtype)
        self.row_bytes, self.block_height = 0, 1
        self._scale, self._chosen = scale, bool(band)
        if may_be_cut and band and max(band) > count and count in (1, len(set(band))):
            band = ()
        stored = []
        for number in self._band_numbers(band, count) or range(1, count + 1):
            name = self.name if count == 1 else f"{self.name}, band {number}"
            labels: dict[str, Any] = {"number": number, "name": name, "scale": scale}
            marks, packing = Marks(array.nodata, nodata, {}), unpack or array.unpack
            stored.append(
                ArrayBand(array.planes[number - 1], marks, packing, region=self.region, **labels)
            )
            stored[-1].is_integer |= array.is_integer and not packing
            stored[-1].description = array.descriptions[number - 1] if array.descriptions else None
        self.bands = list(self._pairs(stored) if iq else stored)
