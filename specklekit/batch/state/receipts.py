"""What an output folder remembers between runs: how each file was made, and who is at work.

A receipt only ever saves work. One that is missing, torn or of another format means "stale".
"""

import json
import os
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from specklekit._version import VERSION
from specklekit.batch.folders import Input, scene_of
from specklekit.batch.scenes import Scene, Task
from specklekit.batch.state.revisions import REVISION, signed_settings, why_outdated
from specklekit.batch.state.run_log import (
    FORMAT,
    STATE_FOLDER,
    Record,
    digest,
    receipt_of,
    relative,
    writing,
)
from specklekit.io.products import is_product, product_files
from specklekit.jobs.reports import plain
from specklekit.system.cache import store
from specklekit.system.locks import locked

#: A file's size and time of change, or None where there is no file.
Stamp = list[int] | None


def stamp(path: Path) -> Stamp:
    """Return what changes when a file does. Reading a whole archive to hash it would take hours."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class Ledger:
    """The receipts and locks of one output folder."""

    out_dir: Path

    @property
    def folder(self) -> Path:
        """Where they are kept, along with temporary images."""
        return self.out_dir / STATE_FOLDER

    def create(self) -> None:
        """Make the folders, which proves before any work that they can be made."""
        with writing(self.out_dir):
            for name in ("receipts", "locks"):
                (self.folder / name).mkdir(parents=True, exist_ok=True)

    def lock(self, scene: Scene, wait: bool) -> AbstractContextManager[None]:
        """Return the lock on a scene's outputs, which a dead holder does not keep."""
        name = self._relative(min(scene.outputs, default=scene.input.path))
        return locked(self.folder / "locks" / digest(name), wait=wait)

    def due(self, scene: Scene, force: bool = False) -> dict[int, str]:
        """Return the steps that must run for a scene, each with the reason."""
        reasons: dict[int, str] = {}
        for task in reversed(scene.tasks):
            number = task.step.number
            readers = [t.step.number for t in scene.tasks if t.step.source == number]
            wanted = task.written or not readers  # for itself, and not just as a way to the next
            if wanted and (reason := "forced" if force else self._why_stale(scene, task)):
                reasons[number] = reason
            if not task.step.output and (waiting := [n for n in readers if n in reasons]):
                reasons.setdefault(number, f"needed by stage {waiting[0]}")
        return reasons

    def reserve(self, task: Task) -> None:
        """Mark a task's files as outputs before they exist, in case the run dies with them made."""
        for path in task.written.values():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                receipt_of(self.out_dir, path).touch()

    def is_output(self, path: Path) -> bool:
        """Whether some run has written this file."""
        return receipt_of(self.out_dir, path).exists()

    def sign(self, scene: Scene, task: Task, sources: dict[Path, Stamp], entry: Record) -> None:
        """Write the receipt for a finished task; `sources` were stamped before it began."""
        receipt = {
            "format": FORMAT,
            "version": VERSION,
            "revision": REVISION,
            "input": self.input_name(scene.input),
            "parameters": self._parameters(scene, task),
            "sources": {self._relative(path): found for path, found in sources.items()},
            "outputs": {self._relative(path): stamp(path) for path in task.written.values()},
            "entry": entry,
        }
        others = (receipt_of(self.out_dir, path) for path in task.written.values())
        for path in {self._receipt_for(scene, task), *others}:
            with writing(path):
                store(path, json.dumps(receipt).encode())

    def made_from(self, output: Path) -> str | None:
        """Return the name of the scene that a file was made from, relative to the folder."""
        return _read(receipt_of(self.out_dir, output)).get("input")

    def why_not_its_own(self, scene: Scene, task: Task) -> str | None:
        """Say which of a task's files is another scene's result, if one is."""
        name, file = self.input_name(scene.input), scene.input.path
        for path in filter(os.path.lexists, task.written.values()):
            receipt = _read(receipt_of(self.out_dir, path))
            if task.step.stage.overwrite or receipt.get("input", name) == name:
                continue
            owner = Path(os.path.normpath(self.out_dir / receipt["input"]))
            stamps = [stamp(part) for part in product_files(scene.input.name) or [file]]
            moved = not owner.exists() and all(s in receipt["sources"].values() for s in stamps)
            repacked = is_product(file) and owner.parent == file.parent
            repacked &= {owner.suffix.lower(), file.suffix.lower()} <= {".zip", ".safe", ""}
            if not (moved or (repacked and scene_of(owner).stem == scene.input.stem)):
                return (
                    f"{path} is the result of {owner}; tell their outputs apart with {{parent}} "
                    "in its name, or set overwrite to replace it"
                )
        return None

    def entry(self, scene: Scene, task: Task) -> Record:
        """Return what the record said of a task when it last ran."""
        return self._receipt(scene, task).get("entry", {})

    def why_skipped(self, scene: Scene) -> str | None:
        """Return the reason for which a scene was last passed over, if it was."""
        return self.entry(scene, scene.tasks[-1]).get("reason")

    def _why_stale(self, scene: Scene, task: Task) -> str | None:
        if not (receipt := self._receipt(scene, task)):
            return "new"
        parts = product_files(scene.input.name)
        stages = [other.step.stage for other in scene.lineage(task)]
        if reason := why_outdated(receipt, stages, bool(parts)):
            return reason
        if receipt["input"] != self.input_name(scene.input):
            return self.why_not_its_own(scene, task) or "input changed"
        if receipt["parameters"] != self._parameters(scene, task):
            return "parameters changed"
        for name, then in receipt["sources"].items():
            if stamp(self.out_dir / name) != then:
                return f"{Path(name).name} changed"
        for path in parts:
            if self._relative(path) not in receipt["sources"]:
                return f"{path.name} is new"
        for path in task.written.values():
            if (now := stamp(path)) != receipt["outputs"].get(self._relative(path), "unknown"):
                return f"{path.name} {'changed' if now else 'is missing'}"
        return None

    def _receipt(self, scene: Scene, task: Task) -> dict[str, Any]:
        return _read(self._receipt_for(scene, task))

    def _receipt_for(self, scene: Scene, task: Task) -> Path:
        """Receipts go by output, so that several recipes can share a folder."""
        for path in task.written.values():
            return receipt_of(self.out_dir, path)
        key = [self.input_name(scene.input), self._parameters(scene, task)]
        return self.folder / "receipts" / digest(key)

    def _parameters(self, scene: Scene, task: Task) -> str:
        """Digest the settings of a task and of all that it depends on."""
        stages = [other.step.stage for other in scene.lineage(task)]
        chain = [[stage.command, plain(signed_settings(stage))] for stage in stages]
        return digest([chain, [self._relative(path) for path in task.side_files]])

    def input_name(self, input: Input) -> str:
        """Return a scene's name as receipts hold it."""
        return input.name.replace(str(input.path), self._relative(input.path))

    def _relative(self, path: Path) -> str:
        return relative(self.out_dir, path)


def _read(path: Path) -> dict[str, Any]:
    try:
        receipt = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return receipt if isinstance(receipt, dict) and receipt.get("format") == FORMAT else {}
