"""A recipe applied to its inputs: which files each stage reads and writes for each scene."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from specklekit.batch.folders import Input
from specklekit.batch.recipes.loading import Recipe, Step
from specklekit.batch.recipes.templates import fill, is_fixed
from specklekit.parameters.base import named_files
from specklekit.system.errors import DataError, UsageError


@dataclass(frozen=True)
class Task:
    """One step for one scene. Its paths are absolute, and keyed as in the recipe."""

    step: Step
    written: dict[str, Path]
    read: dict[str, Path]
    lineage: set[int]  # the steps that its result depends on, itself included
    side_files: list[Path]  # what those steps read that the recipe did not make


@dataclass(frozen=True)
class Scene:
    """All that a recipe does to one input."""

    input: Input
    tasks: tuple[Task, ...]

    @property
    def outputs(self) -> list[Path]:
        """Every file that the recipe keeps."""
        return [path for task in self.tasks for path in task.written.values()]

    def lineage(self, task: Task) -> list[Task]:
        """Return the tasks that a task's result depends on, ending with itself."""
        return [other for other in self.tasks if other.step.number in task.lineage]


def lay_out(recipe: Recipe, input: Input, out_dir: Path) -> Scene:
    """Fill in a recipe's file names for one input."""
    tasks: list[Task] = []
    makers: dict[Path, Task] = {}  # by the template of what they write
    for step in recipe.steps:
        needs = [tasks[step.source - 1]] if step.source else []
        read, side_files = {}, set()
        for key, template in named_files(step.stage, "read").items():
            if template in makers:
                needs.append(makers[template])
                read[key] = out_dir / fill(template, input)
                continue
            read[key] = recipe.folder / fill(template, input)
            side_files.add(read[key])
            if is_fixed(template) and not os.path.lexists(read[key]):
                raise DataError(f"{recipe}: {step}: {key} {read[key]} does not exist")
        task = Task(
            step,
            written={key: out_dir / fill(name, input) for key, name in step.written.items()},
            read=read,
            lineage={step.number}.union(*(need.lineage for need in needs)),
            side_files=sorted(side_files.union(*(need.side_files for need in needs))),
        )
        tasks.append(task)
        makers |= dict.fromkeys(step.written.values(), task)
    return Scene(input, tuple(tasks))


def refuse_clashes(scenes: Sequence[Scene], protected: Sequence[Path]) -> None:
    """Refuse a file that would be written twice, or that the run also reads."""
    read = {*protected, *(scene.input.path for scene in scenes)}
    read |= {path for scene in scenes for task in scene.tasks for path in task.side_files}
    inputs = set(map(identity, read))
    writers: dict[str, tuple[Scene, Task]] = {}
    for scene in scenes:
        for task in scene.tasks:
            for path in task.written.values():
                if identity(path) in inputs:
                    raise UsageError(
                        f"{path}: is an input, and {task.step} would overwrite it; "
                        "choose another --out-dir or output name"
                    )
                if (place := _place(path)) in writers:
                    raise UsageError(f"{path}: {_clash(*writers[place], scene, task)}")
                writers[place] = scene, task


def _clash(first: Scene, first_task: Task, second: Scene, second_task: Task) -> str:
    if first is second:
        return f"both {first_task.step} and {second_task.step} would write it; rename one"
    return (
        f"both {first.input.name} and {second.input.name} would write it; "
        "tell their outputs apart with {stem} or {parent} in its name"
    )


def identity(path: Path) -> tuple[int, int] | str:
    """Return what is equal for all the names and links of one file."""
    try:
        status = path.stat()
    except OSError:
        return _place(path)
    return status.st_dev, status.st_ino


def _place(path: Path) -> str:
    place = os.path.realpath(path)
    return place.casefold() if sys.platform in ("darwin", "win32") else place
