"""Following what an image refers to, to be sure that all of it is local and whole."""

import contextlib
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from specklekit.io.gdal.paths import Location, NotLocalError, locate
from specklekit.system.errors import DataError
from specklekit.system.host import ignoring

# Drivers that read the file they are given and follow no address inside it.
_LOCAL_DRIVERS = ["GTiff", "ENVI", "EHdr", "ISCE", "netCDF", "HDF5", "HDF5Image", "PNG", "JPEG"]
_LOCAL_DRIVERS += ["JP2OpenJPEG", "BMP", "GIF", "PNM", "HFA", "NITF", "Zarr", "GRIB", "GPKG"]
_LOCAL_DRIVERS += ["WEBP", "SGI", "XPM", "TGA", "R", "HF2", "ZMap", "USGSDEM", "GXF", "RMF", "FITS"]
_LOCAL_DRIVERS += ["AAIGrid", "XYZ", "GSAG", "GSBG", "GS7BG", "SAGA", "PCRaster", "DTED", "SRTMHGT"]
# These too. They read raw rows, and past the end of a file give zeros unless they go row by row.
_RAW_DRIVERS = ["ESAT", "JAXAPALSAR", "SAR_CEOS", "CEOS", "COSAR", "AirSAR", "GFF", "COASP", "CPG"]
_RAW_DRIVERS += ["ROI_PAC", "PAux", "MFF", "GenBin", "LAN", "KRO", "RST", "RRASTER", "VICAR", "BT"]
_RAW_DRIVERS += ["GTX", "ELAS", "FIT", "SIGDEM", "NWT_GRD", "BYN", "GSC"]
_HEADER_BYTES = 2 << 20
_INTERNAL = re.compile(rb"(<unin?i?tialized>)? *")
_VRT_DEPTH = 16
_VRT_BYTES = 64 << 20


class References:
    """The files behind the input called `top`. With `allow_network`, only the local ones."""

    def __init__(self, top: str, allow_network: bool):
        self.files: set[Path] = set()
        self._top, self._allow_network = top, allow_network
        self._drivers: dict[Location, list[str] | None] = {}

    def follow(self, location: Location, depth: int = 0) -> list[str] | None:
        """Check all that a file refers to; return the drivers that may open it, None for any."""
        if location in self._drivers:
            return self._drivers[location]
        if depth > _VRT_DEPTH:
            raise DataError(f"{self._top}: its VRT files nest more than {_VRT_DEPTH} deep")
        self.files.add(location.path)
        head = b"" if location.part else location.read(1024).split(b"\0")[0]
        drivers: list[str] | None = _self_contained(location, head) or _LOCAL_DRIVERS + _RAW_DRIVERS
        # GDAL opens these with any driver, so each must prove to be a plain file first.
        others = location.sidecars(".msk", ".ovr")
        if location.path.is_dir():
            self.files |= {file for file in location.path.rglob("*") if file.is_file()}
        elif b"<VRTDataset" in head:
            drivers, others = ["VRT"], others + self._sources(location)
        elif b"<product" in head and b"/rs2" in head:
            drivers, others = ["RS2"], others + self._radarsat_images(location)
        self._drivers[location] = drivers = None if self._allow_network else drivers
        for other in others:
            seen = other in self._drivers
            if (allowed := self.follow(other, depth + 1)) != ["VRT"] and not seen:
                with DatasetReader(other.gdal_name, driver=allowed, sharing=False) as dataset:
                    check_length(self._about(other), other, dataset)
        return drivers

    def _root(self, location: Location, kind: str) -> ElementTree.Element:
        if len(text := location.read(_VRT_BYTES + 1)) > _VRT_BYTES:
            raise DataError(f"{self._top}: a {kind} file may hold at most {_VRT_BYTES >> 20} MiB")
        try:
            return ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise DataError(f"{self._top}: is not a well-formed {kind} file: {error}") from error

    def _radarsat_images(self, product: Location) -> list[Location]:
        """Return the images that RADARSAT-2's product.xml names."""
        elements = self._root(product, "XML").iter()
        names = ((e.text or "").strip() for e in elements if _tag(e) == "fullresolutionimagedata")
        beside = (product.beside(f"./{name}") for name in names)  # as GDAL joins them
        return list(filter(None, map(self._locate, beside)))

    def _sources(self, vrt: Location) -> list[Location]:
        """Return the datasets that a VRT reads. Its raw binary sources are checked here."""
        root, sources = self._root(vrt, "VRT"), []
        for parent in root.iter():
            raw = _attributes(parent).get("subclass", "").lower() == "vrtrawrasterband"
            for element in parent:
                tag, name = _tag(element), (element.text or "").strip()
                if tag not in ("sourcefilename", "sourcedataset"):
                    if tag != "mdi" and not tag.endswith("srs") and re.match(r"/vsi|\w+://", name):
                        self._refuse_address(name)
                    continue
                if _attributes(element).get("relativetovrt", "1" if raw else "0") == "1":
                    name = vrt.beside(name)
                if (source := self._locate(name)) and raw:
                    self.files.add(source.path)
                    if source.size is not None and source.size < _raw_band_end(root, parent):
                        raise _truncated(self._about(source))
                elif source:
                    sources.append(source)
        return sources

    def _locate(self, name: str) -> Location | None:
        with contextlib.suppress(*[DataError] * self._allow_network):  # GDAL knows more names
            return locate(name, self._top)
        return None

    def _refuse_address(self, name: str) -> None:
        """An elevation model or a grid would be opened with any driver, wherever it lies."""
        if not self._allow_network:
            raise NotLocalError(
                f"{self._top}: it refers to {name}, which is not a local file; "
                "pass --allow-network to read it"
            )

    def _about(self, source: Location) -> str:
        return f"{self._top}: its source {source.member or source.path.name}"


