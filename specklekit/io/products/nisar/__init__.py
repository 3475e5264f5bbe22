"""NISAR's HDF5 products: RSLC, and the geocoded GSLC and GCOV."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from specklekit.io.products.hdf5 import Group

_KINDS = ("RSLC", "SLC", "GSLC", "GCOV")  # SLC is RSLC's name in older files


def claims(path: Path) -> bool:
    """Whether this is an HDF5 file with the groups of such a product. A damaged one may be."""
    if path.suffix.lower() not in (".h5", ".hdf5") or not path.is_file():
        return False
    from specklekit.io.products.hdf5 import holds

    return holds(path, find_product) is not False


def files(path: Path) -> list[Path]:
    """Return the one file."""
    return [path]


def find_product(root: "Group") -> "Group | None":
    """Return the group of the file's product, such as /science/LSAR/RSLC."""
    groups = (root / f"science/{band}/{kind}" for band in ("LSAR", "SSAR") for kind in _KINDS)
    return next((group for group in groups if group.members()), None)
