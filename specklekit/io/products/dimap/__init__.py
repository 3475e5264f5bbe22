"""SNAP's BEAM-DIMAP: a .dim file of XML, beside a .data folder of ENVI files, or a zip of both."""

import html
import os
import re
import zipfile
from pathlib import Path

#: The list of data files comes this early, before the mission's metadata.
_LIST_BYTES = 4 << 20
_DATA_FILE = re.compile(r"[^/\\]+\.data(/(?!\.\.?/)[^/\\]+)+\.hdr")


def claims(path: Path) -> bool:
    """Whether this is SNAP's kind of .dim file, or a zip of just one with its folder."""
    if not path.is_file():
        return False
    if path.suffix.lower() == ".dim":
        with path.open("rb") as stream:
            return b"BEAM-" in stream.read(4096) or path.with_suffix(".data").is_dir()
    return path.suffix.lower() == ".zip" and zipped_header(path) is not None


def files(path: Path) -> list[Path]:
    """Return the zip, or the .dim file and the data files that it names."""
    if path.suffix.lower() == ".zip":
        return [path]
    with path.open("rb") as stream:
        found = re.findall(rb'FILE_PATH href="([^"]+)"', stream.read(_LIST_BYTES))
    names = [html.unescape(os.fsdecode(name)) for name in found]
    headers = [path.resolve().parent / name for name in names if is_data_file(name)]
    parts = (part for header in headers for part in (header, header.with_suffix(".img")))
    return [path, *filter(os.path.isfile, parts)]


def is_data_file(name: str) -> bool:
    """Whether a name in a .dim file is that of a header within a .data folder beside it."""
    return bool(_DATA_FILE.fullmatch(name))


def zipped_header(path: Path) -> str | None:
    """Return the name of a zip's .dim file, if it has just one, and that has its folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return None
    folders = {name.partition(".data/")[0] for name in names if ".data/" in name}
    found = [n for n in names if n.endswith(".dim") and n[:-4] in folders and "__MACOSX" not in n]
    return found[0] if len(found) == 1 else None
