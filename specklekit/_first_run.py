"""Sharing the compiling of a first run among the cores.

numba compiles on one core, and only when a kernel is first called. But the kernels of an ordinary
run are known, so other processes put the later ones in the cache while this one compiles the first.
The run never waits for those helpers, and is right without them.
"""

import atexit
import contextlib
import subprocess
import sys
import tomllib
from pathlib import Path

from specklekit._machine import available_cores

#: For each kind of run, its kernels in order. scripts/first_runs.py writes it.
LISTS = Path(__file__).with_name("_first_run.toml")

_MOST_PROCESSES = 4
_BYTES_EACH = 256 << 20  # of a process that compiles, the run's own included

_allowed = False
_expected: tuple[str, int] | None = None


def allow() -> None:
    """Let this process start helpers. In a program that embeds Python, that could restart it."""
    global _allowed
    _allowed = True


def expect(run: str, threads: int | None, memory: int) -> None:
    """Say what kind of run is about to start, and what it may use."""
    global _expected
    processes = min(threads or _MOST_PROCESSES, _MOST_PROCESSES, memory // _BYTES_EACH)
    _expected = (run, processes) if _allowed else None


def kernels_of(run: str) -> list[str]:
    """Return the kernels that a kind of run usually calls, in order."""
    return tomllib.loads(LISTS.read_text(encoding="utf-8")).get(run, [])


def start_helpers(missing: str) -> None:
    """Start them, once, if the kernel that is missing from the cache has others after it."""
    global _expected
    if _expected is None:
        return
    (run, processes), _expected = _expected, None
    kernels, count = kernels_of(run), min(processes, available_cores()) - 1
    later = kernels[kernels.index(missing) + 1 :] if missing in kernels else []
    for number in range(min(count, len(later))):
        with contextlib.suppress(OSError):
            # They work from the end, so that they and the run meet only once.
            share = later[::-1][number::count]
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", "specklekit.methods.jit.ahead", *share],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_stop, helper)


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
