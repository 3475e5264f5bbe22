"""The helpers that share the compiling of a first run."""

import os
import subprocess
import sys
from pathlib import Path

import first_runs
import pytest

from specklekit import _first_run
from tests.support import speckle, write

RUN = "despeckle frost"


@pytest.fixture
def started(monkeypatch):
    """Return a function that misses a kernel, and gives the command lines of the helpers."""
    lines = []
    monkeypatch.setattr(_first_run, "_allowed", True)
    monkeypatch.setattr(_first_run, "available_cores", lambda: 16)

    def miss(run, kernel, threads=None, memory=1 << 30):
        with monkeypatch.context() as patch:
            patch.setattr(subprocess, "Popen", lambda line, **_: lines.append(line))
            patch.setattr(_first_run.atexit, "register", lambda *_: None)
            lines.clear()
            _first_run.expect(run, threads, memory)
            for _ in range(2):
                _first_run.start_helpers(kernel)
        return list(lines)

    return miss


def test_the_lists_are_up_to_date():
    assert _first_run.LISTS.read_text() == first_runs.text(), "run scripts/first_runs.py"


def test_helpers_share_the_later_kernels_within_the_threads_and_the_memory(started, monkeypatch):
    first, *later = _first_run.kernels_of("bkf best")
    lines = started("bkf best", first)
    assert len(lines) == 3
    assert sorted(word for line in lines for word in line if " " in word) == sorted(later)
    assert len(started("bkf best", first, threads=2)) == 1
    assert not started("bkf best", first, threads=1)
    assert not started("bkf best", first, memory=300 << 20)
    assert not started("bkf best", later[-1]) and not started("detrend", first)
    monkeypatch.setattr(_first_run, "_allowed", False)
    assert not started("bkf best", first)


def test_what_a_helper_compiles_is_what_the_run_wants(cli, started):
    first, *later = _first_run.kernels_of(RUN)
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    [line] = started(RUN, first, threads=2)
    subprocess.run(line, env=environment, check=True)
    ahead = {path: path.read_bytes() for path in Path("cache/kernels").iterdir()}
    assert len(ahead) == len(later) > 0

    source = write("in.tif", speckle((90, 110), 3))
    line = [sys.executable, "-m", "specklekit", "despeckle", source, "out.tif"]
    subprocess.run(line, env=environment, check=True)
    after = {path: path.read_bytes() for path in Path("cache/kernels").iterdir()}
    assert len(after) == len(ahead) + 1 and ahead.items() <= after.items()
