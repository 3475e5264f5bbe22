"""Runs on a real scheduler with two worker processes, all on loopback."""

import contextlib
import json
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.batch.support import (
    archive,
    finish,
    records,
    stagehand_fixture,  # noqa: F401
    temporaries,
    wait_for,
    worked_on,
)
from tests.support import read

pytest.importorskip("distributed")

# Left to find its own address, dask aims a socket at a public one.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RUN = ("run", "r.toml", "in", "--out-dir", "out", "--scheduler")


def start_dask(stagehand, *arguments):
    with contextlib.chdir(stagehand.folder):  # workers do not share the run's working folder
        return stagehand.start(*arguments, *LOOPBACK, module="dask", stderr=subprocess.DEVNULL)


def start_scheduler(stagehand):
    file = stagehand.folder / "scheduler.json"

    def address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    scheduler = start_dask(stagehand, "scheduler", "--port", 0, "--scheduler-file", file)
    return scheduler, wait_for(address)


def test_a_cluster_gives_the_local_pixels_though_a_worker_is_killed(cli, stagehand):
    stems = ["a", "b", "c", "d"]
    archive(*stems)
    Path("in/junk.tif").write_text("not an image")
    _, address = start_scheduler(stagehand)
    options = ("--no-nanny", "--nthreads", 1, "--local-directory", stagehand.folder)
    workers = [start_dask(stagehand, "worker", address, *options) for _ in range(2)]
    stagehand.hold("b.flat.tif")
    run = stagehand.start(*RUN, address)
    victim = stagehand.holder("b.flat.tif")
    victim.kill()
    heir = stagehand.holder("b.flat.tif")
    stagehand.release("b.flat.tif")
    status, errors = finish(run)

    assert {victim.pid, heir.pid} == {worker.pid for worker in workers}
    assert status == 1 and "junk.tif: stage 1 (detrend): cannot be read" in errors
    assert sorted(Path(r["input"]).stem for r in records() if not r["error"]) == stems
    assert set(worked_on()) == {*stems, "junk"} and not temporaries()
    Path("in/junk.tif").unlink()
    assert cli.attempt("run", "r.toml", "in", "--out-dir", "local").status == 0
    for name in (f"{stem}.flat.tif" for stem in stems):
        assert np.array_equal(read(Path("out", name)), read(Path("local", name)))
    assert "0 to process, 4 up to date" in cli.attempt(*RUN[:-1], "--dry-run").out


def test_a_run_waits_for_workers_but_not_for_a_dead_scheduler(cli, stagehand):
    archive("a")
    scheduler, address = start_scheduler(stagehand)
    run = stagehand.start(*RUN, address)
    assert "has no workers yet" in run.stderr.readline()
    scheduler.terminate()
    status, errors = finish(run)
    assert (status, errors.count("\n")) == (1, 1) and "scheduler went away" in errors


def test_an_absent_scheduler_gets_one_line(cli, stagehand):
    archive("a")
    with socket.socket() as closed:  # bound, so that nothing else can listen there
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        run = stagehand.start(*RUN, address, DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="200ms")
        status, errors = finish(run)
    assert (status, errors.count("\n")) == (1, 1) and "cannot reach a Dask scheduler" in errors
    assert not Path("out").exists()
