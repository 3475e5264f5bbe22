"""ICEYE's SLC: an HDF5 file that keeps the two parts of its image as s_i and s_q."""

from pathlib import Path


def claims(path: Path) -> bool:
    """Whether this is an HDF5 file with both of them."""
    if path.suffix.lower() not in (".h5", ".hdf5") or not path.is_file():
        return False
    from specklekit.io.products.hdf5 import holds

    return bool(holds(path, lambda root: {"s_i", "s_q"} <= set(root.members())))


def files(path: Path) -> list[Path]:
    """Return the one file."""
    return [path]
