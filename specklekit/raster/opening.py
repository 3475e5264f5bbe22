"""Opening an input: local formats only unless the user allows more, and within the limits."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from specklekit import _limits
from specklekit._errors import DataError

# Drivers that read the file they are given and follow no address inside it.
_LOCAL_DRIVERS = ["GTiff", "ENVI", "EHdr", "ISCE", "netCDF", "HDF5", "HDF5Image", "PNG", "JPEG"]
_LOCAL_DRIVERS += ["JP2OpenJPEG", "BMP", "GIF", "PNM", "HFA"]
_SUBDATASET = re.compile(r'(NETCDF|HDF5):(?:"(.+)"|(.+?)):([^:"]+)', re.IGNORECASE)
_REMOTE = re.compile(r"^/vsi|^[a-z][a-z0-9+.-]+:/|^\s*<", re.IGNORECASE)
_VRT_DEPTH = 16
_VRT_BYTES = 64 << 20
_BLOCK_BYTES = 2 << 30


@dataclass(frozen=True)
class _Local:
    """A name that is known to be a local file, or a variable in one."""

    path: Path
    gdal_name: str
    is_vrt: bool = False


def gdal_environment(allow_network: bool) -> rasterio.Env:
    """Return GDAL's settings for a stage. They back up the checks of `open_dataset`."""
    offline = {} if allow_network else {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
    return rasterio.Env(
        GDAL_VRT_ENABLE_PYTHON="NO",
        GDAL_ERROR_ON_LIBJPEG_WARNING="YES",
        GDAL_PNG_WHOLE_IMAGE_OPTIM="NO",
        **offline,
    )


def open_dataset(
    name: str, *, allow_network: bool, threads: int
) -> tuple[DatasetReader, set[Path]]:
    """Open an image; return it with the local files that it is made of."""
    files: set[Path] = set()
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            if allow_network:
                dataset = rasterio.open(name)
            else:
                dataset = _open_local(_checked(name, name, files, depth=0), threads)
            if not dataset.count:
                with dataset:
                    _refuse_container(name, dataset)
    except (RasterioError, OSError) as error:
        cut = "Failed to read directory" in cause(error)
        fault = "is truncated or damaged" if cut else "cannot be read as an image"
        raise DataError(f"{name}: {fault}: {cause(error)}") from error
    try:
        _check_limits(name, dataset)
        _check_length(name, dataset)
    except DataError:
        dataset.close()
        raise
    return dataset, files | set(map(Path, dataset.files))


def cause(error: BaseException) -> str:
    """Return the innermost message of an error, where GDAL puts what went wrong."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())


def _open_local(local: _Local, threads: int) -> DatasetReader:
    drivers = ["VRT"] if local.is_vrt else _LOCAL_DRIVERS
    with rasterio.Env(GDAL_NUM_THREADS=str(threads)):  # compressed blocks decode in parallel
        return DatasetReader(local.gdal_name, driver=drivers, sharing=False)


def _checked(name: str, top: str, files: set[Path], depth: int) -> _Local:
    """Make sure that `name`, and all that it refers to, is local; add those files to `files`."""
    local = _locate(name, top)
    if local.path in files:
        return local
    files.add(local.path)
    if depth > _VRT_DEPTH:
        raise DataError(f"{top}: its VRT files nest more than {_VRT_DEPTH} deep")
    # GDAL opens these with any driver, so each must prove to be a plain file first.
    others = [f"{local.path}{suffix}" for suffix in (".msk", ".MSK", ".ovr", ".OVR")]
    others = [other for other in others if Path(other).is_file()]
    if local.is_vrt:
        others += _vrt_sources(local.path, top, files)
    for other in others:
        if not (part := _checked(other, top, files, depth + 1)).is_vrt:
            _open_local(part, threads=1).close()
    return local


def _locate(name: str, top: str) -> _Local:
    match = None if Path(name).exists() else _SUBDATASET.fullmatch(name)
    text = (match[2] or match[3]) if match else name
    path = Path(text).absolute()
    what = "" if name == top else f"it refers to {name}, which "
    if _REMOTE.search(text):
        raise DataError(f"{top}: {what}is not a local file; pass --allow-network to read it")
    if not path.is_file():
        state = "is a folder or a device, not an image file" if path.exists() else "does not exist"
        raise DataError(f"{top}: {what}{state}")
    if match:
        return _Local(path, f'{match[1].upper()}:"{path}":{match[4]}')
    if not str(path).isprintable() and re.search("[\ud800-\udfff]", str(path)):
        raise DataError(f"{top}: GDAL opens only names in UTF-8; rename the file")
    with path.open("rb") as stream:
        head = stream.read(1024)
    if not head:
        raise DataError(f"{top}: {what}is empty")
    return _Local(path, str(path), is_vrt=b"<VRTDataset" in head.split(b"\0")[0])


def _vrt_sources(path: Path, top: str, files: set[Path]) -> list[str]:
    """Return the datasets that a VRT reads. Its raw binary sources go straight into `files`."""
    if path.stat().st_size > _VRT_BYTES:
        raise DataError(f"{top}: a VRT file may hold at most {_VRT_BYTES >> 20} MiB")
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise DataError(f"{top}: is not a well-formed VRT file: {error}") from error
    sources = []
    for parent in root.iter():
        details = {key.lower(): value for key, value in parent.attrib.items()}
        for element in parent:
            tag = element.tag.rpartition("}")[2].lower()
            text = (element.text or "").strip()
            if tag not in ("sourcefilename", "sourcedataset"):
                if tag != "mdi" and not tag.endswith("srs") and re.search("^/vsi|^\\w+://", text):
                    _locate(text, top)  # refuses an elevation model or a grid at an address
                continue
            if {key.lower(): v for key, v in element.attrib.items()}.get("relativetovrt") == "1":
                text = _beside(path, text)
            if details.get("subclass", "").lower() == "vrtrawrasterband":
                files.add(_locate(text, top).path)
            else:
                sources.append(text)
    return sources


def _beside(vrt: Path, name: str) -> str:
    folder = vrt.resolve().parent
    if match := _SUBDATASET.fullmatch(name):
        return f'{match[1]}:"{_beside(vrt, match[2] or match[3])}":{match[4]}'
    return name if _REMOTE.search(name) else str(folder / name)


def _refuse_container(name: str, dataset: DatasetReader) -> None:
    if not dataset.subdatasets:
        raise DataError(f"{name}: has no bands")
    variables = [entry.rpartition(":")[2] for entry in dataset.subdatasets]
    example = f"{dataset.driver.upper()}:{name}:{variables[0]}"
    raise DataError(
        f"{name}: holds several images ({', '.join(variables[:8])}); name one: {example}"
    )


def _check_limits(name: str, dataset: DatasetReader) -> None:
    height, width = dataset.shape
    if max(height, width) > _limits.SIDE or height * width > _limits.PIXELS:
        raise DataError(
            f"{name}: {height} × {width} pixels is past the limit of {_limits.SIDE:,} a side "
            f"and {_limits.PIXELS:,} in all"
        )
    if dataset.count > _limits.BANDS:
        raise DataError(f"{name}: {dataset.count} bands is past the limit of {_limits.BANDS}")
    if math.prod(dataset.block_shapes[0]) * pixel_bytes(dataset) > _BLOCK_BYTES:
        raise DataError(
            f"{name}: its blocks are past the limit of {_BLOCK_BYTES >> 30} GiB each; "
            "retile it with gdal_translate -co TILED=YES"
        )


def _check_length(name: str, dataset: DatasetReader) -> None:
    """GDAL reads zeros, without an error, past the end of a raw or classic NetCDF file."""
    data = Path(dataset.files[0]) if dataset.files else None
    if dataset.driver not in ("ENVI", "netCDF") or not (data and data.is_file()):
        return
    if dataset.driver == "netCDF":
        whole = _classic_netcdf_is_whole(data)
    else:
        header = dataset.tags(ns="ENVI")
        needed = dataset.count * math.prod(dataset.shape) * np.dtype(dataset.dtypes[0]).itemsize
        size = data.stat().st_size - int(header.get("header_offset", 0))
        whole = size >= needed or header.get("file_compression", "0") != "0"
    if not whole:
        raise DataError(f"{name}: is truncated: it is shorter than its header says")


def _classic_netcdf_is_whole(path: Path) -> bool:
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return True  # HDF5 checks its own length
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True):
            return True
    except (ValueError, TypeError):  # a variable does not fit in the mapped file
        return False


def pixel_bytes(dataset: DatasetReader) -> int:
    """Return the bytes that GDAL decodes to give one pixel of one band."""
    size = 4 if dataset.dtypes[0] == "complex_int16" else np.dtype(dataset.dtypes[0]).itemsize
    together = dataset.interleaving is not None and dataset.interleaving.name == "pixel"
    return size * (dataset.count if together else 1)
