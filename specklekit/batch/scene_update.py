"""Bringing one scene up to date. This runs in a worker, local or on a cluster."""

import contextlib
import logging
import os
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from specklekit.batch.scenes import Scene, Task, identity
from specklekit.batch.state.receipts import Ledger, Stamp, stamp
from specklekit.batch.state.run_log import Record, append_record, new_record
from specklekit.batch.workers.messages import Messages, Order, Outcome, Reply
from specklekit.io.products import product_files
from specklekit.jobs.reports import plain
from specklekit.parameters.base import settings
from specklekit.system.errors import DataError, MissesArea, SpecklekitError
from specklekit.system.locks import Busy
from specklekit.system.temp_folders import scratch_folder

log = logging.getLogger(__name__)

# These change how an image reads, so it matters even that one has appeared.
_SIDECARS = (".aux.xml", ".msk")


def process(order: Order) -> Reply:
    """Run a scene's stale stages, under its lock."""
    scene, ledger = order.scene, order.ledger
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(ledger.lock(scene, order.wait))
        except Busy:
            return Reply(None)
        # Another run may have done the work since this one made its plan.
        if not (due := ledger.due(scene, order.force)):
            return Reply(unchanged(ledger, scene))
        with scratch_folder(ledger.folder) as scratch, _collected_log(scratch) as messages:
            return Reply(_Attempt(order, set(due), scratch).carry_out(), messages)


def unchanged(ledger: Ledger, scene: Scene) -> Outcome:
    """Return the outcome of a scene for which nothing is due."""
    if reason := ledger.why_skipped(scene):
        return Outcome(scene.input.name, "skipped", [], reason)
    return Outcome(scene.input.name, "current", scene.outputs)


