"""Writing a GeoTIFF block by block, and proving that the disk holds what was written."""

import contextlib
import functools
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from specklekit.image.boxes import TILE, Box
from specklekit.image.grid import Grid
from specklekit.io.gdal.native_logging import silence_libtiff
from specklekit.io.gdal.opening import cause, gdal_threads
from specklekit.io.writing import seals
from specklekit.io.writing.flushing import Flusher, flush
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError, UsageError
from specklekit.system.host import ignoring

_Written = tuple[int, Box, tuple[int, int]]  # a band, a box of it, and its checksum

_MANY_BLOCKS, _MOST_READERS = 8, 4
_LOSSY = {"NBITS", "DISCARD_LSB", "MAX_Z_ERROR"}
_PICTURE_CODECS = {"JPEG", "WEBP"}
_NOT_CREATION_OPTIONS = {
    "DRIVER",
    "DTYPE",
    "COUNT",
    "WIDTH",
    "HEIGHT",
    "NODATA",
    "CRS",
    "TRANSFORM",
}


class GeoTiffWriter(ImageWriter):
    """A tiled GeoTIFF."""

    def __init__(
        self,
        name: Path,
        draft: Path,
        grid: Grid,
        count: int,
        *,
        co: Sequence[str] = (),
        cog: bool = False,
        dtype: str = "float32",
        threads: int = 1,
    ):
        self.grid = grid
        self.names = [None] * count
        self._name, self._draft, self._cog = name, draft, cog
        self._options = dict(setting.split("=", 1) for setting in co)
        if wrong := _NOT_CREATION_OPTIONS & set(self._options):
            raise UsageError(f"--co {wrong.pop()} is not a creation option")
        self._threads, self._exact = threads, not _LOSSY & set(self._options)
        if "COMPRESS" in self._options or "NUM_THREADS" in self._options:
            self._options["NUM_THREADS"] = gdal_threads(self._options.get("NUM_THREADS", threads))
        self._checksums: list[_Written] = []
        # Reading this back while GDAL's threads compress would upset them.
        self._row = np.zeros(seals.sealed_row(grid.shape).shape, dtype)
        # GDAL makes a COG in bounded memory only as a copy of a finished file.
        self._path = draft.with_name("plain.tif") if cog else draft
        layout = {"INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER"}
        if cog or self._options.get("TILED", "YES").upper() in ("YES", "TRUE", "ON", "1"):
            layout |= {"BLOCKXSIZE": str(TILE), "BLOCKYSIZE": str(TILE)}
        self._tiled = "BLOCKXSIZE" in layout
        chosen = layout | ({} if cog else self._options) | {"TILED": self._tiled}
        if grid.pixel_is_point and grid.gcps:
            drift = _control_point_drift()
            grid = replace(grid, gcps=grid.cropped(Box(drift, drift, *grid.shape)).gcps)
        silence_libtiff()
        if "COMPRESS" in self._options:
            _check_codec(self._options["COMPRESS"], dtype)
        with self._explained(), _refusing_bad_options():
            self._dataset = rasterio.open(
                self._path,
                "w+",
                driver="GTiff",
                count=count,
                dtype=dtype,
                nodata=np.nan,
                **grid.profile(),
                **{key.lower(): value for key, value in chosen.items()},
            )
        self._flusher = Flusher(self._path)
        if grid.pixel_is_point:
            self._dataset.update_tags(AREA_OR_POINT="Point")

    def label(
        self, index: int, description: str | None, unit: str | None, tags: Mapping[str, str]
    ) -> None:
        if description:
            self.names[index - 1] = description
            self._dataset.set_band_description(index, description)
        if unit:
            self._dataset.set_band_unit(index, unit)
        self._tag(index, tags)

    def write(self, index: int, origin: Pair, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, self._dataset.dtypes[0])
        box = Box(*origin, *values.shape)
        if index == 1 and (part := box.overlap(row := seals.sealed_row(self.grid.shape))):
            self._row[part.within(row)] = values[part.within(box)]
        self._checksums.append((index, box, seals.checksum(values)))
        with self._explained():
            self._dataset.write(values[None], [index], window=_window(box))
            self._flusher.note(0 if self._cog else values.nbytes)

    def read(self, index: int, box: Box) -> np.ndarray:
        with self._explained():
            return self._dataset.read(index, window=_window(box))

    def finish(self, tags: Mapping[str, str]) -> None:
        """Close the file and check it: on a full disk GDAL may raise nothing."""
        with self._explained():
            total = sum(checksum[1] for _, _, checksum in self._checksums) if self._exact else None
            seal = seals.image_seal(self._dataset, total, self._row)
            self._tag(0, {**tags, **self.grid.tags, seals.SEAL_TAG: seal})
            self._dataset.close()
            if self._cog:
                self._flusher.wait()
                options = {"COMPRESS": "NONE", "BIGTIFF": "IF_SAFER", "RESAMPLING": "AVERAGE"}
                # GDAL would compress the overviews for the moment that they wait on the disk.
                with _refusing_bad_options(), rasterio.Env(COG_TMP_COMPRESSION="NONE"):
                    rasterio.shutil.copy(
                        self._path, self._draft, driver="COG", **(options | self._options)
                    )
                self._path.unlink()
            self._read_back()
            self._flusher.wait()

    def _read_back(self) -> None:
        """Check runs of blocks side by side, while the disk takes what it does not have yet."""

        def check(blocks: list[_Written]) -> None:
            with rasterio.open(self._draft, driver="GTiff") as written:
                for index, box, checksum in blocks:
                    values = written.read(index, window=_window(box))
                    if seals.checksum(values, gaps=checksum[0] > 0) != checksum and self._exact:
                        raise OSError("it reads back differently")

        blocks = self._checksums
        if len(blocks) < _MANY_BLOCKS or self._threads == 1:
            check(blocks)
            return
        # Each reader keeps a block, and those of a file in strips would evict each other's.
        readers = min(self._threads, _MOST_READERS) if self._tiled else 1
        length = -(-len(blocks) // readers)
        with ThreadPoolExecutor(readers + 1) as pool:
            runs = (blocks[first : first + length] for first in range(0, len(blocks), length))
            for work in [pool.submit(flush, self._draft), *(pool.submit(check, r) for r in runs)]:
                work.result()

    def close(self) -> None:
        """Let go of the file, finished or not."""
        with contextlib.suppress(RasterioError, CPLE_BaseError):
            self._dataset.close()
        with contextlib.suppress(OSError):
            self._flusher.wait()

    def _tag(self, index: int, tags: Mapping[str, str]) -> None:
        self._dataset.update_tags(
            index, **{k: v for k, v in tags.items() if k not in ("ns", "bidx")}
        )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with ignoring(NotGeoreferencedWarning):
                yield
        except (RasterioError, CPLE_BaseError, OSError, SystemError) as error:
            free = shutil.disk_usage(self._draft.parent).free >> 20
            raise DataError(
                f"{self._name}: cannot be written; the disk may be full ({free:,} MiB free) "
                f"or limited: {cause(error)}"
            ) from error


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if "creation option" in (message := record.getMessage()):
            self.messages.append(message.partition(" in ")[2] or message)


@contextlib.contextmanager
def _refusing_bad_options() -> Iterator[None]:
    """GDAL only logs a misspelt creation option, and then writes a file without it."""
    complaints, logger = _Complaints(), logging.getLogger("rasterio")
    logger.addHandler(complaints)
    try:
        yield
    finally:
        logger.removeHandler(complaints)
    if complaints.messages:
        raise UsageError(f"--co: {complaints.messages[0]}")


def _check_codec(codec: str, dtype: str) -> None:
    """GDAL takes a codec for 8 bits, such as JPEG, and fails only at the first block."""
    if codec.upper() in _PICTURE_CODECS or codec.upper().startswith("CCITT"):
        raise UsageError(f"--co COMPRESS={codec} cannot hold {dtype}; use ZSTD, DEFLATE or LERC")


@functools.cache
def _control_point_drift() -> int:
    """Return the pixels by which this GDAL moves the control points of a pixel-is-point file."""
    profile = Grid(
        (1, 1), gcps=(GroundControlPoint(0, 0, 0, 0),), crs=CRS.from_epsg(4326)
    ).profile()
    with ignoring(), rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", count=1, dtype="uint8", **profile) as probe:
            probe.update_tags(AREA_OR_POINT="Point")
        with file.open() as probe:
            return round(probe.gcps[0][0].row)


def _window(box: Box) -> Window:
    return Window(box.column, box.row, box.width, box.height)
