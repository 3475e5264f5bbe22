"""Every way out of a run is orderly: no thread outlives its input, and nothing is lost or left."""

import errno
import itertools
import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio

from specklekit.cli.main import invoke
from specklekit.engine.pool import Pool
from specklekit.engine.scheduler import Engine
from specklekit.image.source import Source
from specklekit.io.gdal import band as gdal_band
from specklekit.io.gdal import source as gdal_source
from specklekit.io.writing.geotiff import GeoTiffWriter
from specklekit.jobs import execution
from tests.commands import FILTERS, VARIANTS, scene
from tests.support import read, speckle, write

PROGRAM = [sys.executable, "-m", "specklekit"]
#: One of each kind of command, on inputs of several blocks.
KINDS = {
    "filter": "despeckle in.tif out.tif --method lee --looks 4",
    "matrix": "despeckle matrix.tif out.tif --method boxcar",
    "decimating": "multilook in.tif out.tif --spatial 2x2",
    "two outputs": "detrend in.tif out.tif --trend trend.tif",
    "spectrum": "spectrum in.tif out.tif --segment 32",
    "series": "despeckle-series dates.tif out.tif --method quegan --looks 4",
    "change": "change dates.tif out.tif --looks 4 --size 3",
    "map": "despeckle placed.tif out.tif --method boxcar --looks 4 --spacing 12",
}
PLACE = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
FULL = OSError(errno.ENOSPC, "No space left on device")


class Failing:
    """Stands in for a function, and fails at its n-th call."""

    def __init__(self, function, error):
        self.function, self.error, self.at, self.calls = function, error, None, itertools.count()

    def __call__(self, *arguments, **options):
        if next(self.calls) == self.at:
            raise self.error
        return self.function(*arguments, **options)


def injected(monkeypatch, step):
    owner, name, error = {
        "open": (gdal_source, "open_dataset", OSError(errno.EIO, "Input/output error")),
        "read": (gdal_band, "Window", gdal_band.RasterioError("a strip cannot be read")),
        "filter": (Pool, "_counted", ArithmeticError("a bug")),
        "write": (GeoTiffWriter, "write", FULL),
        "sync": (os, "fsync", FULL),
        "rename": (Path, "replace", FULL),
    }[step]
    failing = Failing(getattr(owner, name), error)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: failing(*arguments, **options))
    return failing


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def engine_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("specklekit")]


@pytest.mark.parametrize("step", ["open", "read", "filter", "write", "sync", "rename"])
@pytest.mark.parametrize(
    "kind",
    [pytest.param(k, marks=[pytest.mark.thorough] * (k in ("change", "map"))) for k in KINDS],
)
def test_a_failure_at_any_step_leaves_all_as_it_was(cli, monkeypatch, kind, step):
    line = [*KINDS[kind].split(), "--report", "report.json", "--threads", "3", "-q"]
    image = speckle((40, 4200), 4)
    if kind == "matrix":
        write(line[1], [image, 0.1 * image, -0.1 * image, 0.5 * image])
        with rasterio.open(line[1], "r+") as file:
            file.descriptions = "C11", "C12_real", "C12_imag", "C22"
    else:
        values = speckle((2, 40, 4200), 4) if line[1] == "dates.tif" else image
        write(line[1], values, **(PLACE if kind == "map" else {}))
    alive, leave = [], Source.__exit__
    monkeypatch.setattr(
        Source, "__exit__", lambda *a: (alive.extend(engine_threads()), leave(*a))[1]
    )
    failing = injected(monkeypatch, step)
    assert cli.attempt(*line).status == 0
    before, calls = contents(), next(failing.calls)
    for failing.at in {calls - 1, random.Random(f"{kind} {step}").randrange(calls)}:
        failing.calls = itertools.count()
        outcome = cli.attempt(*line, "--co", "COMPRESS=NONE")  # so that new files would differ
        assert (outcome.status, len(outcome.err.splitlines())) == (1, 1), outcome.err
        assert contents() == before
    assert not alive


def test_leaving_the_engine_waits_for_work_that_its_caller_gave_up():
    running = []

    def work(item):
        running.append(item)
        time.sleep(0.02)
        running.remove(item)

    with Engine(3, 1 << 30) as engine:
        results = engine.map(work, range(50), "working")
        next(results)
    assert not running and not engine_threads()


