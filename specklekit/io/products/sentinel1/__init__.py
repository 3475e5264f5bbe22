"""Sentinel-1 Level-1 products, GRD and SLC: a zip, a SAFE folder, or the manifest.safe in one."""

import re
import zipfile
from pathlib import Path

MANIFEST = "manifest.safe"
FOLDERS = ("annotation", "annotation/calibration", "measurement")

_PRODUCT_NAME = re.compile(r"S1[A-Z]_[A-Z0-9]{2}_[A-Z0-9_]{4}_")
_OTHER_SENTINEL = re.compile(r"S[2-6][A-Z]_")
#: The files that mark a product's root, even where its manifest is lost.
_LANDMARK = re.compile(
    r"(?P<root>(?:[^/]+/)*)(?:manifest\.safe|annotation/(?:s1[a-z]-[^/]+|\w+-[hv]{2})\.xml)"
)


def claims(path: Path) -> bool:
    """Whether this is a product. A zip or a .SAFE with a product's name is, however damaged."""
    if path.suffix.upper() == ".SAFE" and _PRODUCT_NAME.match(path.name):
        return True
    if path.is_dir() or path.name == MANIFEST:
        folder = root_folder(path)
        names = [MANIFEST] if (folder / MANIFEST).is_file() else []
        names += [f"annotation/{file.name}" for file in folder.glob("annotation/*.xml")]
        return bool(roots(names)) and not _OTHER_SENTINEL.match(folder.name)
    if path.suffix.lower() != ".zip" or not path.is_file():
        return False
    if _PRODUCT_NAME.match(path.name):
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return any(not _OTHER_SENTINEL.match(root) for root in roots(archive.namelist()))
    except (zipfile.BadZipFile, NotImplementedError):
        with path.open("rb") as stream:  # the first member's name follows a header of 30 bytes
            return bool(_PRODUCT_NAME.match(stream.read(64)[30:].decode("latin-1")))


def files(path: Path) -> list[Path]:
    """Return the zip, or the manifest, annotation and measurements of a folder."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return [path]
    root = root_folder(path)
    found = [root / MANIFEST, *(file for name in FOLDERS for file in root.glob(f"{name}/*"))]
    return sorted(file for file in found if file.is_file())


def root_folder(path: Path) -> Path:
    """Return the folder of an unpacked product."""
    return path if path.is_dir() else path.parent


def roots(names: list[str]) -> list[str]:
    """Return the folders, among the names of some files, that hold a product."""
    return sorted({match["root"] for name in names if (match := _LANDMARK.fullmatch(name))})
