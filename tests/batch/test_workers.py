"""Runs with real worker processes: results, failures, signals, crashes and overlaps."""

import errno
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from specklekit._version import VERSION
from specklekit.batch import run_recipe
from tests.batch.support import (
    FLATTEN,
    archive,
    finish,
    records,
    stagehand_fixture,  # noqa: F401
    temporaries,
    wait_for,
    worked_on,
)
from tests.support import read, speckle, write

pytestmark = pytest.mark.usefixtures("cli")

RUN = ("run", "r.toml", "in", "--out-dir", "out")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_recipe_gives_the_pixels_of_its_commands_and_says_nothing(cli, stagehand):
    archive(recipe='[input]\nscale = "db"\nband = 2\nregion = [8, 4, 80, 100]\n' + FLATTEN)
    Path("in").mkdir()
    write("in/a.tif", 10 * np.log10(speckle((2, 96, 128), 4)) + 20)
    assert finish(stagehand.start(*RUN)) == (0, "")
    reading = ["--scale", "db", "--band", 2, "--region", 8, 4, 80, 100]
    cli("detrend", "in/a.tif", "1.tif", "--mode", "divide", *reading)
    report = cli("detrend", "1.tif", "2.tif", "--order", 1)
    assert np.array_equal(read("out/a.flat.tif", None), read("2.tif", None))
    kept = sorted(path.name for path in Path("out").iterdir())
    assert kept == [".specklekit", "a.flat.tif", "specklekit.csv", "specklekit.jsonl"]
    assert not temporaries()

    # Scripts read these keys from records of any age, so none may go.
    [record] = records()
    assert record.pop("seconds") > 0 and record.pop("started") and record.pop("host")
    last = record.pop("stages")[1]
    assert record == {
        "format": 1,
        "version": VERSION,
        "input": str(Path("in/a.tif").absolute()),
        "recipe": str(Path("r.toml").absolute()),
        "status": "done",
        "error": None,
    }
    assert last.pop("seconds") > 0
    # The worker's bare environment may choose other BLAS kernels.
    fitted = (np.array(entry["bands"][0].pop("legendre")) for entry in (last, report))
    np.testing.assert_allclose(*fitted, atol=1e-15)
    assert last == {
        "stage": 2,
        "command": "detrend",
        "status": "done",
        "outputs": {"output": str(Path("out/a.flat.tif").absolute())},
        **{key: report[key] for key in ("parameters", "bands", "warnings")},
    }


def test_bad_scenes_do_not_stop_the_rest(cli):
    archive("a", "cut", "z")
    os.truncate("in/cut.tif", 20_000)
    outcome = cli.attempt(*RUN, "gone.tif", "--jobs", 2)
    *errors, summary = outcome.err.splitlines()
    assert (outcome.status, outcome.out, len(errors)) == (1, "", 2)
    assert summary.endswith("2 done, 0 up to date, 2 failed; see out/specklekit.jsonl")
    failures = {Path(r["input"]).name: r["error"] for r in records() if r["status"] == "failed"}
    assert sorted(failures) == ["cut.tif", "gone.tif"]
    assert failures["gone.tif"] == "stage 1 (detrend): does not exist"
    assert sorted(path.name for path in Path("out").glob("*.tif")) == ["a.flat.tif", "z.flat.tif"]
    assert not temporaries()


def test_awkward_names_work_and_stay_plain_text(stagehand):
    stems = ["-dash", "a b", "été", "{stem}{0}", "100%s", "=$x_$", "it's", "line\nbreak", "n" * 200]
    archive(*stems)
    Path("in/bad\x1b[2J\n.tif").write_text("not an image")
    Path(os.fsdecode(b"in/latin\xe9.tif")).write_text("not an image")
    status, errors = finish(stagehand.start("run", "r.toml", "in", "--out-dir=-out [é]", "-v"))
    assert status == 1 and "9 done, 0 up to date, 2 failed" in errors
    assert r"bad\x1b[2J\n.tif" in errors and "\x1b" not in errors
    assert all(Path("-out [é]", f"{stem}.flat.tif").exists() for stem in stems)
    assert worked_on("-out [é]") == sorted([*stems, "bad\x1b[2J\n", "latin\udce9"])


