"""Getting a file onto the disk, early where that saves waiting."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

_WORTH_FLUSHING = 32 << 20  # bytes


def flush(path: Path) -> None:
    """Return once the disk holds the file."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


class Flusher:
    """Flushes a growing file in the background, so that little is left to wait for at the end."""

    def __init__(self, path: Path):
        self._path, self._unflushed = path, 0
        self._running: Future[None] | None = None

    def note(self, size: int) -> None:
        """Count bytes just written, and start a flush if one is due."""
        self._unflushed += size
        if self._unflushed >= _WORTH_FLUSHING and (self._running is None or self._running.done()):
            self.wait()
            pool = ThreadPoolExecutor(1)
            self._running, self._unflushed = pool.submit(flush, self._path), 0
            pool.shutdown(wait=False)

    def wait(self) -> None:
        """Raise the last flush's error: the system reports each only once."""
        if self._running is not None:
            self._running.result()
