"""Telling a user's file from one that specklekit wrote, by its content and not its name."""

import functools
import math
import re
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

from specklekit.image.boxes import TILE
from specklekit.io.writing.seals import SEAL_TAG, is_sealed, is_sealed_image
from specklekit.system.host import ignoring

_PEEK, _LARGEST_SEALED = 1 << 16, 1 << 30
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SEALED = (b"\x89PNG", b"\xff\xd8\xff", b"%PDF", b"<?xml", b"CDF")
#: Tables and reports have no room for a seal, and are known by how they begin.
_OUR_TEXT = re.compile(
    rb'band,(along|row,col|wavelength\w*),|\{\s*"command": "[\w-]+",\s*"version": '
    rb'|\{"type": "FeatureCollection", "features": \[\s*\{[^\n]*"valid_share"'
    rb'|\{\s*"generator": "specklekit",'
)
#: Versions before 0.3 sealed nothing. The first drew its figures at 130 dots an inch, unsigned.
_OUR_UNSEALED = re.compile(
    rb"Software\0specklekit|not data, from specklekit|specklekit_version"
    rb"|Software\0Matplotlib.*?pHYs\0\0\x13\xfe",
    re.DOTALL,
)


def is_users_file(path: Path) -> bool:
    """Whether a file may hold anything that specklekit did not write. What cannot be read may."""
    try:
        status = path.stat()
        identity = status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
        return (
            path.is_file() and status.st_size > 0 and not _is_ours(path, status.st_size, identity)
        )
    except FileNotFoundError:
        return False
    except (OSError, RasterioError, UnicodeError, TypeError):
        return True


@functools.lru_cache(4096)
def _is_ours(path: Path, size: int, _identity: tuple[int, ...]) -> bool:
    with path.open("rb") as stream:
        head = stream.read(_PEEK)
    if head.startswith(_TIFF):
        return _is_our_image(path)
    if not head.startswith(_SEALED) or size > _LARGEST_SEALED:
        return bool(_OUR_TEXT.match(head))
    sealed = is_sealed(path.read_bytes())
    return bool(_OUR_UNSEALED.search(head)) if sealed is None else sealed


def _is_our_image(path: Path) -> bool:
    with (
        ignoring(),
        rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
        rasterio.open(path, driver="GTiff") as image,
    ):
        if SEAL_TAG in (tags := image.tags()):
            return is_sealed_image(image)
        # Only its layout can speak for an unsealed image. Few programs keep all of this.
        return (
            tags.get("SPECKLEKIT_VERSION") in ("0.1.0", "0.2.0")
            and image.block_shapes[0] == (TILE, TILE)
            and math.isnan(image.nodata or 0)
        )
