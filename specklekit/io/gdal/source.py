"""A plain image as an input: its bands, each judged before any work."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from specklekit.image.band import Band
from specklekit.image.bands.band_names import names_auxiliary, names_cross_term, part_and_stem
from specklekit.image.bands.covariance import named_matrices, unnamed_matrix
from specklekit.image.scales import Verdict
from specklekit.image.source import EMPTY, Source
from specklekit.io.gdal.band import DatasetBand, Scene
from specklekit.io.gdal.complex_pairs import joined_pairs
from specklekit.io.gdal.netcdf_hdf5 import grid_of
from specklekit.io.gdal.opening import open_dataset, pixel_bytes
from specklekit.io.gdal.paths import listing
from specklekit.system.errors import DataError


class DatasetSource(Source):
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
        region: Sequence[int] | None = None,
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
            stored = [
                DatasetBand(scene, n, scale, nodata, unpack) for n in self._band_numbers(band)
            ]
            self.bands = list(self._pairs(stored) if iq else stored)
            self._resources = resources.pop_all()

    def examine(self) -> None:
        if self._dataset.driver in ("ENVI", "EHdr", "ISCE") and self.dtype == "float32":
            self._check_byte_order()
        if powers := self._scale in ("auto", "intensity"):
            self.bands, self.matrices = named_matrices(self.bands)
        if self._scale != "field":
            self.bands = joined_pairs(self.bands)
        if self._scale == "auto" and not self.matrices:
            self._mark_lone_cross_terms()
        self._mark_auxiliary_bands()
        self._refuse_if_empty()
        if powers and not self.matrices:
            self.bands, self.matrices = unnamed_matrix(self.bands, self.radar_bands)
        if ColorInterp.red in self._dataset.colorinterp and self.dtype == "uint8":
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

    def _mark_lone_cross_terms(self) -> None:
        """Most of its values may be positive, but an element such as C12_real is no intensity."""
        stem = Path(self._dataset.name).stem if len(self.bands) == 1 else ""
        for band in self.bands:
            for name in (stem, band.description or ""):
                if names_cross_term(name) and part_and_stem(name)[0] in ("real", "imaginary"):
                    band.verdict = Verdict("field", f"{name} is an element of a covariance matrix")

    def _mark_auxiliary_bands(self) -> None:
        reasons = {}
        diagonals = [band for matrix in self.matrices for band in matrix.diagonal]
        for band in self.radar_bands:
            reasons[band] = _lack_of_speckle(band)
            if names_auxiliary(band.description) and not self._chosen and reasons[band] != EMPTY:
                reasons[band] = f"is named {band.description}"
            elif (self._chosen or band in diagonals) and reasons[band] != EMPTY:
                reasons[band] = None
            _note_saturated_border(band, self.dtype)
            band.verdict  # noqa: B018 - settled here, before threads ask for it
            self.warnings += [f"{band.name}: {message}" for message in band.warnings]
            if len(self.bands) > 1:
                del band.survey  # a deep stack must not keep a sample of every band
        some_image = not all(reasons.values())
        for band, reason in reasons.items():
            # From here on its zeros are data: a class of a mask, say.
            band.auxiliary = reason if some_image or reason == EMPTY else None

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


def _read_together(dataset: DatasetReader, iq: bool) -> int:
    """Return how many bands one block may need: those of a matrix, or a pair."""
    if dataset.count in (4, 9, 16):
        return dataset.count
    parts = {part_and_stem(name)[0] for name in dataset.descriptions}
    return 2 if iq or parts & {"imaginary", "phase"} else 1


def _lack_of_speckle(band: Band) -> str | None:
    """Say why a band's values cannot be a radar image, if they cannot."""
    if not band.survey:
        return EMPTY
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
