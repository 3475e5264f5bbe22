"""Fetching tiles of the Copernicus DEM at 30 m from its public bucket, into the cache."""

import http.client
import logging
import math
import os
import urllib.error
import urllib.request
from pathlib import Path

from specklekit.image.boxes import tiles
from specklekit.io.gdal.source import DatasetSource
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system.cache import cache_folder, store
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_BUCKET = "https://copernicus-dem-30m.s3.amazonaws.com"
_MIRROR = "SPECKLEKIT_DEM_MIRROR"
_LIST = "tileList.txt"
_MOST_TILES = 200  # a scene of 400 km has about 30, or 100 near the pole
_MOST_BYTES = 256 << 20
_SECONDS = 60


def copernicus_tiles(bounds: Bounds, allow_network: bool) -> list[Path]:
    """Return the tiles that reach these bounds. The open sea has none."""
    if (cache := cache_folder()) is None:
        raise DataError("no cache folder can hold the DEM's tiles; set SPECKLEKIT_CACHE to one")
    folder = cache / "copernicus-dem-30m"
    west, south, east, north = map(math.floor, bounds)
    places = [(lon, lat) for lat in range(south, north + 1) for lon in range(west, east + 1)]
    if len(places) > _MOST_TILES:
        raise DataError(
            f"--dem copernicus would fetch {len(places)} tiles; choose less with --area"
        )
    names = [_name((lon + 180) % 360 - 180, lat) for lon, lat in places]
    if wanted := [name for name in names if not (folder / f"{name}.tif").exists()]:
        listed = _listed(folder, allow_network)
        for name in wanted if listed is None else filter(listed.__contains__, wanted):
            if not _fetch_tile(name, folder, allow_network) and listed:
                raise DataError(f"{_address(name)}: is not there, though {_LIST} lists it")
    return [path for name in names if (path := folder / f"{name}.tif").exists()]


def _name(lon: int, lat: int) -> str:
    corner = f"{'NS'[lat < 0]}{abs(lat):02}_00_{'EW'[lon < 0]}{abs(lon):03}_00"
    return f"Copernicus_DSM_COG_10_{corner}_DEM"


def _address(name: str) -> str:
    root = (os.environ.get(_MIRROR) or _BUCKET).rstrip("/")
    return f"{root}/{name}" if name == _LIST else f"{root}/{name}/{name}.tif"


def _listed(folder: Path, allow_network: bool) -> set[str] | None:
    """Return the names of all tiles, which tell the sea from a fault. A mirror may lack it."""
    if not (path := folder / _LIST).exists():
        if not (text := _download(_LIST, allow_network)):
            return None
        if not text.startswith(b"Copernicus_DSM"):
            raise DataError(f"{_address(_LIST)}: is no list of tiles")
        _keep(path, text)
    return set(path.read_text("ascii", "replace").split())


def _fetch_tile(name: str, folder: Path, allow_network: bool) -> bool:
    """Only a tile that reads to its end is kept."""
    if (data := _download(name, allow_network)) is None:
        return False
    _keep(draft := folder / f".{os.urandom(8).hex()}.tif", data)
    try:
        with DatasetSource(str(draft), scale="field") as source:
            source.bands[0].auxiliary = "is a DEM"
            for box in tiles(source.grid.shape, (1024, 4096)):
                source.bands[0].read(box, "stored")
        draft.replace(folder / f"{name}.tif")
    except DataError as error:
        raise DataError(f"{_address(name)}: came cut or damaged; try again") from error
    finally:
        draft.unlink(missing_ok=True)
    return True


def _download(name: str, allow_network: bool) -> bytes | None:
    if not allow_network:
        raise DataError("--dem copernicus must fetch tiles for this scene; add --allow-network")
    if not (address := _address(name)).startswith(("https://", "http://")):
        raise DataError(f"{_MIRROR} must be an http or https address")
    log.info("fetching %s", address)
    try:
        with urllib.request.urlopen(address, timeout=_SECONDS) as reply:
            data = reply.read(_MOST_BYTES)
            if reply.length or reply.read(1):
                raise OSError("it was cut short")
            return data
    except (OSError, ValueError, http.client.HTTPException) as error:
        if getattr(error, "code", None) == 404:
            return None
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        raise DataError(f"{address}: cannot be fetched: {reason}") from error


def _keep(path: Path, data: bytes) -> None:
    try:
        store(path, data)
    except OSError as error:
        raise DataError(f"{path.parent}: cannot hold the DEM: {error.strerror}") from error
