"""What this process may use of the machine."""

import contextlib
import logging
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from specklekit.system.cache import cache_folder
from specklekit.system.host import start_with_one_blas_thread

_OWN_PROCESS = Path("/proc/self")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # their numbers in glibc's malloc.h


def prepare_process() -> None:
    """Set up a process that is specklekit's own, before it imports the numerical libraries."""
    start_with_one_blas_thread()  # idle ones would spin beside the engine's
    # pyFFTW's imitations of other libraries import scipy.fft and Dask, which takes half a second.
    sys.modules.setdefault("pyfftw.interfaces", ModuleType("pyfftw.interfaces"))
    # Without a writable home, matplotlib would complain and rebuild its font list at every run.
    if "MPLCONFIGDIR" not in os.environ and (folder := cache_folder()):
        os.environ["MPLCONFIGDIR"] = str(folder / "matplotlib")
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


def available_cores() -> int:
    """Count the cores that the scheduler and any CPU quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    with contextlib.suppress(OSError, ValueError):
        for group in _control_groups():
            cores = min(cores, _quota(group) or cores)
    return cores


def _control_groups() -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it, whose quotas all bind."""
    own = {}
    for line in os.fsdecode((_OWN_PROCESS / "cgroup").read_bytes()).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(name)
    for line in os.fsdecode((_OWN_PROCESS / "mountinfo").read_bytes()).splitlines():
        mount, _, system = line.partition(" - ")
        if (group := own.get(system.partition(" ")[0])) is None:
            continue
        root, top = map(_unescaped, mount.split(" ")[3:5])
        # A container is shown its own group as the top, whatever the group's full name is.
        below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        yield from (Path(top, part) for part in (below, *below.parents))


def _unescaped(name: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), name)


def _quota(group: Path) -> int | None:
    """Return a group's quota in whole cores. Where it has none, v2 says "max", and v1 says -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return math.ceil(quota / period)
    return None


@contextlib.contextmanager
def freed_memory_kept() -> Iterator[None]:
    """Suspend the MALLOC_TRIM_THRESHOLD_ that Dask's nanny sets.

    Under it glibc maps each large array afresh, and faults every page of it in again. The values
    here are those that glibc reaches by itself in a process without that variable.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not (trim.isdigit() and (libc := _glibc())):
        yield
        return
    libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
    libc.mallopt(_TRIM_THRESHOLD, 64 << 20)
    try:
        yield
    finally:  # the worker may have other users, and Dask judges it by the memory that it holds
        mapped = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
        libc.mallopt(_MMAP_THRESHOLD, int(mapped) if mapped.isdigit() else 128 << 10)
        libc.mallopt(_TRIM_THRESHOLD, min(int(trim), 2**31 - 1))
        release_freed_memory()


def release_freed_memory() -> None:
    """Hand back what one thread has freed, since the others would never reuse it."""
    if libc := _glibc():
        libc.malloc_trim(0)


def _glibc() -> Any:
    import ctypes

    libc = ctypes.CDLL(None) if os.name == "posix" else None
    return libc if hasattr(libc, "gnu_get_libc_version") else None
