"""Running out of what the system allows a process: open files, address space, memory or stack."""

import contextlib
import os
import re
from pathlib import Path

from specklekit.system.errors import DataError

_OUT_OF_MEMORY = re.compile(
    "(?i)MemoryError|bad_alloc|(cannot|failed to|unable to) allocate|out of memory"
    "|failed to map segment|can't start new thread"
)
_LEAST_SPACE = 256 << 20  # for the libraries that are yet to load, and a few blocks
_THREAD_SPACE = 80 << 20  # a stack, and the heap that glibc reserves for each thread


def exhausted(error: BaseException | None) -> str | None:
    """Name the limit behind an error, if one is. Libraries tell of them only in words."""
    words = ""
    while error is not None:
        words, error = f"{words} {type(error).__name__} {error}", error.__cause__
    if "Too many open files" in words:
        return f"reached the limit of {_limit('NOFILE')} open files; raise it with ulimit -n"
    if _OUT_OF_MEMORY.search(words):
        return _short_of_space() if _limit("AS") else "ran out of memory; lower --memory"
    return None


def within_address_space(threads: int) -> tuple[int, int | None]:
    """Return how many threads fit under `ulimit -v`, and the bytes that are then left, if few.

    Past that limit the C library ends the process without a word, so it must not be reached.
    """
    with contextlib.suppress(OSError):
        if limit := _limit("AS"):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGESIZE")
            if (left := limit - used - _LEAST_SPACE) < _THREAD_SPACE:
                raise DataError(_short_of_space())
            threads = max(1, min(threads, left // (4 * _THREAD_SPACE)))
            return threads, left - threads * _THREAD_SPACE
    return threads, None


def _short_of_space() -> str:
    mebibytes = (_limit("AS") or 0) >> 20
    return f"reached the limit of {mebibytes:,} MiB of address space; raise it with ulimit -v"


def _limit(name: str) -> int | None:
    try:
        import resource
    except ImportError:  # Windows
        return None
    limit, _ = resource.getrlimit(getattr(resource, f"RLIMIT_{name}"))
    return None if limit == resource.RLIM_INFINITY else limit
