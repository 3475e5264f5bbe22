import gc
import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from specklekit.cli.main import invoke
from tests.support import HAS_REAL_IMAGES

# Beside other tests, BLAS threads only wait for each other. numpy's are running already.
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.set_threshold(50_000)  # as the program does: the libraries have many objects to sift
settings.register_profile(
    "quick",
    max_examples=15,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where the real images are, a test beside one that reads them may not be skipped."""
    report = yield
    if report.skipped and HAS_REAL_IMAGES and hasattr(item.module, "real_image"):
        report.outcome, report.longrepr = "failed", f"may not be skipped: {report.longrepr[2]}"
    return report


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Program:
    """The command line, run in this process from an empty folder."""

    def __init__(self, capture):
        self._capture = capture

    def attempt(self, *arguments):
        self._capture.readouterr()
        status = invoke([str(argument) for argument in arguments])
        return Outcome(status, *self._capture.readouterr())

    def __call__(self, *arguments):
        """Run a command that must succeed, and return its report."""
        outcome = self.attempt(arguments[0], "--report", "-", *arguments[1:])
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    def fails(self, status, *arguments):
        """Run a command that must fail briefly and leave no file behind; return its message."""
        before = sorted(os.listdir())  # noqa: PTH208
        outcome = self.attempt(*arguments)
        assert (outcome.status, outcome.out) == (status, ""), outcome.err
        assert sorted(os.listdir()) == before  # noqa: PTH208
        assert 1 <= len(outcome.err.splitlines()) <= 2, outcome.err
        assert "-v shows where" not in outcome.err, outcome.err
        return outcome.err


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    return Program(capfd)
