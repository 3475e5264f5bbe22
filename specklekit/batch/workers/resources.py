"""Where a run's work is done, and how its threads and memory are shared."""

import logging
from dataclasses import dataclass
from typing import Any, Self

from specklekit.batch.workers.dask import check_scheduler
from specklekit.parameters.base import Stage
from specklekit.system import limits
from specklekit.system.cpu_and_memory import available_cores
from specklekit.system.errors import UsageError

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
        if not 1 <= jobs <= limits.THREADS:
            raise UsageError(f"--jobs must be from 1 to {limits.THREADS}, not {jobs}")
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
