"""Temporary folders that go away even if their process is killed: the next run sweeps them."""

import contextlib
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from specklekit.system.locks import locked

_PREFIX = ".specklekit-tmp-"
# Some cluster file systems keep locks local, so another host's folder must be old as well as free.
_FOREIGN_SECONDS = 24 * 3600


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`, guarded by a lock that dies with this process."""
    sweep(parent)
    folder = parent / f"{_own_prefix()}{uuid.uuid4().hex[:12]}"
    lock = Path(f"{folder}.lock")
    try:
        with locked(lock):
            try:
                folder.mkdir()
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
    finally:
        with contextlib.suppress(OSError):
            if not folder.exists():  # as at the limit on open files; the lock leads a sweep to it
                lock.unlink()


def sweep(parent: Path) -> None:
    """Remove the scratch folders in `parent` whose processes are dead."""
    for lock in parent.glob(f"{_PREFIX}*.lock"):
        with contextlib.suppress(OSError):  # which a busy lock is too
            if not lock.with_suffix("").exists() and time.time() - lock.stat().st_mtime < 60:
                continue  # its process may be about to take the lock
            old = time.time() - lock.stat().st_mtime > _FOREIGN_SECONDS
            if old or lock.name.startswith(_own_prefix()):
                with locked(lock, wait=False):
                    shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
                lock.unlink()


def _own_prefix() -> str:
    return f"{_PREFIX}{zlib.crc32(socket.gethostname().encode()):08x}-"
