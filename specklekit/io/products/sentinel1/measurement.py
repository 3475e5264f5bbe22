"""The pixels of one image: a TIFF that GDAL decodes from a stream, seeing no other file."""

import contextlib
import io
import math
import threading
from collections.abc import Iterator

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.abc import FileContainer
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from specklekit.image.boxes import Box
from specklekit.io.gdal.opening import cause, pixel_bytes
from specklekit.io.products.sentinel1.archive import Contents
from specklekit.system.errors import DataError
from specklekit.system.host import ignoring

_NAME = "measurement.tiff"
_BLOCK_BYTES = 2 << 30


class Measurement:
    """An open measurement TIFF. `read` is safe to call from many threads."""

    def __init__(self, contents: Contents, file: str, resources: contextlib.ExitStack):
        self.name, self._lock = contents.label(file), threading.Lock()
        with (
            ignoring(NotGeoreferencedWarning),
            self._explained(),
        ):
            self._stream = _Stream(resources.enter_context(contents.open(file)))
            opener = _OneFile(self._stream, contents.sizes[file])
            dataset = resources.enter_context(rasterio.open(_NAME, driver="GTiff", opener=opener))
            dataset.mask_flag_enums  # noqa: B018 - only this thread can ask the opener for files
        self._dataset, self.shape, self.dtype = dataset, dataset.shape, dataset.dtypes[0]
        self.row_bytes = dataset.width * pixel_bytes(dataset)
        self.block_height: int = dataset.block_shapes[0][0]
        if math.prod(dataset.block_shapes[0]) * pixel_bytes(dataset) > _BLOCK_BYTES:
            raise DataError(f"{self.name}: has blocks past the limit of {_BLOCK_BYTES >> 30} GiB")

    def read(self, box: Box) -> np.ndarray:
        """Return the stored values of a box that lies within the image."""
        with self._lock, self._explained():
            return self._dataset.read(1, window=Window(box.column, box.row, box.width, box.height))

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            try:
                yield
            finally:
                if hasattr(self, "_stream") and self._stream.failure:
                    raise self._stream.failure
        except (RasterioError, CPLE_BaseError, OSError) as error:
            detail = cause(error).rpartition(_NAME)[2].strip("':, ")
            raise DataError(f"{self.name}: is truncated or damaged: {detail}") from error


class _Stream(contextlib.AbstractContextManager):
    """A file for GDAL. No exception can pass through GDAL, so it is kept for the caller."""

    def __init__(self, file: io.RawIOBase):
        self._file, self._position = file, 0
        self.failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            self._file.seek(self._position)
            data = self._file.read(size) or b""
        except BaseException as error:
            self.failure = error
            return b""
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            offset += self._file.seek(0, whence)
        self._position = min(offset + (self._position if whence == io.SEEK_CUR else 0), 1 << 62)
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        """Leave the file open, with what it has learnt: GDAL opens it more than once."""

    def __exit__(self, *_: object) -> None:
        self.close()


class _OneFile(FileContainer):
    """A file system of one file, so that no sidecar can send GDAL anywhere else."""

    def __init__(self, stream: _Stream, size: int):
        self._stream, self._size = stream, size

    def open(self, path: str, mode: str = "rb", **_: object) -> _Stream:
        self.size(path)
        self._stream.seek(0)
        return self._stream

    def isfile(self, path: str) -> bool:
        return path == _NAME

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return [_NAME]

    def mtime(self, path: str) -> int:
        return 0

    def size(self, path: str) -> int:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return self._size

    def rm(self, path: str) -> None:
        raise PermissionError(path)