def _self_contained(location: Location, head: bytes) -> list[str]:
    """Return the driver of a format that may name any other file, if this one names none."""
    if head.lstrip().startswith(b"DatasetHeader"):
        text = location.read(_HEADER_BYTES)
        if len(text) < _HEADER_BYTES and not re.search(rb"(?i)translated|datafile|\\", text):
            return ["ERS"]
    elif head.startswith(b"PCIDSK  ") and head[336:352].strip().isdigit():
        # A header of 1024 bytes for each channel has room for the name of its file.
        # Tiles are named there too, and are left out: a cut in them could not be found.
        start, count = 512 * (int(head[336:352]) - 1), _whole(head[376:384].decode("latin-1"), 0)
        text = location.read(_HEADER_BYTES)[max(start, 0) :]
        names = (text[1024 * n + 64 : 1024 * n + 128] for n in range(count))
        if count and all(len(name) == 64 and _INTERNAL.fullmatch(name) for name in names):
            return ["PCIDSK"]
    return []


def check_length(name: str, location: Location, dataset: DatasetReader) -> None:
    """GDAL reads zeros, without an error, past the end of a raw or classic NetCDF file."""
    if dataset.driver == "netCDF" and not location.archive:
        whole = _classic_netcdf_is_whole(location.path)
    elif dataset.driver in ("ENVI", "EHdr", "ISCE") and location.size is not None:
        header = dataset.tags(ns="ENVI")
        if dataset.driver == "ENVI" and header and "data_type" not in header:
            raise DataError(f"{name}: its header is cut short or damaged: it has no data type")
        needed = dataset.count * math.prod(dataset.shape) * item_bytes(dataset.dtypes[0])
        whole = location.size - _whole(header.get("header_offset"), 0) >= needed
        whole |= header.get("file_compression", "0") != "0"
        whole |= "NBITS" in dataset.tags(1, ns="IMAGE_STRUCTURE")
    elif dataset.driver == "PCIDSK" and location.size is not None:
        # Only the rows count: a tiled file, which has none here, states room that it never fills.
        head = location.read(336).decode("latin-1")
        start, blocks = _whole(head[304:320], 1), _whole(head[320:], 0)
        whole = not blocks or location.size >= 512 * (start - 1 + blocks)
    elif dataset.driver in (*_RAW_DRIVERS, "ERS"):
        with rasterio.Env(GDAL_ONE_BIG_READ="NO"):
            for row in (0, dataset.height - 1):  # a few formats store the last row first
                try:
                    dataset.read(dataset.count, window=((row, row + 1), (0, 1)))
                except RasterioError as error:
                    raise _truncated(name) from error
        return
    else:
        return
    if not whole:
        raise _truncated(name)


def item_bytes(dtype: str) -> int:
    """Return the size of one value of a type that rasterio names."""
    return 4 if dtype == "complex_int16" else np.dtype(dtype).itemsize


def _truncated(name: str) -> DataError:
    return DataError(f"{name}: is truncated: it is shorter than its header says")


def _raw_band_end(root: ElementTree.Element, band: ElementTree.Element) -> int:
    """Return the length that a file must have to hold a VRT's raw band."""
    sizes, layout = _attributes(root), {_tag(element): element.text for element in band}
    height, width = (_whole(sizes.get(f"raster{axis}size"), 1) for axis in "yx")
    kind = _attributes(band).get("datatype", "Byte")
    item = _whole(re.sub(r"\D", "", kind), 8) // 8 * (2 if kind.upper().startswith("C") else 1)
    across = _whole(layout.get("pixeloffset"), item)
    down = _whole(layout.get("lineoffset"), across * width)
    last = max(down, 0) * (height - 1) + max(across, 0) * (width - 1)
    return _whole(layout.get("imageoffset"), 0) + last + item


def _classic_netcdf_is_whole(path: Path) -> bool:
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return True  # HDF5 checks its own length
    from scipy.io import netcdf_file

    try:
        with ignoring(), netcdf_file(path, mmap=True):
            return True
    except (ValueError, TypeError):  # a variable does not fit in the mapped file
        return False


def _whole(text: str | None, default: int) -> int:
    return int(text) if text and re.fullmatch(r"\s*[+-]?\d{1,18}\s*", text) else default


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].lower()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.lower(): value for key, value in element.attrib.items()}