class _Attempt:
    """One pass over a scene's tasks, which ends at the first failure."""

    def __init__(self, order: Order, due: set[int], scratch: Path):
        self.order, self.scene, self.ledger = order, order.scene, order.ledger
        self.due, self.scratch = due, scratch
        self.images: dict[int | None, str | Path] = {None: self.scene.input.name}
        self.finished: list[tuple[Task, dict[Path, Stamp], Record]] = []
        self.stamps: dict[str, dict[Path, Stamp]] = {}

    def carry_out(self) -> Outcome:
        record, start = new_record(self.scene.input.name, self.order.recipe), time.monotonic()
        for task in self.scene.tasks:
            record["stages"].append(entry := _blank_entry(task))
            try:
                entry |= self._advance(task)
            except MissesArea as error:
                record |= {"status": "skipped", "error": self._explain(error)}
                entry |= {"status": "skipped", "outputs": {}, "reason": record["error"]}
                # Receipts for all its tasks keep the next run from opening the scene again.
                rest = self.scene.tasks[task.step.number - 1 :]
                self.finished += [(other, self._sources(other), entry) for other in rest]
                break
            except Exception as error:  # even a bug must not stop the other scenes
                for line in traceback.format_exc().splitlines():
                    log.debug("%s", line)
                record |= {"status": "failed", "error": f"{task.step}: {self._explain(error)}"}
                break
        record["seconds"] = round(time.monotonic() - start, 3)
        # The record comes first: a kill in between then repeats a line, and never loses one.
        append_record(self.ledger.out_dir, record)
        for task, sources, entry in self.finished:
            self.ledger.sign(self.scene, task, sources, entry)
        outputs = [] if record["status"] == "skipped" else self.scene.outputs
        return Outcome(
            record["input"], record["status"], outputs, record["error"], record["stages"]
        )

    def _advance(self, task: Task) -> Record:
        """Run a task if it is due, and return what the record should say of it."""
        number = task.step.number
        if output := self._output(task):
            self.images[number] = output
        if number not in self.due:
            return self.ledger.entry(self.scene, task) | {"status": "current"}
        if clash := self.ledger.why_not_its_own(self.scene, task):
            raise DataError(clash)
        start, sources = time.monotonic(), self._sources(task)
        report = self._run(task, output)
        entry = {
            "status": "done",
            "seconds": round(time.monotonic() - start, 3),
            "parameters": report["parameters"],
            "bands": report["bands"],
            "warnings": [_without(self.scratch, warning) for warning in report["warnings"]],
        }
        self.finished.append((task, sources, entry))
        self._drop_spent_images(number)
        return entry

    def _output(self, task: Task) -> Path | None:
        stage = task.step.stage
        if task.step.output or not stage.formats:
            return task.written.get("output")
        # A message about writing it shows this name, which must fit the file system's limit.
        stem = os.fsencode(self.scene.input.stem)[:180].decode(errors="ignore")
        return self.scratch / f"{stem}.{task.step.number}-{stage.command}{stage.formats[0]}"

    def _run(self, task: Task, output: Path | None) -> Record:
        from specklekit.jobs.execution import execute

        shares = {"threads": self.order.threads, "memory": self.order.memory}
        options: dict[str, Any] = {key: share for key, share in shares.items() if share}
        options |= task.step.options | task.read | task.written
        options.pop("output", None)
        self.ledger.reserve(task)
        stage, source = type(task.step.stage)(**options), task.step.source
        return execute(stage, self.images[source], output, self._label(source))

    def _label(self, source: int | None) -> str | None:
        """Return what messages and figures should call a temporary image."""
        if source is None or (maker := self.scene.tasks[source - 1].step).output:
            return None
        return f"{self.scene.input.name} after {maker.stage.command}"

    def _sources(self, task: Task) -> dict[Path, Stamp]:
        """Stamp every file that a task depends on, as it was before this attempt first read it."""
        network = any(getattr(t.step.stage, "allow_network", False) for t in self.scene.tasks)
        sources: dict[Path, Stamp] = {}
        for name in (self.scene.input.name, *map(str, task.side_files)):
            if name not in self.stamps:
                self.stamps[name] = {path: stamp(path) for path in _files_behind(name, network)}
            sources |= self.stamps[name]
        # Only now are a VRT's sources known, and a later stage would not know to spare them.
        read = set(map(identity, sources))
        for path in self.scene.outputs:
            if identity(path) in read:
                raise DataError(f"{path}: is part of the input; choose another output name")
        return sources

    def _drop_spent_images(self, number: int) -> None:
        """A long chain over a whole scene must not keep every temporary image."""
        needed = {task.step.source for task in self.scene.tasks[number:]}
        for maker, image in self.images.items():
            if maker not in needed and Path(image).parent == self.scratch:
                Path(image).unlink(missing_ok=True)

    def _explain(self, error: Exception) -> str:
        kind = "" if isinstance(error, SpecklekitError) else f"{type(error).__name__}: "
        message = _without(self.scratch, f"{kind}{error}")
        return message.removeprefix(f"{self.scene.input.name}: ")


def _blank_entry(task: Task) -> Record:
    return {
        "stage": task.step.number,
        "command": task.step.stage.command,
        "status": "failed",
        "seconds": None,
        "outputs": plain(task.written),
        "parameters": plain(settings(task.step.stage)),
        "bands": [],
        "warnings": [],
    }


def _files_behind(name: str, allow_network: bool) -> set[Path]:
    """Return the files that an image is read from: a VRT's sources, a header, a mask."""
    from specklekit.io.gdal.opening import gdal_environment, open_dataset

    if parts := product_files(name):
        return set(parts)
    if Path(name).is_dir():  # such as a DEM's tiles
        return {Path(name), *(path for path in Path(name).rglob("*") if path.is_file())}
    try:
        with gdal_environment(allow_network):
            dataset, files = open_dataset(name, allow_network=allow_network, threads=1)
            dataset.close()
    except DataError:  # a side file need not be an image; if it must, its stage will say so
        return {Path(name)}
    files = {path for path in files if path.suffix.lower() != ".ovr"}
    return files | {Path(f"{path}{suffix}") for path in files for suffix in _SIDECARS}


def _without(scratch: Path, message: str) -> str:
    return message.replace(f"{scratch}{os.sep}", "")


class _Collector(logging.Handler):
    def __init__(self, scratch: Path):
        super().__init__()
        self.scratch = scratch
        self.messages: Messages = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, _without(self.scratch, record.getMessage())))


@contextlib.contextmanager
def _collected_log(scratch: Path) -> Iterator[Messages]:
    """Keep the log for the reply, since the user reads the run's and not the worker's."""
    logger, collector = logging.getLogger("specklekit"), _Collector(scratch)
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
