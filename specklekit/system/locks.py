"""Locks between processes, which a dead process never keeps.

The system's own lock is used where the file system grants it. Some NFS and Lustre mounts do not.
There, a process leaves a marker that names it, and holds the lock if no living rival has one too.

filelock's SoftFileLease does not fit. It takes a living holder in a container with this host's name
for dead, and without waiting it never frees the lock of a dead one on another host.
"""

import contextlib
import glob
import os
import random
import socket
import sys
import tempfile
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

# Nobody can ask whether a process on another machine lives, so each keeps its marker fresh.
_RENEWAL_SECONDS = 5
_LEASE_SECONDS = 60


class Busy(OSError):
    """A living process has the lock."""


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock of this name. If another has it, wait or raise Busy."""
    with contextlib.ExitStack() as held:
        if _grants_locks(path.parent):
            try:
                held.enter_context(FileLock(path, timeout=-1 if wait else 0))
            except Timeout:
                raise Busy(f"{path} is locked") from None
        else:
            held.enter_context(_marked(path, wait))
        yield


def _grants_locks(folder: Path) -> bool:
    """Ask first: by its version, filelock takes a refusal for a rival and waits, or raises."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def _marked(path: Path, wait: bool) -> Iterator[None]:
    """Of two rivals, the later always sees the earlier's marker, so both cannot go on."""
    owner = f"{_machine()}-{os.getpid()}-{_birth(os.getpid())}-{uuid.uuid4().hex[:8]}"
    marker, released = Path(f"{path}.held-{owner}"), threading.Event()
    try:
        path.touch()  # as the system's lock would leave it
        pause = 0.02
        while not _claim(path, marker):
            if not wait:
                raise Busy(f"{path} is locked")
            time.sleep(random.uniform(0, pause))  # rivals that withdrew together must part
            pause = min(2 * pause, 1)
        threading.Thread(target=_renew, args=(marker, released), daemon=True).start()
        yield
    finally:
        released.set()
        with contextlib.suppress(OSError):
            marker.unlink()


def _claim(path: Path, marker: Path) -> bool:
    marker.touch()
    now = marker.stat().st_mtime  # by the file server's clock, like the rivals' times
    for rival in path.parent.glob(f"{glob.escape(path.name)}.held-*"):
        if rival == marker:
            continue
        if _is_alive(rival, now):
            marker.unlink()
            return False
        with contextlib.suppress(OSError):
            rival.unlink()
    return True


def _is_alive(marker: Path, now: float) -> bool:
    match marker.name.rpartition(".held-")[2].split("-"):
        case [machine, pid, birth, _] if machine == _machine() and pid.isdigit():
            if not _exists(int(pid)):
                return False
            if birth and (found := _birth(int(pid))):
                return found == birth
    try:
        with marker.open("rb") as stream:  # opening makes NFS ask the server
            return now - os.fstat(stream.fileno()).st_mtime < _LEASE_SECONDS
    except FileNotFoundError:
        return False
    except PermissionError:
        return now - marker.stat().st_mtime < _LEASE_SECONDS


def _renew(marker: Path, released: threading.Event) -> None:
    while not released.wait(_RENEWAL_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(marker)


def _machine() -> str:
    """Name the processes that share this one's numbering: containers may share a host name."""
    name = socket.gethostname()
    with contextlib.suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_text()
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(name.encode()):08x}"


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        pass
    return True


def _birth(pid: int) -> str:
    """Return what tells a process from a later one with its number, or "" where that is unknown."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return ""
    return "dead" if state == b"Z" else fields[18].decode()
