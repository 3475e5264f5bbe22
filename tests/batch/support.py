"""What the tests of `run` share: small archives, and processes that stop where a test says."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from specklekit.batch import runner, scene_update
from tests.support import ROOT, speckle, write

FLATTEN = """
[[stage]]
command = "detrend"
mode = "divide"

[[stage]]
command = "detrend"
order = 1
output = "{stem}.flat.tif"
"""

# Every Python process that a test starts loads this as sitecustomize. It acts just before an
# output is moved into place, which is the middle of a scene, and it refuses all but loopback.
_HOOKS = """
import os, pathlib, sys, time

HERE = pathlib.Path(__file__).parent

def hook(event, arguments):
    if event == "os.rename" and os.path.basename(arguments[0]) != "replaced":  # that is an undo
        name = os.path.basename(arguments[1])
        if (HERE / f"crash {name}").exists():
            os.kill(os.getpid(), 9)
        if (HERE / f"hold {name}").exists():
            (HERE / f"held {name} {os.getpid()}").touch()
            while (HERE / f"hold {name}").exists():
                time.sleep(0.02)
    elif event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1"):
            (HERE / f"refused {address[0]}").touch()
            raise RuntimeError(f"{address} is not loopback")

sys.addaudithook(hook)

if (HERE / "no flock").exists():
    import fcntl

    def refuse(*_):
        raise OSError(int((HERE / "no flock").read_text()), "No locks available")

    fcntl.flock = refuse
"""


class Stagehand:
    """Starts processes, and holds or crashes them as they finish a named output."""

    def __init__(self, folder):
        self.folder, self.started = folder, []
        (folder / "sitecustomize.py").write_text(_HOOKS)

    def start(self, *arguments, module="specklekit", stderr=subprocess.PIPE, **variables):
        """Start a program as cron would: with no terminal, no HOME and next to no environment."""
        child = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            env={"PYTHONPATH": f"{self.folder}{os.pathsep}{ROOT}", "PATH": os.defpath, **variables},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            text=True,
            start_new_session=True,
        )
        self.started.append(child)
        return child

    def hold(self, output):
        (self.folder / f"hold {output}").touch()

    def holder(self, output):
        """Wait until a process is held, and return it."""
        mark = wait_for(lambda: next(self.folder.glob(f"held {output} *"), None))
        mark.unlink()
        return psutil.Process(int(mark.name.split()[-1]))

    def release(self, output):
        (self.folder / f"hold {output}").unlink()

    def crash(self, output):
        (self.folder / f"crash {output}").touch()

    def refuse_locks(self, number):
        """Have flock fail with this error number, as it does on some NFS and Lustre mounts."""
        (self.folder / "no flock").write_text(str(number))

    def close(self):
        for mark in self.folder.glob("hold *"):
            mark.unlink()
        for child in self.started:
            child.kill()
            child.communicate()
        assert not list(self.folder.glob("refused *"))


@pytest.fixture(name="stagehand")
def stagehand_fixture(tmp_path_factory):
    stagehand = Stagehand(tmp_path_factory.mktemp("hooks"))
    yield stagehand
    stagehand.close()


@pytest.fixture(name="in_process")
def in_process_fixture(cli, monkeypatch):
    """Process scenes in this process, to spare starting workers."""

    def carry_out(orders):
        return ((order, scene_update.process(order)) for order in orders)

    monkeypatch.setattr(runner, "local_workers", lambda count: contextlib.nullcontext(carry_out))


def wait_for(condition):
    """Return a condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def finish(process):
    """Return a program's exit status and its standard error."""
    errors = process.communicate(timeout=300)[1]
    return process.returncode, errors


def archive(*stems, recipe=FLATTEN):
    """Write r.toml, and a small scene in in/ for each stem."""
    Path("r.toml").write_text(recipe, encoding="utf-8")
    for seed, stem in enumerate(stems):
        path = Path("in", f"{stem}.tif")
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path, speckle((96, 128), 4, seed))


def records(folder="out"):
    lines = Path(folder, "specklekit.jsonl").read_text(encoding="ascii").splitlines()
    return [json.loads(line) for line in lines]


def worked_on(folder="out"):
    """Return the stem of each scene in the record, sorted, as often as it is there."""
    return sorted(Path(record["input"]).stem for record in records(folder))


def temporaries(folder="."):
    return list(Path(folder).rglob(".specklekit-tmp-*"))
