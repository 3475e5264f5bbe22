"""A .dim file, and the ENVI files that it names."""

import contextlib
import html
import math
import re
import threading
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit.image.boxes import Box
from specklekit.io.gdal.linked_files import check_length, item_bytes
from specklekit.io.gdal.opening import cause, check_size
from specklekit.io.gdal.paths import locate
from specklekit.io.products import dimap
from specklekit.io.products.xml import XML_BYTES, Node, parse_xml
from specklekit.system.errors import DataError
from specklekit.system.host import ignoring

_SOURCES = b"<Dataset_Sources"


class DataFile:
    """One band or tie-point grid. Only its pixels are read, and so none of GDAL's sidecars."""

    def __init__(self, name: str, dataset: DatasetReader):
        self.name, self.shape, self.dtype = name, dataset.shape, dataset.dtypes[0]
        self._dataset, self._lock = dataset, threading.Lock()

    def read(self, box: Box) -> np.ndarray:
        """Return stored values."""
        try:
            with self._lock:
                return self._dataset.read(
                    1, window=Window(box.column, box.row, box.width, box.height)
                )
        except RasterioError as error:
            raise DataError(f"{self.name}: is truncated or damaged: {cause(error)}") from error


class Document:
    """The product's description. What it opens is closed with `resources`."""

    def __init__(self, path: Path, name: str, resources: contextlib.ExitStack):
        member = dimap.zipped_header(path) if path.suffix.lower() == ".zip" else None
        self._location = locate(
            f"/vsizip/{path.absolute()}/{member}" if member else str(path), name
        )
        self._resources = resources
        try:
            text = self._location.read(XML_BYTES + 1)
        except OSError as error:
            raise DataError(f"{name}: is truncated or damaged: {cause(error)}") from error
        # The mission's own metadata comes last, and in a stack may run to hundreds of megabytes.
        head, cut, self._metadata = text.partition(_SOURCES)
        whole = not cut or b"</Image_Interpretation>" not in head
        self.root: Node = parse_xml(text if whole else head + b"</Dimap_Document>", name)

    def abstracted(self, key: str) -> str | None:
        """Return an attribute of the metadata that SNAP abstracts from every mission's."""
        start = self._metadata.find(b'name="Abstracted_Metadata"')
        pattern = re.compile(rb'<MDATTR name="%s"[^<>]{0,999}(?<!/)>([^<]{1,200})<' % key.encode())
        found = pattern.search(self._metadata, start) if start >= 0 else None
        text = html.unescape(found[1].decode("latin-1")).strip() if found else ""
        return None if text in ("", "-", "99999", "99999.0") else text

    def data_files(self, kind: str, index: str) -> dict[int, str]:
        """Return the header that each Data_File or Tie_Point_Grid_File names, by its index."""
        return {
            node.whole(index): node.child(f"{kind.upper()}_PATH").element.get("href", "")
            for node in self.root.all(f"Data_Access/{kind}")
        }

    def open(self, header: str, shape: tuple[int, int]) -> DataFile:
        """Open the data that goes with a header, which must be within the product."""
        name = self.root.name
        outside = DataError(
            f"{name}: names {header[:80]}, which is no ENVI file in its .data folder"
        )
        if not dimap.is_data_file(header):
            raise outside
        data, label = f"{header[:-4]}.img", f"{name}: {header[:-4]}.img"
        for part in (header, data):
            try:
                location = locate(self._location.beside(part), name)
            except DataError:
                raise DataError(f"{name}: its data file {part} is missing or empty") from None
            folder = self._location.path.resolve().parent
            if not location.path.resolve().is_relative_to(folder):
                raise outside
        try:
            with ignoring(), rasterio.Env(GDAL_PAM_ENABLED="NO"):
                dataset = DatasetReader(location.gdal_name, driver=["ENVI"], sharing=False)
        except RasterioError as error:
            raise DataError(f"{label}: cannot be read: {cause(error)}") from error
        self._resources.callback(dataset.close)
        check_size(label, *dataset.shape)
        if (dataset.count, *dataset.shape) != (1, *shape) or "complex" in dataset.dtypes[0]:
            raise DataError(
                f"{label}: is not the real band of {shape[0]} × {shape[1]} that is stated"
            )
        check_length(label, location, dataset)
        # GDAL guesses what a header lacks, but SNAP leaves nothing out, and nothing spare.
        stated = dataset.tags(ns="ENVI")
        size = math.prod(shape) * item_bytes(dataset.dtypes[0])
        sized = location.size == size or stated.get("header_offset", "0") != "0"
        if not sized or stated.get("byte_order") not in ("0", "1") or "data_type" not in stated:
            raise DataError(f"{name}: {header} is cut short or damaged")
        return DataFile(label, dataset)
