"""Whole images that a series needs between its passes, kept on disk."""

import contextlib
import io
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box, tiles
from specklekit.image.scales import Verdict
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError

_BYTES = 4


class Store:
    """A temporary file that holds planes of float32, row by row.

    It is not mapped into memory, where its pages would count against the process.
    """

    def __init__(self, file: io.FileIO, folder: Path):
        self._file, self._folder = file, folder
        self._lock = threading.Lock()
        self._pixels = 0

    def plane(self, name: str, shape: Pair) -> "Plane":
        """Return a new plane. Its pixels are zero until they are written."""
        start, self._pixels = self._pixels, self._pixels + shape[0] * shape[1]
        return Plane(self, start, name, shape)

    def copy_of(self, band: Band) -> "Plane":
        """Return a new plane that stands in for a band, once its stored values are written."""
        plane = self.plane(band.name, band.shape)
        plane.verdict, plane.is_integer = band.verdict, band.is_integer
        plane.file_tags = band.file_tags
        return plane

    def move(self, start: int, width: int, values: np.ndarray, *, write: bool) -> None:
        """Copy a block to the file, or from it, at pixel `start` of a plane of this width."""
        transfer = self._file.write if write else self._file.readinto
        try:
            with self._lock:
                for number, row in enumerate(values):
                    self._file.seek(_BYTES * (start + number * width))
                    if (done := transfer(row.data)) == row.nbytes:
                        continue
                    if write:
                        raise OSError("the disk may be full")
                    row[(done or 0) // _BYTES :] = 0  # beyond all that was written
        except OSError as error:
            raise DataError(
                f"{self._folder}: cannot hold a temporary file: {error.strerror or error}"
            ) from error


class Plane(Band):
    """An intensity that is written block by block, and then read like a band of an input."""

    def __init__(self, store: Store, start: int, name: str, shape: Pair):
        super().__init__(1, name, shape)
        self.verdict = Verdict("intensity", "it was computed as such")
        self._store, self._start = store, start

    def write(self, origin: Pair, values: np.ndarray) -> None:
        """Store a block."""
        self._move(origin, np.ascontiguousarray(values, np.float32), write=True)

    def blocks(self) -> Iterator[tuple[Pair, np.ndarray]]:
        """Yield the whole plane, row by row."""
        return ((box.origin, self.read(box, "stored")) for box in tiles(self.shape, (512, 1024)))

    def _fill(self, values: np.ndarray, box: Box) -> None:
        self._move(box.origin, values, write=False)

    def _move(self, origin: Pair, values: np.ndarray, *, write: bool) -> None:
        width = self.shape[1]
        self._store.move(self._start + origin[0] * width + origin[1], width, values, write=write)


@contextlib.contextmanager
def temporary_store(folder: Path) -> Iterator[Store]:
    """Yield a store in `folder` whose file has no name, so that not even a kill leaves it there."""
    with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
        yield Store(file, folder)
