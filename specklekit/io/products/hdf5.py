"""The groups of an HDF5 file, read without leaving the file and with clear errors."""

import contextlib
import math
import posixpath
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np

from specklekit.image.boxes import Box
from specklekit.system.errors import DataError

_CHUNK_CACHE = 24 << 20  # for each image: the chunks of a few blocks with their halos
_CHUNK_BYTES = 1 << 30
_TABLE_VALUES = 1 << 25
_LINKS = 8
#: What h5py raises for a damaged file.
_FAULTS = (OSError, KeyError, RuntimeError, TypeError, ValueError)


class Group:
    """A group of the file called `name`. It need not exist."""

    def __init__(self, file: h5py.File, name: str, path: str = "/"):
        self.file, self.name, self.path = file, name, path

    def __truediv__(self, path: str) -> "Group":
        return Group(self.file, self.name, posixpath.join(self.path, path))

    def members(self) -> list[str]:
        """Return the names within it."""
        found = self._find(self.path)
        return sorted(map(str, found)) if isinstance(found, h5py.Group) else []

    def dataset(self, path: str) -> h5py.Dataset | None:
        """Return a dataset, unread, or None if there is none."""
        found = self._find(posixpath.join(self.path, path))
        if not isinstance(found, h5py.Dataset) or found.shape is None:
            return None
        if found.external or found.is_virtual:
            raise self.fault(path, "is stored in another file, which is not followed")
        return found

    def image(self, path: str, shape: tuple[int, ...] | None = None) -> h5py.Dataset:
        """Return a layer of numbers, unread, which must have `shape` if that is given."""
        if (data := self.dataset(path)) is None:
            raise self.fault(path, "is missing")
        pair = data.dtype.names == ("r", "i") and all(data.dtype[n].kind in "fi" for n in "ri")
        if data.ndim != 2 or not data.size or not (pair or data.dtype.kind in "cfiu"):
            raise self.fault(path, "is no image")
        if shape and data.shape != shape:
            raise self.fault(path, "does not have the size of the other images")
        if math.prod(data.chunks or ()) * data.dtype.itemsize > _CHUNK_BYTES:
            raise self.fault(path, f"has chunks past the limit of {_CHUNK_BYTES >> 30} GiB")
        return data

    def read(self, image: h5py.Dataset, box: Box) -> np.ndarray:
        """Return a box of an `image`."""
        try:
            return image[box.row : box.bottom, box.column : box.right]
        except _FAULTS as error:
            raise DataError(f"{self.name}: is truncated or damaged: {error}") from error

    def numbers(self, path: str, dimensions: int) -> np.ndarray:
        """Return a table that must be there."""
        if (found := self.dataset(path)) is None:
            raise self.fault(path, "is missing")
        if found.dtype.kind not in "fiub" or found.ndim != dimensions or not found.size:
            raise self.fault(path, f"is no table of numbers in {dimensions} dimensions")
        if found.size > _TABLE_VALUES:
            raise self.fault(path, f"is past the limit of {_TABLE_VALUES:,} values")
        return np.asarray(found[()], float)

    def axis(self, path: str, length: int) -> np.ndarray:
        """Return the coordinates along one side of an image or a table."""
        values = self.numbers(path, 1)
        if len(values) != length or not (np.abs(values) < 1e15).all():
            raise self.fault(path, f"does not hold {length} coordinates")
        if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            raise self.fault(path, "is not in order")
        return values

    def positive(self, path: str) -> float | None:
        """Return a single number, or None if it is absent or not above zero."""
        found = self.dataset(path)
        if found is None or found.size != 1 or found.dtype.kind not in "fiu":
            return None
        value = float(np.ravel(found[()])[0])
        return value if 0 < value < math.inf else None

    def text(self, path: str) -> str | None:
        """Return a single short string, or None."""
        found = self.dataset(path)
        if found is None or found.size != 1 or found.dtype.itemsize > 4096:
            return None
        value = np.ravel(found[()])[0]
        text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        return text.strip("\0 ")[:200] or None

    def fault(self, path: str, problem: str) -> DataError:
        """Return the error for a member that cannot be used."""
        return DataError(f"{self.name}: {posixpath.join(self.path, path)} {problem}")

    def _find(self, path: str, links: int = 0) -> h5py.Group | h5py.Dataset | None:
        node = self.file
        for part in filter(None, path.split("/")):
            link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            if isinstance(link, h5py.HardLink):
                node = node[part]
            elif isinstance(link, h5py.SoftLink) and links < _LINKS:
                node = self._find(posixpath.join(node.name, link.path), links + 1)
            else:
                raise self.fault(path, "links to another file, which is not followed")
        return node


def _file(path: Path) -> h5py.File:
    """Open without a lock, which some mounts refuse; or as this process has it open already."""
    try:
        return h5py.File(path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
    return h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE)


@contextlib.contextmanager
def opened(path: Path, name: str, resources: contextlib.ExitStack) -> Iterator[Group]:
    """Yield a file's root, and explain any fault meanwhile. It is closed with `resources`."""
    try:
        yield Group(resources.enter_context(_file(path)), name)
    except _FAULTS as error:
        raise DataError(f"{name}: is truncated or damaged: {error}") from error


def holds(path: Path, test: Callable[[Group], object]) -> bool | None:
    """Whether a file's root passes a test, or None if it is damaged or leads elsewhere."""
    try:
        with _file(path) as file:
            return bool(test(Group(file, str(path))))
    except (DataError, *_FAULTS):
        return None
