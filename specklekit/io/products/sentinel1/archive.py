"""The files of a product, in a zip or a folder. No name that a file mentions is ever followed."""

import io
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path

from specklekit.io.products import sentinel1
from specklekit.io.products.sentinel1.zip_seeking import Member
from specklekit.io.products.xml import Node, check_size, parse_xml
from specklekit.system.errors import DataError


class Contents(ABC):
    """Files are known by their paths from the product's root."""

    #: The product as the user named it, and as ESA did.
    name: str
    title: str
    sizes: dict[str, int]

    @abstractmethod
    def open(self, file: str) -> io.RawIOBase:
        """Open one of the files for reading."""

    def label(self, file: str) -> str:
        """Return a file's name for messages."""
        return f"{self.name}: {file.rpartition('/')[2]}"

    def xml(self, file: str) -> Node:
        check_size(self.sizes[file], self.label(file))
        try:
            with self.open(file) as stream:
                return parse_xml(stream.readall(), self.label(file))
        except OSError as error:
            raise DataError(f"{self.label(file)}: cannot be read: {error.strerror}") from error


class _Folder(Contents):
    def __init__(self, path: Path, name: str):
        root = sentinel1.root_folder(path)
        self.name, self._root = name, root.resolve()
        self.title = self._root.name.removesuffix(".SAFE")
        found = sentinel1.files(path)
        self.sizes = {file.relative_to(root).as_posix(): file.stat().st_size for file in found}

    def open(self, file: str) -> io.RawIOBase:
        if not (path := (self._root / file).resolve()).is_relative_to(self._root):
            raise DataError(f"{self.label(file)}: is a link that leads outside the product")
        return io.FileIO(path)


class _Zip(Contents):
    def __init__(self, path: Path, name: str):
        try:
            with zipfile.ZipFile(path) as archive:
                entries = {entry.filename: entry for entry in archive.infolist()}
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise DataError(
                f"{name}: the zip is truncated or corrupt; download it again"
            ) from error
        if len(roots := sentinel1.roots(list(entries))) > 1:
            raise DataError(f"{name}: holds {len(roots)} products; unzip it, and name one of them")
        if not roots:
            raise DataError(f"{name}: holds no Sentinel-1 manifest or annotation")
        self.name, self._path, root = name, path, roots[0]
        self.title = (Path(root).name or path.stem).removesuffix(".SAFE")
        self._entries = {n.removeprefix(root): e for n, e in entries.items() if n.startswith(root)}
        self.sizes = {file: entry.file_size for file, entry in self._entries.items()}

    def open(self, file: str) -> io.RawIOBase:
        return Member(self._path, self._entries[file], self.label(file))


def open_contents(path: Path, name: str) -> Contents:
    """List the files of a zip, a folder, or the folder of a manifest."""
    zipped = path.suffix.lower() == ".zip" and path.is_file()
    try:
        return _Zip(path, name) if zipped else _Folder(path, name)
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror or error}") from error
