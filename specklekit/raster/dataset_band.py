"""A band that GDAL decodes: its packing, palette, masks and marks for missing pixels."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit._errors import DataError
from specklekit.raster import zeros
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box
from specklekit.raster.opening import cause

_MARGIN = 8  # read with every block, so that small clusters of zeros are seen whole
_SENTINELS = (-9999.0, -99999.0, -32768.0, float(np.finfo(np.float32).min))


@dataclass(frozen=True)
class Scene:
    """What the bands of one input share. GDAL's handles are not thread-safe, hence the lock."""

    name: str
    dataset: DatasetReader
    region: Box
    lock: threading.Lock


class DatasetBand(Band):
    """A band of an open dataset."""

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
        self.description, self.unit = dataset.descriptions[index], dataset.units[index]
        self.tags, self.file_tags = dataset.tags(number), dataset.tags()
        self.is_complex = dataset.dtypes[index].startswith("complex")

        self._scene, self._zeros_are_data = scene, False
        self._quadrature: DatasetBand | None = None
        packing: Sequence[float] = unpack or (dataset.scales[index], dataset.offsets[index])
        self._gain, self._offset = packing
        self._packed = (self._gain, self._offset) != (1, 0)
        self.is_integer = "int" in dataset.dtypes[index] and not self._packed
        marks = (dataset.nodatavals[index], nodata)
        self._nodata = {value for value in marks if value is not None and np.isfinite(value)}
        flags = dataset.mask_flag_enums[index]
        self._has_mask = not {MaskFlags.all_valid, MaskFlags.nodata, MaskFlags.alpha} & set(flags)
        self._alphas = [i + 1 for i, c in enumerate(dataset.colorinterp) if c == ColorInterp.alpha]
        self._greys = self._palette() if dataset.colorinterp[index] == ColorInterp.palette else None

    def with_quadrature(self, other: "DatasetBand") -> "DatasetBand":
        """Return the complex band whose real part is this one, and whose imaginary part `other`."""
        joined = copy.copy(self)
        joined.is_complex, joined._quadrature = True, other
        joined._offset = complex(self._offset, other._offset)
        return joined

    def _take_survey(self) -> list[np.ndarray]:
        tiles = self.sample("stored")
        for value in _SENTINELS:
            lowest = any((tile == np.float32(value)).any() for tile in tiles)
            if lowest and not any(((tile < -1000) & (tile != value)).any() for tile in tiles):
                self.warnings.append(f"{value:g} is taken as missing, though no tag says so")
                self._nodata.add(value)
                return self.sample("stored")
        return tiles

    def _fill(self, values: np.ndarray, box: Box) -> None:
        box = box.shifted(self._scene.region.origin)
        shape = self._scene.dataset.shape
        view = box.grown((_MARGIN, _MARGIN))
        raw, masks = self._fetch(view.clipped(shape), with_masks=True)
        core = box.within(view.clipped(shape))
        missing = [mask[core] == 0 for mask in masks]
        kept = self._zeros_are_data or self.auxiliary
        if 0 not in self._nodata and not kept and (zero := raw == 0).any():
            missing.append(self._zero_fill(zero, view, box))
        raw = raw[core]
        with np.errstate(over="ignore", invalid="ignore"):
            missing += [self._equal(raw, value) for value in self._nodata]
            values[...] = raw if self._greys is None else self._greys[raw]
            if self._packed:
                values[...] = values * self._gain + self._offset
        if not self.is_integer:
            missing.append(np.isinf(values))
        for mask in missing:
            if mask.any():
                values[mask] = np.nan

    def _equal(self, raw: np.ndarray, value: float) -> np.ndarray:
        if self.is_complex and value:  # writers fill the real part, or both
            return raw.real == value
        return raw == value

    def _zero_fill(self, zero: np.ndarray, view: Box, box: Box) -> np.ndarray:
        shape = self._scene.dataset.shape
        while True:
            padded = np.zeros(view.shape, bool)
            padded[view.clipped(shape).within(view)] = zero
            if (fill := zeros.zero_fill(padded, box.within(view), shape)) is not None:
                return fill
            view = box.grown((zeros.LARGE + 1, zeros.LARGE + 1))
            zero = self._fetch(view.clipped(shape), with_masks=False)[0] == 0

    def _fetch(self, box: Box, with_masks: bool) -> tuple[np.ndarray, list[np.ndarray]]:
        dataset, window = self._scene.dataset, Window(box.column, box.row, box.width, box.height)
        masks = []
        try:
            with self._scene.lock:
                raw = dataset.read(self.number, window=window)
                if with_masks:
                    masks = [dataset.read(alpha, window=window) for alpha in self._alphas]
                    if self._has_mask:
                        masks.append(dataset.read_masks(self.number, window=window))
        except RasterioError as error:
            raise DataError(f"{self.name}: is truncated or damaged: {cause(error)}") from error
        if self._quadrature is not None:
            raw = raw + np.complex64(1j) * self._quadrature._fetch(box, with_masks=False)[0]
        return raw, masks

    def _palette(self) -> np.ndarray:
        """Return the grey level of each palette index, NaN where it is transparent."""
        colours = self._scene.dataset.colormap(self.number)
        greys = np.full(1 << 16, np.nan, np.float32)
        for index, (red, green, blue, alpha) in colours.items():
            if alpha and not red == green == blue:
                raise DataError(
                    f"{self.name}: is a picture with a colour palette, not radar values"
                )
            greys[index] = red if alpha else np.nan
        return greys


def keep_zeros(band: Band) -> None:
    """Make every zero of a signed band data, even where zero is the file's mark for missing."""
    if isinstance(band, DatasetBand):
        band._zeros_are_data = True
        band._nodata.discard(0)
