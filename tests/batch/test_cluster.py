"""Runs on a real scheduler with its worker processes, all on loopback."""

import contextlib
import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import numpy as np
import psutil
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
from tests.support import ROOT, read

distributed = pytest.importorskip("distributed")

# Left to find its own address, dask aims a socket at a public one.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RUN = ("run", "r.toml", "in", "--out-dir", "out", "--scheduler")


def start_dask(stagehand, *arguments):
    with contextlib.chdir(stagehand.folder):  # workers do not share the run's working folder
        return stagehand.start(*arguments, *LOOPBACK, module="dask", stderr=subprocess.DEVNULL)


def address_in(file):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(file.read_text())["address"]


def start_scheduler(stagehand):
    file = stagehand.folder / "scheduler.json"
    scheduler = start_dask(stagehand, "scheduler", "--port", 0, "--scheduler-file", file)
    return scheduler, wait_for(lambda: address_in(file))


def test_a_cluster_gives_the_local_pixels_though_a_worker_is_killed(cli, stagehand):
    stems = ["a", "b", "c", "d"]
    archive(*stems)
    Path("in/junk.tif").write_text("not an image")
    _, address = start_scheduler(stagehand)
    workers = [start_worker(stagehand, address) for _ in range(2)]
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


HASTY = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "4s"}
FAULTS = {
    "has specklekit 0.0.1, not": "import specklekit; specklekit.__version__ = '0.0.1'",
    "cannot load specklekit": "import sys; sys.modules['specklekit'] = None",
    "cannot write to": "import os; os.access = lambda path, *_, **__: 'out' not in str(path)",
    "cannot see": "import os; os.path.exists = lambda p, exists=os.path.exists: "
    "'/in/' not in str(p) and exists(p)",
}


def start_worker(stagehand, address, fault=None):
    options = ["--no-nanny", "--nthreads", 1, "--local-directory", stagehand.folder]
    if fault:
        options += ["--preload", FAULTS[fault] + "\n"]
    return start_dask(stagehand, "worker", address, *options)


def wait_for_workers(address, count):
    with distributed.Client(address, set_as_default=False) as client:
        wait_for(lambda: len(client.nthreads()) == count)


def test_unfit_workers_are_named_and_their_scenes_go_to_one_that_joins_later(cli, stagehand):
    stems = [f"s{number:02}" for number in range(20)]
    archive(*stems, recipe='[[stage]]\ncommand = "detrend"\noutput = "{stem}.tif"')
    _, address = start_scheduler(stagehand)
    for fault in FAULTS:
        start_worker(stagehand, address, fault)
    wait_for_workers(address, len(FAULTS))

    # A worker that lacks one mount still does the scenes on another, and the run ends.
    shutil.copytree("in", "elsewhere")
    mixed = ("detrend", "in/s00.tif", "elsewhere/s01.tif", "--out-dir", "out2", "--scheduler")
    _, errors = finish(stagehand.start(*mixed, address, **HASTY))
    assert "1 done, 0 up to date, 1 failed" in errors
    assert "s00.tif: no worker is fit to run it: tcp://127.0.0.1:" in errors

    run = stagehand.start(*RUN, address, DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="200s")
    warnings = "".join(run.stderr.readline() for _ in FAULTS)
    for fault in FAULTS:
        assert re.search(rf"worker tcp://127.0.0.1:\d+ {fault}.*, so it is set aside", warnings)
    start_worker(stagehand, address)
    assert finish(run) == (0, "")
    assert sorted(Path(r["input"]).stem for r in records() if not r["error"]) == stems


def test_the_documented_cluster_of_one_machine_listens_on_loopback_alone(cli, stagehand):
    page = (ROOT / "docs/cluster.md").read_text().split("## Trying it on one machine")[1]
    lines = page.split("```")[1].replace("\\\n", "").splitlines()
    scheduler, worker = (line.split()[1:] for line in lines if line.startswith("dask "))
    file = stagehand.folder / "scheduler.json"

    def start(words, *more):
        return stagehand.start(*words, *more, module="dask", stderr=subprocess.DEVNULL)

    # Its fixed ports may be taken here.
    scheduler = [re.sub("878[67]", "0", word) for word in scheduler]
    started = [start(scheduler, "--scheduler-file", file)]
    address = wait_for(lambda: address_in(file))
    worker[1] = address
    started.append(start(worker, "--nworkers", 1, "--local-directory", stagehand.folder))
    wait_for_workers(address, 1)
    parents = [psutil.Process(process.pid) for process in started]
    processes = [*parents, *parents[1].children(recursive=True)]
    ports = [c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    started[1].terminate()  # or its nanny's child would outlive the test
    started[1].wait()
    assert len(ports) >= 5 and {port.ip for port in ports} == {"127.0.0.1"}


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
