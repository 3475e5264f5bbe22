"""An image whose file is nothing but its pixels, row after row."""

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.missing import zero_fill
from specklekit.io.gdal.opening import check_size
from specklekit.io.products.base import Image
from specklekit.io.products.raw_file import RawFile
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError


class RawImage(Image):
    """`dtype` is that of a real pixel, or of each part of a complex one."""

    def __init__(self, file: RawFile, name: str, shape: Pair, dtype: str, *, is_complex: bool):
        self._file, self._shape, self._dtype = file, shape, np.dtype(dtype)
        self.name, self.is_complex = name, is_complex
        self.is_integer = self._dtype.kind != "f"
        #: Whether its zeros are data, and never fill.
        self.is_signed = False
        self._size = self._dtype.itemsize * (1 + is_complex)
        check_size(file.name, *shape)
        if file.size != shape[0] * shape[1] * self._size:
            raise DataError(
                f"{file.name}: is truncated or damaged: it does not hold the {shape[0]} × "
                f"{shape[1]} pixels of {self._size} bytes that are stated for it"
            )

    def read(self, box: Box) -> np.ndarray:
        if self.is_signed:
            return self._stored(box)
        return zero_fill.read_without_fill(self._stored, box, self._shape)

    def _stored(self, box: Box) -> np.ndarray:
        starts = (row * self._shape[1] + box.column for row in range(box.row, box.bottom))
        data = b"".join(self._file.read(at * self._size, box.width * self._size) for at in starts)
        values = np.frombuffer(data, self._dtype).astype(np.float32).reshape(box.height, -1)
        values[np.isinf(values)] = np.nan
        return values.view(np.complex64) if self.is_complex else values
