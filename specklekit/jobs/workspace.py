"""What one run has before any input is open: its options, its engine and its outputs."""

import functools
import logging
import tempfile
from pathlib import Path
from typing import Generic, TypeVar

from specklekit.engine.disk_planes import Store, temporary_store
from specklekit.engine.scheduler import Engine
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.reports import Report
from specklekit.parameters.base import Stage
from specklekit.system.cpu_and_memory import available_cores

log = logging.getLogger(__name__)

Parameters = TypeVar("Parameters", bound=Stage)


class Workspace(Generic[Parameters]):
    """The base of a job."""

    output: Path  # the main output, for every stage that has one
    #: Whether the main output is an array, and its name only gives the format.
    in_memory = False

    def __init__(self, parameters: Parameters, outputs: Outputs):
        self.parameters = parameters
        self.outputs = outputs
        self.engine = Engine(parameters.threads or available_cores(), int(parameters.memory))
        self.warnings: list[str] = []
        #: What the report says beside its bands.
        self.facts: Report = {}

    def warn(self, message: str) -> None:
        """Tell the user, and keep the warning for the report."""
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)

    @property
    def folder(self) -> Path:
        """Where the output goes, and so where there is room for temporary images."""
        if self.in_memory:
            return Path(tempfile.gettempdir())
        return self.output if self.output.is_dir() else self.output.parent

    @functools.cached_property
    def store(self) -> Store:
        """Room on the disk for whole images, until the run ends."""
        return self.outputs.enter_context(temporary_store(self.folder))
