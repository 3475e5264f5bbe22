"""NISAR's HDF5 products: RSLC, and the geocoded GSLC and GCOV."""

from pathlib import Path


def claims(path: Path) -> bool:
    """Whether this is an HDF5 file with the groups of one of these products."""
    if path.suffix.lower() not in (".h5", ".hdf5") or not path.is_file():
        return False
    from specklekit.io.products.nisar.groups import holds_product

    return holds_product(path)


def files(path: Path) -> list[Path]:
    """Return the one file."""
    return [path]