def test_a_workers_warning_reaches_the_user_and_the_record(cli):
    archive("a")
    write("in/a.tif", [speckle((96, 128), 4), np.ones((96, 128))])
    outcome = cli.attempt(*RUN)
    assert outcome.status == 0 and "copied unchanged" in outcome.err
    assert ".specklekit-tmp" not in outcome.err
    assert all("copied unchanged" in stage["warnings"][0] for stage in records()[0]["stages"])


def test_python_gets_an_outcome_for_each_scene_in_order():
    archive("a", "b")
    run_recipe("r.toml", Path("in/a.tif"), "out")
    outcomes = run_recipe(Path("r.toml"), ["none.tif", "in/b.tif", "in/a.tif"], "out")
    assert [outcome.status for outcome in outcomes] == ["failed", "done", "current"]
    assert outcomes[2].outputs == [Path("out/a.flat.tif").absolute()]


@pytest.mark.parametrize(
    ("number", "send"),
    [
        (signal.SIGINT, os.killpg),  # as Ctrl-C does
        (signal.SIGTERM, os.kill),
        (signal.SIGKILL, os.kill),
        (signal.SIGKILL, os.killpg),
    ],
)
def test_a_stopped_run_leaves_no_worker_and_resumes(cli, stagehand, number, send):
    archive("a", "b", "c")
    Path("out").mkdir()
    Path("out/b.flat.tif").write_text("the old output")
    stagehand.hold("b.flat.tif")
    run = stagehand.start(*RUN)
    workers = [stagehand.holder("b.flat.tif"), *psutil.Process(run.pid).children()]
    assert temporaries()
    send(run.pid, number)
    status, errors = finish(run)
    wait_for(lambda: all(map(has_ended, workers)))
    if number == signal.SIGKILL:
        assert (status, errors) == (-number, "")
    else:
        assert (status, errors) == (128 + number, f"specklekit: error: stopped by {number.name}\n")
    assert bool(temporaries()) == ((number, send) == (signal.SIGKILL, os.killpg))
    assert Path("out/b.flat.tif").read_text() == "the old output"

    # Even a run with nothing to do clears up after a dead one.
    assert cli.attempt("run", "r.toml", "in/a.tif", "--out-dir", "out").status == 0
    assert not temporaries()
    assert cli.attempt(*RUN).status == 0
    assert worked_on() == ["a", "b", "c"]


def test_a_scene_outlives_one_dead_worker_and_the_run_any_number(stagehand):
    archive("a", "b", "c")
    stagehand.hold("a.flat.tif")
    stagehand.crash("b.flat.tif")
    run = stagehand.start(*RUN, "--jobs", 2)
    stagehand.holder("a.flat.tif").kill()
    stagehand.release("a.flat.tif")
    status, errors = finish(run)
    assert status == 1 and "2 done, 0 up to date, 1 failed" in errors
    [failure] = [record for record in records() if record["error"]]
    assert failure["input"].endswith("b.tif") and "worker died (Killed" in failure["error"]
    assert worked_on() == ["a", "b", "c"] and not temporaries()


@pytest.mark.parametrize(("first_dies", "refusal"), [(False, 0), (True, 0), (True, errno.ENOLCK)])
def test_overlapping_runs_share_the_work(stagehand, first_dies, refusal):
    if refusal:
        stagehand.refuse_locks(refusal)
    archive("a", "b", "c")
    stagehand.hold("a.flat.tif")
    first = stagehand.start(*RUN)
    stagehand.holder("a.flat.tif")
    second = stagehand.start(*RUN, "-v")
    assert any("waiting for another run" in line for line in second.stderr)
    assert worked_on() == ["b", "c"]
    if first_dies:
        os.killpg(first.pid, signal.SIGKILL)
    stagehand.release("a.flat.tif")
    assert (finish(first)[0], finish(second)[0]) == (-signal.SIGKILL if first_dies else 0, 0)
    assert worked_on() == ["a", "b", "c"] and not temporaries()
    assert read("out/a.flat.tif").shape == (96, 128)
