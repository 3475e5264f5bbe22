"""A plain image as an input: its bands, each judged before any work."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from specklekit.image.bands.band_names import part_and_stem
from specklekit.image.plain_source import PlainSource
from specklekit.image.source import Region
from specklekit.io.gdal.band import DatasetBand, Scene
from specklekit.io.gdal.netcdf_hdf5 import grid_of
from specklekit.io.gdal.opening import open_dataset, pixel_bytes
from specklekit.io.gdal.paths import listing
from specklekit.system.errors import DataError


class DatasetSource(PlainSource):
    """An image that GDAL reads. The arguments are the shared reading options.

    With a `label`, messages use that in place of the file's name. With `may_be_cut`, a file that
    has as many bands as `band`, or only one, is taken as cut to those bands already.
    """

    def __init__(
        self,
        name: str,
        *,
        scale: str = "auto",
        unpack: Sequence[float] | None = None,
        band: Sequence[int] = (),
        nodata: float | None = None,
        region: Region = None,
        pixel_size: Sequence[float] | None = None,
        allow_network: bool = False,
        iq: bool = False,
        threads: int = 1,
        label: str | None = None,
        may_be_cut: bool = False,
    ):
        dataset, self.files = open_dataset(name, allow_network=allow_network, threads=threads)
        with contextlib.ExitStack() as resources:
            resources.callback(dataset.close)
            super().__init__(
                label or name, grid_of(dataset), resources, region, pixel_size, may_be_cut
            )
            self._dataset, self._scale, self._chosen = dataset, scale, bool(band)
            self.tags, self.dtype = dataset.tags(), dataset.dtypes[0]
            self.row_bytes = dataset.width * pixel_bytes(dataset, _read_together(dataset, iq))
            self.block_height = dataset.block_shapes[0][0]
            if may_be_cut and band and max(band) > (count := dataset.count):
                band = range(1, count + 1) if count in (1, len(set(band))) else band
            scene = Scene(self.name, dataset, self.region)
            self._stem, kinds = Path(dataset.name).stem, dataset.colorinterp
            images = [number for number, kind in enumerate(kinds, 1) if kind != ColorInterp.alpha]
            numbers = self._band_numbers(band, dataset.count) or images or [1]
            stored = [DatasetBand(scene, n, scale, nodata, unpack) for n in numbers]
            self.bands = list(self._pairs(stored) if iq else stored)
            self._resources = resources.pop_all()

    @property
    def is_picture(self) -> bool:
        """Whether its bands are colours."""
        return ColorInterp.red in self._dataset.colorinterp and self.dtype == "uint8"

    def examine(self) -> None:
        if self._dataset.driver in ("ENVI", "EHdr", "ISCE") and self.dtype == "float32":
            self._check_byte_order()
        super().examine()
        if self.is_picture:
            self.warnings.append(
                f"{self.name}: is an RGB picture, whose colours are taken as radar bands"
            )
        header = self._dataset.tags(ns="ENVI") if self._dataset.driver == "ENVI" else {}
        if header and self.dtype != "uint8" and "byte_order" not in header:
            self.warnings.append(
                f"{self.name}: its header may be cut short, as it has no byte order; "
                "add the line 'byte order = 0', or 1 if the file is big-endian"
            )
        whole_nitf = self._dataset.driver == "NITF" and not self._dataset.name.startswith("NITF_IM")
        if whole_nitf and (count := len(self._dataset.subdatasets)) > 1:
            names = listing([f"NITF_IM:{number}:{self.name}" for number in range(1, count)])
            self.warnings.append(f"{self.name}: only its first image is read, and not {names}")

    def _check_byte_order(self) -> None:
        """The wrong way round, the last bits of each number fall on its exponent."""
        middle = self._dataset.height // 2
        row = self._dataset.read(1, window=((middle, middle + 1), (0, self._dataset.width)))
        row = row[np.isfinite(row) & (row != 0)]
        spreads = [
            np.std(v.view(np.uint32) >> 23 & 255) for v in (row, row.byteswap()) if len(v) > 15
        ]
        if spreads and spreads[0] > 45 and spreads[1] < 10:
            raise DataError(
                f"{self.name}: its values make sense only in the other byte order; "
                "correct that in its header"
            )


def _read_together(dataset: DatasetReader, iq: bool) -> int:
    """Return how many bands one block may need: those of a matrix, or a pair."""
    if dataset.count in (4, 9, 16):
        return dataset.count
    parts = {part_and_stem(name)[0] for name in dataset.descriptions}
    return 2 if iq or parts & {"imaginary", "phase"} else 1
