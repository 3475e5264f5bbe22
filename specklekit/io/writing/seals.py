"""Checksums by which specklekit knows its own files from what other programs have made of them.

A name in the metadata is not enough, since most programs pass that on.
"""

import re
import zlib
from pathlib import Path

import numpy as np
from rasterio.io import DatasetReader, DatasetWriter
from rasterio.windows import Window

from specklekit._version import BLANK_SEAL
from specklekit.image.boxes import Box

SEAL_TAG = "SPECKLEKIT_SEAL"

_SEAL = re.compile(rb"specklekit seal ([0-9a-f]{8})")


def seal(path: Path) -> None:
    """Fill in a small file's `BLANK_SEAL`, if it has one, with a checksum of the whole."""
    data = bytearray(path.read_bytes())
    if (start := data.find(BLANK_SEAL.encode())) >= 0:
        path.write_bytes(_stamped(data, start, b"%08x" % zlib.crc32(data)))


def is_sealed(data: bytes) -> bool | None:
    """Whether a file is as it was sealed, or None if it has no seal."""
    if not (found := _SEAL.search(data)):
        return None
    return zlib.crc32(_stamped(bytearray(data), found.start(), b"0" * 8)) == int(found[1], 16)


def _stamped(data: bytearray, start: int, digits: bytes) -> bytearray:
    end = start + len(BLANK_SEAL)
    data[end - len(digits) : end] = digits
    if data.startswith(b"\x89PNG") and (chunk := data.rfind(b"tEXt", 0, start)) > 0:
        end = chunk + 4 + int.from_bytes(data[chunk - 4 : chunk])
        data[end : end + 4] = zlib.crc32(data[chunk:end]).to_bytes(4)
    return data


def checksum(values: np.ndarray, gaps: bool = True) -> tuple[int, int]:
    """Count the NaNs, whose bits GDAL may change, and sum the bits of the rest.

    Where no `gaps` are expected, they need no search: their bits would change the sum.
    """
    if count := int(np.count_nonzero(missing := np.isnan(values))) if gaps else 0:
        values = np.where(missing, 0, values)
    return count, int(values.view(np.uint32).sum(dtype=np.uint32))


def sealed_row(shape: tuple[int, int]) -> Box:
    """Return the part of the first band that a seal holds in order."""
    return Box(shape[0] // 3, 0, 1, min(shape[1], 1024))


def image_seal(
    image: DatasetReader | DatasetWriter, total: int | None = None, row: np.ndarray | None = None
) -> str:
    """Return the seal of an image's size and place, and of its pixels if their `total` is given.

    That is the sum of their checksums. It does not depend on their order, so one `row` is added.
    """
    points = [f"{p.x:.9g} {p.y:.9g}" for p in image.gcps[0][:1]]
    place = [f"{term + 0:.9g}" for term in image.transform[:6]]
    seal = f"{zlib.crc32(repr((image.count, image.shape, points, place)).encode()):08x}"
    if total is None or row is None:
        return seal
    return f"{seal} {total % 2**32:08x} {zlib.crc32(np.nan_to_num(row).tobytes()):08x}"


def is_sealed_image(image: DatasetReader) -> bool:
    """Whether an image is as it was sealed. This reads all of it."""
    stated = image.tags()[SEAL_TAG]
    if not stated.startswith(image_seal(image)) or np.dtype(image.dtypes[0]).itemsize % 4:
        return False
    if " " not in stated:  # its compression is lossy
        return True
    step = max(image.block_shapes[0][0], 256)
    strips = [Window(0, row, image.width, step) for row in range(0, image.height, step)]
    sums = (checksum(image.read(band, window=w))[1] for w in strips for band in image.indexes)
    box = sealed_row(image.shape)
    return stated == image_seal(
        image, sum(sums), image.read(1, window=Window(0, box.row, box.width, 1))
    )
