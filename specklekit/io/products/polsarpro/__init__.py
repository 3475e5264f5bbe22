"""PolSARpro's folders: a raw file for each element of a matrix, and their size in config.txt."""

import re
from pathlib import Path

CONFIG = "config.txt"

_ELEMENT = re.compile(r"([CT][1-4][1-4](_real|_imag)?|s[12][12])\.bin")


def claims(path: Path) -> bool:
    """Whether this is a folder such as C2, C3 or T3, or S2 of complex channels."""
    return any((path / f"{first}11.bin").is_file() for first in "CTs")


def files(path: Path) -> list[Path]:
    """Return the elements in their usual order, and then the files that describe them."""
    described = (path / CONFIG, *(Path(f"{file}.hdr") for file in elements(path)))
    return [*elements(path), *(file for file in described if file.is_file())]


def elements(path: Path) -> list[Path]:
    """Return the files of pixels, each real part before its imaginary one."""
    found = (file for file in path.glob("*.bin") if _ELEMENT.fullmatch(file.name))
    return sorted(found, key=lambda file: (file.name[:3], "imag" in file.name))
