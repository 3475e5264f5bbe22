"""Sensor Independent Complex Data (SICD): one complex image and its XML, in a NITF file."""

from pathlib import Path

from specklekit.io.products.sicd.nitf import Nitf


def claims(path: Path) -> bool:
    """Whether this is a NITF file whose first extension, or else its title, says SICD."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        if (start := stream.read(44))[:4] not in (b"NITF", b"NSIF"):
            return False
        if start[39:] == b"SICD:":
            return True
        if not (extensions := Nitf.read(stream).extensions):
            return False
        stream.seek(extensions[0].start)
        return b"urn:SICD" in stream.read(1024).partition(b"urn:SIDD")[0]


def files(path: Path) -> list[Path]:
    """Return the one file."""
    return [path]
