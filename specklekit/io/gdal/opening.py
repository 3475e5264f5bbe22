"""Opening an input: local formats only unless the user allows more, and within the limits."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import rasterio
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from specklekit.io.gdal import netcdf_hdf5
from specklekit.io.gdal.linked_files import References, check_length, item_bytes
from specklekit.io.gdal.native_logging import silence_hdf5
from specklekit.io.gdal.paths import Location, NotLocalError, locate_input, unreadable_format
from specklekit.system import limits
from specklekit.system.errors import DataError
from specklekit.system.forks import was_forked
from specklekit.system.host import SharedChange, ignoring

_BLOCK_BYTES = 2 << 30
_NEWER_ZARR = "; this GDAL cannot read Zarr's format 3, so save it with zarr_format=2"
_RAW = (".mli", ".rmli", ".slc", ".rslc", ".mlc", ".grd", ".bin", ".raw", ".dat", ".img", ".flt")
_DESCRIPTIONS: tuple[str, ...] = (".xml", ".json", ".ers", ".til", ".mrf", ".lbl", ".cub")
_DESCRIPTIONS += (".pix", ".dim", ".gti", ".mpr", ".mbtiles", ".bag")


def gdal_environment(allow_network: bool) -> rasterio.Env:
    """Return GDAL's settings for a stage. They back up the checks of `open_dataset`."""
    offline = {} if allow_network else {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
    return rasterio.Env(
        GDAL_VRT_ENABLE_PYTHON="NO",
        GDAL_ERROR_ON_LIBJPEG_WARNING="YES",
        GDAL_PNG_WHOLE_IMAGE_OPTIM="NO",
        CPL_VSIL_GZIP_WRITE_PROPERTIES="NO",  # or reading leaves a file beside the input
        **offline,
        **({"GDAL_NUM_THREADS": "1"} if was_forked() else {}),
    )


@contextlib.contextmanager
def _cache_restored() -> Iterator[None]:
    size = get_gdal_config("GDAL_CACHEMAX")
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", size)


#: The engine sizes GDAL's one cache to fit --memory. Leaving this gives it its old size back.
cache_restored = SharedChange(_cache_restored)


def gdal_threads(wanted: int | str) -> str:
    """Return the threads that GDAL may use. After a fork it would wait for dead ones."""
    return "1" if was_forked() else str(wanted)


def open_dataset(
    name: str, *, allow_network: bool, threads: int
) -> tuple[DatasetReader, set[Path]]:
    """Open an image; return it with the local files that it is made of."""
    references = References(name, allow_network)
    silence_hdf5()
    try:
        with ignoring(NotGeoreferencedWarning):
            dataset = _open(name, references, allow_network, threads)
    except (RasterioError, OSError) as error:
        cut = "Failed to read directory" in cause(error)
        fault = "is truncated or damaged" if cut else "cannot be read as an image"
        remedy = _NEWER_ZARR if "Unsupported codec" in cause(error) else ""
        raise DataError(f"{name}: {fault}: {cause(error)}{remedy}") from error
    try:
        _check_limits(name, dataset)
    except DataError:
        dataset.close()
        raise
    on_disk = {Path(file) for file in dataset.files if not file.startswith("/vsi")}
    return dataset, references.files | on_disk


def cause(error: BaseException) -> str:
    """Return the innermost message of an error, where GDAL puts what went wrong."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())


def pixel_bytes(dataset: DatasetReader, bands: int = 1) -> int:
    """Return the bytes that GDAL decodes to give one pixel of some bands."""
    together = dataset.interleaving is not None and dataset.interleaving.name == "pixel"
    return item_bytes(dataset.dtypes[0]) * (dataset.count if together else bands)


def _open(name: str, references: References, allow_network: bool, threads: int) -> DatasetReader:
    try:
        location = locate_input(name)
    except DataError as error:
        if not allow_network or (not isinstance(error, NotLocalError) and Path(name).is_file()):
            raise
        return _open_anywhere(name)
    drivers = references.follow(location)
    with rasterio.Env(
        GDAL_NUM_THREADS=gdal_threads(threads)
    ):  # compressed blocks decode in parallel
        try:
            dataset = DatasetReader(location.gdal_name, driver=drivers, sharing=False)
        except RasterioError:
            _explain(name, location, allow_network)
            raise
        if not dataset.count:
            with dataset:
                location = replace(location, part=netcdf_hdf5.only_image(name, dataset))
            dataset = DatasetReader(location.gdal_name, driver=drivers, sharing=False)
    try:
        check_length(name, location, dataset)
        netcdf_hdf5.check_order(name, dataset)
    except DataError:
        dataset.close()
        raise
    return netcdf_hdf5.with_axes(location, dataset)


def _explain(name: str, location: Location, allow_network: bool) -> None:
    """Say what a file is, and what would work. GDAL says only that it does not know it."""
    driver = {b"CDF": "netCDF", b"\x89HD": "HDF5"}.get(location.read(3))
    with rasterio.Env() as gdal:
        if driver and driver not in gdal.drivers():
            raise DataError(
                f"{name}: this GDAL has no {driver} driver; "
                f"with conda, install libgdal-{driver.lower()}"
            )
    if product := unreadable_format([location.member or location.path.name]):
        raise DataError(f"{name}: {product}")
    described = location.path.suffix.lower() in _DESCRIPTIONS and not allow_network
    if driver and not (location.part or location.archive or described):
        raise DataError(f"{name}: is truncated or damaged: it is no whole {driver} file")
    if location.path.suffix.lower() in _RAW and not location.archive:
        raise DataError(
            f"{name}: cannot be read as an image; if it is raw pixels, put an ENVI header "
            f"({location.path.name}.hdr) or GAMMA's {location.path.name}.par beside it"
        )
    if described:
        raise DataError(
            f"{name}: cannot be read as an image; if it describes other files, which may lie "
            "anywhere, --allow-network lets GDAL follow it"
        )


def _open_anywhere(name: str) -> DatasetReader:
    if (dataset := rasterio.open(name)).count:
        return dataset
    with dataset:
        _, variable = netcdf_hdf5.only_image(name, dataset)
        entries = dataset.tags(ns="SUBDATASETS").values()
    return rasterio.open(next(entry for entry in entries if entry.endswith(f":{variable}")))


def _check_limits(name: str, dataset: DatasetReader) -> None:
    height, width = dataset.shape
    check_size(name, height, width, dataset.count)
    if math.prod(dataset.block_shapes[0]) * pixel_bytes(dataset) > _BLOCK_BYTES:
        raise DataError(
            f"{name}: its blocks are past the limit of {_BLOCK_BYTES >> 30} GiB each; "
            "retile it with gdal_translate -co TILED=YES"
        )


def check_size(name: str, height: int, width: int, bands: int = 1) -> None:
    """Refuse a header that asks for more than any real scene has."""
    if max(height, width) > limits.SIDE or height * width > limits.PIXELS:
        raise DataError(
            f"{name}: {height} × {width} pixels is past the limit of {limits.SIDE:,} a side "
            f"and {limits.PIXELS:,} in all"
        )
    if bands > limits.BANDS:
        raise DataError(f"{name}: {bands} bands is past the limit of {limits.BANDS}")
