"""Where a run's work is done, and how its threads and memory are shared."""

import logging
from dataclasses import dataclass
from typing import Any, Self

from specklekit import _limits
from specklekit._errors import UsageError
from specklekit._machine import available_cores
from specklekit.batch.cluster import check_scheduler
from specklekit.parameters.base import Stage

log = logging.getLogger(__name__)

_LEAST_MEMORY = 384 << 20  # for each process: its libraries, and a few blocks


@dataclass(frozen=True)
class Resources:
    """The options of `run_recipe` that change no result. None leaves the choice to each stage."""

    jobs: int
    scheduler: str | None
    threads: int | None
    memory: int | None

    @classmethod
    def checked(cls, jobs: int, scheduler: str | None, threads: Any, memory: Any) -> Self:
        """Parse the options, or refuse them."""
        if not 1 <= jobs <= _limits.THREADS:
            raise UsageError(f"--jobs must be from 1 to {_limits.THREADS}, not {jobs}")
        if scheduler is not None:
            if jobs > 1:
                raise UsageError("--jobs is for local processes; with --scheduler, add workers")
            check_scheduler(scheduler)
        size = None if memory is None else int(Stage(memory=memory).memory)
        return cls(jobs, scheduler, Stage(threads=threads).threads, size)

    def share(self, scenes: int) -> tuple[int, int | None, int | None]:
        """Return how many local processes some scenes get, and each one's threads and memory."""
        if self.scheduler:
            return 0, self.threads, self.memory
        jobs = min(self.jobs, scenes)
        if self.memory and jobs > (fit := max(1, self.memory // _LEAST_MEMORY)):
            log.warning("--memory is enough for only %d of the %d jobs", fit, self.jobs)
            jobs = fit
        threads = max(1, (self.threads or available_cores()) // jobs)
        return jobs, threads, self.memory and self.memory // jobs
