"""Side-scan sonar in the eXtended Triton Format (XTF), read as a waterfall."""

from pathlib import Path


def claims(path: Path) -> bool:
    """Whether this is an XTF file. Its first byte is too weak a sign, so its name decides."""
    return path.suffix.lower() == ".xtf" and path.is_file()


def files(path: Path) -> list[Path]:
    """Return the one file."""
    return [path]
