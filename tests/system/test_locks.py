"""Locks, on file systems that grant flock and on those that refuse it."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from specklekit.system import locks
from specklekit.system.locks import Busy, locked
from specklekit.system.temp_folders import scratch_folder, sweep
from tests.commands import WRITERS, each, scene
from tests.support import write

LOCK = Path("a[1].lock")
pytestmark = pytest.mark.usefixtures("cli")


def refuse_flock(monkeypatch, number=errno.ENOLCK):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture(params=[0, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def any_mount(request, monkeypatch):
    if request.param:
        refuse_flock(monkeypatch, request.param)


def is_free():
    try:
        with locked(LOCK, wait=False):
            return True
    except Busy:
        return False


def test_rivals_take_turns(any_mount):
    inside = []

    def visit(_):
        with locked(LOCK):
            inside.append(1)
            time.sleep(0.002)
            crowd = len(inside)
            inside.pop()
        return crowd

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(visit, range(24))) == {1}
    assert not list(Path().glob("*held*"))


def test_a_sweep_spares_a_living_process(any_mount):
    with scratch_folder(Path()) as folder:
        sweep(Path())
        assert folder.is_dir()
    assert not list(Path().iterdir())


@each(WRITERS)
def test_every_command_writes_without_flock(cli, monkeypatch, command):
    refuse_flock(monkeypatch)
    cli(*command.line(write("in.tif", scene())))
    assert {path.name for path in Path().iterdir()} == {"in.tif", f"out{command.suffix}"}


def test_a_killed_process_blocks_nobody_even_before_it_is_reaped(monkeypatch):
    script = f"""
import fcntl, pathlib, sys
def refuse(*_): raise OSError({errno.ENOLCK}, "No locks available")
fcntl.flock = refuse
from specklekit.system import locks, temp_folders
with locks.locked(pathlib.Path("{LOCK}")), temp_folders.scratch_folder(pathlib.Path()):
    print(flush=True)
    sys.stdin.read()
"""
    refuse_flock(monkeypatch)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as holder:
        holder.stdout.readline()
        assert not is_free()
        holder.kill()
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)
        assert is_free()
    sweep(Path())
    assert list(Path().iterdir()) == [LOCK]


def test_a_later_process_with_the_same_number_is_not_the_holder(monkeypatch):
    refuse_flock(monkeypatch)
    Path(f"{LOCK}.held-{locks._machine()}-{os.getpid()}-1-x").touch()
    assert is_free()


@pytest.mark.parametrize(("age", "free"), [(30, False), (90, True)])
def test_another_machines_marker_lasts_a_minute(monkeypatch, age, free):
    refuse_flock(monkeypatch)
    marker = Path(f"{LOCK}.held-elsewhere-1-1-x")
    marker.touch()
    os.utime(marker, (time.time() - age,) * 2)
    assert is_free() == free


def test_a_holder_keeps_its_marker_fresh(monkeypatch):
    refuse_flock(monkeypatch)
    monkeypatch.setattr(locks, "_RENEWAL_SECONDS", 0.01)
    with locked(LOCK):
        [marker] = Path().glob("*held*")
        os.utime(marker, (0, 0))
        deadline = time.monotonic() + 60
        while not marker.stat().st_mtime:
            assert time.monotonic() < deadline
            time.sleep(0.01)
