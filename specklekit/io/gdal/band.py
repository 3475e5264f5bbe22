"""A band that GDAL decodes: its packing, palette, masks and marks for missing pixels."""

import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit.image.boxes import Box
from specklekit.image.missing.nodata_values import Marks
from specklekit.image.stored_band import StoredBand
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


class DatasetBand(StoredBand):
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
        self._scene, tags = scene, dataset.tags(number)
        marks = Marks(dataset.nodatavals[index], nodata, tags)
        packing = unpack or (dataset.scales[index], dataset.offsets[index])
        layout = scene.region, dataset.shape, dataset.dtypes[index]
        super().__init__(number, name, *layout, scale, marks, packing)
        self.description, self.unit = band_name(dataset, number), dataset.units[index]
        self.tags, self.file_tags = tags, dataset.tags()
        # Each read of a deep, interleaved stack decodes all its bands. One row of tiles stays in
        # GDAL's cache from band to band, where the usual sample would be decoded again for each.
        if dataset.count > _DEEP and dataset.interleaving == Interleaving.pixel:
            self._survey_tiles = 3
        flags = set(dataset.mask_flag_enums[index])
        # A mask for the whole dataset is a mask band, or comes from the tag NODATA_VALUES.
        self._has_mask = not flags & {MaskFlags.all_valid, MaskFlags.alpha}
        self._has_mask &= flags != {MaskFlags.nodata}
        self._alphas = [i + 1 for i, c in enumerate(dataset.colorinterp) if c == ColorInterp.alpha]
        self._palette = None
        if dataset.colorinterp[index] == ColorInterp.palette and not unpack:
            self._palette = Palette(name, dataset.colormap(number))

    def _raw(self, box: Box, out: np.ndarray | None) -> np.ndarray:
        raw = self._decoded(functools.partial(self._scene.dataset.read, out=out), self.number, box)
        return raw if out is None else out

    def _looked_up(self, raw: np.ndarray) -> np.ndarray:
        return self._palette(raw) if self._palette else raw

    def _judge(self, tiles: list[np.ndarray]) -> list[str]:
        return self._palette.settle(tiles) if self._palette and self._given_scale != "db" else []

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
