"""The record of an output folder: one line of JSON for each scene that a run worked on."""

import contextlib
import hashlib
import json
import os
import socket
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from specklekit._version import VERSION
from specklekit.system.errors import DataError
from specklekit.system.exhaustion import exhausted
from specklekit.system.locks import locked

RECORD_FILE = "specklekit.jsonl"
STATE_FOLDER = ".specklekit"
#: Lines outlive releases. Keys may be added, but none may go or change meaning under this number.
FORMAT = 1

Record = dict[str, Any]


def new_record(input: str, recipe: str) -> Record:
    """Return the record of a scene on which work starts now."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "input": input,
        "recipe": recipe,
        "host": socket.gethostname(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": None,
        "status": "done",
        "error": None,
        "stages": [],
    }


def record_lock(out_dir: Path) -> contextlib.AbstractContextManager[None]:
    """Return the lock on the record: appending is not atomic on a network file system."""
    return locked(out_dir / STATE_FOLDER / "locks" / "record")


def append_record(out_dir: Path, record: Record) -> None:
    """Add a line. JSON's escapes keep it one line of ASCII, whatever the file names hold."""
    line = f"{json.dumps(record, allow_nan=False)}\n".encode()
    path = out_dir / RECORD_FILE
    with writing(path), record_lock(out_dir), path.open("a+b") as stream:
        if stream.tell():
            stream.seek(-1, os.SEEK_END)
            if stream.read(1) != b"\n":  # a power cut or a full disk tore the last line
                line = b"\n" + line
        stream.write(line)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write a file or make a folder."""
    try:
        yield
    except OSError as error:
        reason = exhausted(error) or error.strerror or error
        raise DataError(f"{path}: cannot be written: {reason}") from error


def receipt_of(out_dir: Path, output: Path) -> Path:
    """Return where an output folder keeps the receipt of a file."""
    return out_dir / STATE_FOLDER / "receipts" / digest(relative(out_dir, output))


def relative(out_dir: Path, path: Path) -> str:
    """Relative names let scenes and outputs move, or be mounted elsewhere, together."""
    return os.path.relpath(path, out_dir) if path.drive == out_dir.drive else str(path)


def digest(value: object) -> str:
    """Return a file name that stands for some plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
