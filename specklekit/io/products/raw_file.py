"""A binary file that many threads read at once."""

import threading
from pathlib import Path
from typing import Self

from specklekit.system.errors import DataError


class RawFile:
    """A read past its end is an error that names it."""

    def __init__(self, path: Path, name: str):
        self.name, self._lock = name, threading.Lock()
        self.stream, self.size = path.open("rb"), path.stat().st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stream.close()

    def read(self, start: int, length: int) -> bytes:
        """Return just `length` bytes."""
        try:
            with self._lock:
                self.stream.seek(start)
                data = self.stream.read(length if start + length <= self.size else 0)
        except OSError as error:
            raise DataError(f"{self.name}: cannot be read: {error.strerror or error}") from error
        if len(data) < length:
            raise DataError(f"{self.name}: is truncated: it is shorter than its header says")
        return data