def test_a_signal_does_not_cut_the_wait_short(request):
    inherited = signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    begun, ended = threading.Event(), threading.Event()

    def work(_):
        begun.set()
        while not pool._closed:
            time.sleep(0.001)
        time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.05)
        ended.set()

    (pool := Pool(1)).submit(work, None)
    begun.wait()
    with pytest.raises(KeyboardInterrupt):
        pool.close()
    assert ended.is_set()


def in_a_fork(work, *arguments):
    """Return a forked child's exit status. The limit only keeps a broken test from hanging."""
    child = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    child.start()
    child.join(200)
    child.kill()
    return child.exitcode


def runs(usual, thorough):
    counts = [usual, pytest.param(thorough, marks=pytest.mark.thorough)]
    return pytest.mark.parametrize("count", counts)


@runs(3, 200)
def test_a_full_disk_ends_in_an_error_and_no_crash(cli, count):
    write("in.tif", speckle((1500, 3000), 4), compress="lzw")
    for number in range(count):
        limit = (1 + number % 7 << 20,) * 2
        line = [*KINDS["filter"].split(), "--threads", str(2 + number % 3)]
        done = subprocess.run(
            [*PROGRAM, *line],
            preexec_fn=lambda limit=limit: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
        assert "cannot be written" in done.stderr and os.listdir() == ["in.tif"]  # noqa: PTH208


@runs(len(FILTERS + VARIANTS), 200)
def test_a_child_that_is_forked_after_a_run_gives_the_same_pixels(cli, count):
    write("in.tif", scene()[:96], compress="deflate", blockysize=8)
    commands = itertools.cycle(FILTERS + VARIANTS)
    for number, command in zip(range(count), commands, strict=False):
        options = "--threads", str(4 - number % 4), "--co", "COMPRESS=DEFLATE", "-q"
        wanted = command.run(cli, "in.tif", *options)
        line = command.line("in.tif", "child.tif", *options)
        assert in_a_fork(lambda line=line: os._exit(invoke(line))) == 0, line
        np.testing.assert_allclose(read("child.tif", None), wanted, rtol=1e-4, atol=1e-6)


def under(limit, value, *line):
    return subprocess.run(
        [*PROGRAM, *line],
        preexec_fn=lambda: resource.setrlimit(limit, (value, value)),
        capture_output=True,
        text=True,
    )


def test_the_limit_on_open_files_is_named(cli):
    names = [write(f"{day}.tif", speckle((32, 32), 4, day)) for day in range(30)]
    line = "despeckle-series", *names, "--out-dir", "clean", "--method", "quegan"
    done = under(resource.RLIMIT_NOFILE, 24, *line)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "limit of 24 open files" in done.stderr and not Path("clean").exists()


@pytest.mark.parametrize(
    "mebibytes",
    [550, 900, *(pytest.param(n, marks=pytest.mark.thorough) for n in range(400, 1500, 100))],
)
def test_a_limit_on_address_space_is_kept_or_named(cli, mebibytes):
    write("in.tif", speckle((700, 1100), 4))
    line = "despeckle", "in.tif", "out.tif", "--method", "learned", "--threads", "4"
    done = under(resource.RLIMIT_AS, mebibytes << 20, *line)
    assert (done.returncode, len(done.stderr.splitlines())) in ((0, 0), (1, 1)), done.stderr
    assert Path("out.tif").exists() != (f"limit of {mebibytes:,} MiB of address" in done.stderr)


def test_a_scratch_folder_that_could_not_be_removed_goes_with_the_next_run(cli, monkeypatch):
    line = "detrend", write("in.tif", scene()), "out.tif"
    with monkeypatch.context() as short_of_files:
        short_of_files.setattr("shutil.rmtree", lambda *_, **__: None)
        cli(*line)
    cli(*line)
    assert sorted(map(str, contents())) == ["in.tif", "out.tif"]


def test_running_out_of_memory_names_the_option(cli, monkeypatch):
    monkeypatch.setattr(execution, "_run_job", lambda *_: np.empty(1 << 60, np.uint8))
    assert "lower --memory" in cli.fails(1, "detrend", write("in.tif", scene()), "out.tif")
