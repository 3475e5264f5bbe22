"""Telling a user's image from a file that specklekit wrote, by its content and not its name."""

import re
import warnings
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

_PEEK = 1 << 16
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff")
_TEXT_IMAGE = re.compile(rb"<VRTDataset|<Dimap_Document|<svg|\A(%PDF|P[1-6]\s|ncols\s|NITF)", re.I)
# The first release did not sign its PNG figures, but drew all of them at 130 dots an inch.
_FIRST_FIGURES = re.compile(rb"Software\0Matplotlib.*?pHYs\0\0\x13\xfe", re.DOTALL)


def is_foreign_image(path: Path) -> bool:
    """Whether a file may be an image that specklekit did not write.

    What cannot be read may be one. Text, such as a table or a report, is none.
    """
    if not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            head = stream.read(_PEEK)
            stream.seek(max(path.stat().st_size - _PEEK, 0))
            tail = stream.read(_PEEK)
    except OSError:
        return True
    if head.startswith(_TIFF):
        return not _has_our_tags(path)
    if head.startswith(_PICTURES):
        return b"specklekit" not in head.lower() and not _FIRST_FIGURES.search(head)
    if head.startswith(b"%PDF") or b"<svg" in head[:1024]:
        return not re.search(rb"Matplotlib|specklekit", head + tail)
    if head.startswith(b"CDF"):
        return b"specklekit_version" not in head
    return bool(re.search(rb"[\0-\x08]", head) or _TEXT_IMAGE.search(head[:1024]))


def _has_our_tags(path: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            return "SPECKLEKIT_VERSION" in file.tags()
    except (RasterioError, UnicodeError):
        return False
