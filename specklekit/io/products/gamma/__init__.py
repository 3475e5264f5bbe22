"""The GAMMA software's images: raw big-endian pixels, beside a .par file of their parameters."""

import re
from pathlib import Path

_MOST_BYTES = 1 << 20


def claims(path: Path) -> bool:
    """Whether this is such an image. One that also has an ENVI header is left to GDAL."""
    headers = Path(f"{path}.hdr"), path.with_suffix(".hdr")
    if not (path.is_file() and files(path)[1].is_file()) or any(h.exists() for h in headers):
        return False
    return "range_samples" in parameters(path)


def files(path: Path) -> list[Path]:
    """Return the pixels and the parameters."""
    return [path, Path(f"{path}.par")]


def parameters(path: Path) -> dict[str, str]:
    """Return the first word of each of an image's parameters. Its unit follows that."""
    with files(path)[1].open(encoding="utf-8-sig", errors="replace") as stream:
        return dict(re.findall(r"(?m)^\s*(\w+)\s*:[ \t]*(\S+)", stream.read(_MOST_BYTES)))
