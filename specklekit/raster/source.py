"""The one reader: an input's region, grid and bands, each judged before any work."""

import functools
import re
import threading
from collections.abc import Sequence
from types import TracebackType

import numpy as np
from rasterio.enums import ColorInterp

from specklekit._errors import DataError
from specklekit.methods.geometry import PixelGeometry
from specklekit.raster import ground
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box
from specklekit.raster.dataset_band import DatasetBand, Scene
from specklekit.raster.grid import Grid
from specklekit.raster.matrices import Matrix, named_matrices, unnamed_matrix
from specklekit.raster.opening import open_dataset, pixel_bytes
from specklekit.raster.pairs import joined_pairs

_AUXILIARY_NAME = re.compile(
    r"angle|incidence|mask|layover|elevation|latitude|longitude|(?<![a-z])(dem|inc|lia|phase)(?![a-z])"
)


class Source:
    """An open input. The arguments are the shared reading options; `iq` pairs bands as I and Q.

    With a `label`, messages use that in place of the file's name. With `may_be_cut`, a file that
    has just the size of `region`, or as many bands as `band` or only one, is taken as cut already.
    """

    def __init__(
        self,
        name: str,
        *,
        scale: str = "auto",
        unpack: Sequence[float] | None = None,
        band: Sequence[int] = (),
        nodata: float | None = None,
        region: Sequence[int] | None = None,
        pixel_size: Sequence[float] | None = None,
        allow_network: bool = False,
        iq: bool = False,
        threads: int = 1,
        label: str | None = None,
        may_be_cut: bool = False,
    ):
        self.name = label or name
        self.warnings: list[str] = []
        #: The covariance or coherency matrices among the bands, once they are examined.
        self.matrices: list[Matrix] = []
        self._pixel_size = pixel_size
        self._dataset, self.files = open_dataset(name, allow_network=allow_network, threads=threads)
        try:
            self.tags: dict[str, str] = self._dataset.tags()
            self.dtype: str = self._dataset.dtypes[0]
            #: Bytes that GDAL decodes for one row, and the height of the blocks that it decodes.
            self.row_bytes = self._dataset.width * pixel_bytes(self._dataset) * (2 if iq else 1)
            self.block_height: int = self._dataset.block_shapes[0][0]
            if may_be_cut and region and tuple(region[2:]) == self._dataset.shape:
                region = None
            if may_be_cut and band and max(band) > (count := self._dataset.count):
                band = range(1, count + 1) if count in (1, len(set(band))) else band
            scene = Scene(self.name, self._dataset, self._region(region), threading.Lock())
            self.whole_grid = Grid.of(self._dataset)
            self.grid = self.whole_grid.cropped(scene.region)
            numbers = self._band_numbers(band)
            stored = [DatasetBand(scene, number, scale, nodata, unpack) for number in numbers]
            self.bands: list[Band] = list(self._pairs(stored) if iq else stored)
            self._scale = scale
            self._chosen = bool(band)
        except BaseException:
            self._dataset.close()
            raise

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._dataset.close()

    @property
    def radar_bands(self) -> list[Band]:
        """The bands that are no angle, mask or the like."""
        return [band for band in self.bands if not band.auxiliary]

    @functools.cached_property
    def geometry(self) -> PixelGeometry | None:
        """The ground geometry at the centre, if it is known."""
        return self.geometries(*np.array(self.grid.shape)[:, None] / 2)[0]

    def geometries(self, rows: np.ndarray, columns: np.ndarray) -> list[PixelGeometry | None]:
        """Return the ground geometry at some pixel positions."""
        return ground.pixel_geometries(self.grid, rows, columns, self._pixel_size)

    def examine(self) -> None:
        """Join the bands that belong together, and mark those that are no radar image.

        An input with no valid pixel is refused.
        """
        if self._scale in ("auto", "intensity"):
            self.bands, self.matrices = named_matrices(self.bands)
        if self._scale != "field" and not self.matrices:
            self.bands = joined_pairs(self.bands)
        plain = {}
        for band in self.radar_bands:
            plain[band] = _lack_of_speckle(band)
            _note_saturated_border(band, self.dtype)
            band.verdict  # noqa: B018 - settled here, before threads ask for it
            self.warnings += [f"{band.name}: {message}" for message in band.warnings]
            if len(self.bands) > 1:
                del band.survey  # a deep stack must not keep a sample of every band
        if all(reason == _EMPTY for reason in plain.values()):
            raise DataError(f"{self.name}: has no valid pixels; all are nodata, masked or zero")
        for band, reason in plain.items():
            if _AUXILIARY_NAME.search((band.description or "").lower()) and not self._chosen:
                plain[band] = f"is named {band.description}"
            elif self._chosen and reason != _EMPTY:
                plain[band] = None
        some_image = not all(plain.values())
        for band, reason in plain.items():
            # From here on its zeros are data: a class of a mask, say.
            band.auxiliary = reason if some_image or reason == _EMPTY else None
        if self._scale in ("auto", "intensity") and not self.matrices:
            self.bands, self.matrices = unnamed_matrix(self.bands, self.radar_bands)
        if ColorInterp.red in self._dataset.colorinterp and self.dtype == "uint8":
            self.warnings.append(
                f"{self.name}: is an RGB picture, whose colours are taken as radar bands"
            )

    def refuse_matrices(self, command: str) -> None:
        """Stop a command that would treat a matrix's elements apart, and so spoil it."""
        for matrix in self.matrices:
            diagonal = " ".join(f"--band {band.number}" for band in matrix.diagonal)
            raise DataError(
                f"{self.name}: is a {matrix.kind} matrix, which {command} cannot keep whole; use "
                f"despeckle or multilook --spatial, or take only its diagonal with {diagonal}"
            )

    def _region(self, region: Sequence[int] | None) -> Box:
        height, width = self._dataset.shape
        box = Box(*region) if region else Box(0, 0, height, width)
        if box.clipped((height, width)) != box:
            raise DataError(f"{self.name}: --region reaches outside its {height} × {width} pixels")
        return box

    def _band_numbers(self, chosen: Sequence[int]) -> list[int]:
        count, kinds = self._dataset.count, self._dataset.colorinterp
        if chosen and max(chosen) > count:
            raise DataError(f"{self.name}: has no band {max(chosen)}, only {count}")
        images = [number for number, kind in enumerate(kinds, 1) if kind != ColorInterp.alpha]
        return list(dict.fromkeys(chosen)) or images or [1]

    def _pairs(self, bands: list[DatasetBand]) -> list[DatasetBand]:
        if len(bands) % 2 or self.dtype.startswith("complex"):
            raise DataError(f"{self.name}: I and Q must be pairs of real bands; choose with --band")
        return [i.with_quadrature(q) for i, q in zip(bands[::2], bands[1::2], strict=True)]


_EMPTY = "has no valid pixels"


def _lack_of_speckle(band: Band) -> str | None:
    """Say why a band's values cannot be a radar image, if they cannot."""
    if not band.survey:
        return _EMPTY
    if band.is_constant:
        return "is constant"
    rows = [tile[::8] for tile in band.survey]
    bends = np.concatenate([np.abs(np.diff(row.astype(float), 2)).ravel() for row in rows])
    levels = np.concatenate([np.abs(row[:, 2:]).ravel() for row in rows])
    known = ~np.isnan(bends)
    if known.any() and np.mean(bends[known] <= 1e-4 * levels[known]) > 0.8:
        return "is smooth, like an angle or a mask"
    values = np.concatenate([row[~np.isnan(row)] for row in rows])
    return (
        "has few values, like a mask" if values.size > 64 and len(np.unique(values)) < 5 else None
    )


def _note_saturated_border(band: Band, dtype: str) -> None:
    """Solid 255 may be fill or a saturated target; only the user knows."""
    if dtype == "uint8" and sum(
        (tile == 255).all(axis=a).sum() for tile in band.survey for a in (0, 1)
    ):
        band.warnings.append("has long runs of 255; if they mark missing pixels, pass --nodata 255")
