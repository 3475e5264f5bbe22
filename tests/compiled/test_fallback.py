"""The loader, plain numba and plain Python give the same pixels."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from specklekit.compiled import compiler, decorators, kernel, loader
from tests.commands import DESPECKLERS, FILTERS, VARIANTS, assert_close, scene
from tests.support import read, write

WAYS = {"numba": {"SPECKLEKIT_KERNELS": "numba"}, "python": {"NUMBA_DISABLE_JIT": "1"}}
USUAL = [("numba", DESPECKLERS[0]), ("python", DESPECKLERS[0]), ("python", DESPECKLERS[1])]


@pytest.mark.parametrize(
    ("way", "command"),
    [
        pytest.param(*case, marks=() if case in USUAL else pytest.mark.thorough)
        for case in ((way, command) for way in WAYS for command in (*FILTERS, *VARIANTS))
    ],
    ids=str,
)
def test_every_way_gives_the_same_pixels(cli, way, command):
    image = scene()[:48, :56]
    image[20:23, 30:34] = np.nan
    wanted = command.run(cli, write("in.tif", image))
    script = (
        "import sys; from specklekit.cli.main import invoke; assert not invoke(sys.argv[1:]);"
        "assert 'specklekit.compiled.loader' not in sys.modules"
    )
    words = [sys.executable, "-c", script, *command.line("in.tif", "other.tif")]
    done = subprocess.run(words, env=os.environ | WAYS[way], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(done.stderr.splitlines()) == len(command.report["warnings"]), done.stderr
    assert_close(read("other.tif", None), wanted, 1e-6 if way == "numba" else 1e-4)


def broken(*_):
    raise AttributeError("numba has changed")


@pytest.mark.parametrize(
    "fault",
    [
        (compiler, "machine_code", broken),
        (loader, "linked", broken),
        (decorators, "_TESTED_LLVMLITE", []),
        (decorators, "_TESTED_PLATFORMS", []),
    ],
    ids=lambda fault: fault[1],
)
def test_numba_takes_over_where_the_loader_fails_or_is_untested(cli, monkeypatch, fault):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    monkeypatch.setattr(*fault)

    @kernel
    def doubled(values):
        for index in range(len(values)):
            values[index] *= 2

    doubled(values := np.arange(3.0))
    assert list(values) == [0, 2, 4]
    assert list(Path("cache").rglob("*.nbi"))


def test_numba_needs_no_cache(cli, monkeypatch):
    Path("full").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "full")
    monkeypatch.setenv("SPECKLEKIT_KERNELS", "numba")
    assert kernel(lambda value: value + 1)(2) == 3
