"""A band that GDAL decodes: its packing, palette, masks and marks for missing pixels."""

import copy
import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit.image.band import Band
from specklekit.image.boxes import Box, spread_tiles
from specklekit.image.missing import zero_fill
from specklekit.image.missing.nodata_values import Marks
from specklekit.io.gdal.native_logging import silence_hdf5
from specklekit.io.gdal.netcdf_hdf5 import band_name
from specklekit.io.gdal.opening import cause
from specklekit.io.gdal.palettes import Palette
from specklekit.system.errors import DataError

_DEEP = 32  # bands


@dataclass(frozen=True)
class Scene:
    """What the bands of one input share. GDAL's handles are not thread-safe, hence the lock."""

    name: str
    dataset: DatasetReader
    region: Box
    lock: threading.Lock = field(default_factory=threading.Lock)


class DatasetBand(Band):
    """A band of an open dataset. `unpack` takes the place of its scale, offset and palette."""

    def __init__(
        self,
        scene: Scene,
        number: int,
        scale: str = "auto",
        nodata: float | None = None,
        unpack: Sequence[float] | None = None,
    ):
        dataset, index = scene.dataset, number - 1
        name = scene.name if dataset.count == 1 else f"{scene.name}, band {number}"
        super().__init__(number, name, scene.region.shape, scale)
        self.description, self.unit = band_name(dataset, number), dataset.units[index]
        self.tags, self.file_tags = dataset.tags(number), dataset.tags()
        self.is_complex = dataset.dtypes[index].startswith("complex")

        self._scene, self._zeros_are_data, self._dtype = scene, False, dataset.dtypes[index]
        self._quadrature: DatasetBand | None = None
        self._packing = tuple(unpack or (dataset.scales[index], dataset.offsets[index]))
        self.is_integer = "int" in dataset.dtypes[index] and self._packing == (1, 0)
        self._marks = Marks(dataset.nodatavals[index], nodata, self.tags)
        flags = set(dataset.mask_flag_enums[index])
        # A mask for the whole dataset is a mask band, or comes from the tag NODATA_VALUES.
        self._has_mask = not flags & {MaskFlags.all_valid, MaskFlags.alpha}
        self._has_mask &= flags != {MaskFlags.nodata}
        self._alphas = [i + 1 for i, c in enumerate(dataset.colorinterp) if c == ColorInterp.alpha]
        self._palette = None
        if dataset.colorinterp[index] == ColorInterp.palette and not unpack:
            self._palette = Palette(name, dataset.colormap(number))

    def with_quadrature(self, other: "DatasetBand") -> "DatasetBand":
        """Return the complex band whose real part is this one, and whose imaginary part `other`."""
        joined = copy.copy(self)
        joined.is_complex, joined._quadrature = True, other
        return joined

    def keep_zeros(self) -> None:
        self._zeros_are_data = True
        self._marks.values.discard(0)

    def _take_survey(self) -> list[np.ndarray]:
        # Each read of a deep, interleaved stack decodes all its bands. One row of tiles stays in
        # GDAL's cache from band to band, where the usual sample would be decoded again for each.
        dataset = self._scene.dataset
        woven = dataset.count > _DEEP and dataset.interleaving == Interleaving.pixel
        found = self.sample_boxes("stored", 256, 3 if woven else 25)
        boxes = [box for box, _ in found] or next(spread_tiles(self.shape, 256, 25))
        raw = [self._fetch(box.shifted(self._scene.region.origin))[::3].ravel() for box in boxes]
        marks, tiles = copy.deepcopy(vars(self._marks)), [tile for _, tile in found]
        notes = self._marks.settle(np.concatenate(raw), self._packing)
        if self._palette and self._given_scale != "db":
            notes += self._palette.settle(tiles)
        self.warnings += notes
        return self.sample("stored") if notes or marks != vars(self._marks) else tiles

    def _fill(self, values: np.ndarray, box: Box) -> None:
        box = box.shifted(self._scene.region.origin)
        as_stored = self._dtype == values.dtype.name and not (self._quadrature or self._palette)
        raw, missing = self._fetch(box, values if as_stored else None), self._masked(box)
        judged = not (0 in self._marks.values or self._zeros_are_data or self.auxiliary)
        if judged and (raw == 0).any():
            missing.append(self._zero_fill(box))
        missing += self._marks.missing(raw)
        with np.errstate(over="ignore", invalid="ignore"):
            if not as_stored:
                values[...] = self._palette(raw) if self._palette else raw
            if self._packing != (1, 0):
                gain, offset = self._packing
                values[...] = values * gain + (offset * (1 + 1j) if self.is_complex else offset)
        if not self.is_integer:
            missing.append(np.isinf(values))
        for mask in missing:
            if mask.any():
                values[mask] = np.nan

    def _zero_fill(self, box: Box) -> np.ndarray:
        shape, near = self._scene.dataset.shape, box.grown((zero_fill.MARGIN, zero_fill.MARGIN))
        inside = near.clipped(shape)
        zero = zero_fill.padded(self._fetch(inside) == 0, inside, near, False)
        return zero_fill.zero_fill(
            zero, self._zeros_and_absent, box, shape, self._marks.spares_zero
        )

    def _zeros_and_absent(self, view: Box) -> tuple[np.ndarray, np.ndarray]:
        inside = view.clipped(self._scene.dataset.shape)
        raw = self._fetch(inside)
        absent = np.logical_or.reduce([np.isnan(raw), *self._marks.missing(raw)])
        return zero_fill.padded(raw == 0, inside, view, False), zero_fill.padded(
            absent, inside, view, True
        )

    def _fetch(self, box: Box, out: np.ndarray | None = None) -> np.ndarray:
        raw = self._decoded(functools.partial(self._scene.dataset.read, out=out), self.number, box)
        return raw + np.complex64(1j) * self._quadrature._fetch(box) if self._quadrature else raw

    def _masked(self, box: Box) -> list[np.ndarray]:
        dataset = self._scene.dataset
        masks = [self._decoded(dataset.read, alpha, box) for alpha in self._alphas]
        if self._has_mask:
            masks.append(self._decoded(dataset.read_masks, self.number, box))
        return [mask == 0 for mask in masks]

    def _decoded(self, read: Callable[..., np.ndarray], number: int, box: Box) -> np.ndarray:
        try:
            with self._scene.lock:
                silence_hdf5()
                return read(number, window=Window(box.column, box.row, box.width, box.height))
        except RasterioError as error:
            raise DataError(f"{self.name}: is truncated or damaged: {cause(error)}") from error
