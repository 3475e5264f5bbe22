"""Deciding what a run will do, without changing any file."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from specklekit.batch.inputs import Input, find_inputs
from specklekit.batch.recipes.loading import Recipe, load_recipe
from specklekit.batch.recipes.templates import could_name
from specklekit.batch.scenes import Scene, lay_out, refuse_clashes
from specklekit.batch.state.csv_summary import TABLE_FILE
from specklekit.batch.state.receipts import Ledger
from specklekit.batch.state.run_log import RECORD_FILE
from specklekit.parameters.options import PathLike
from specklekit.system.errors import UsageError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """A checked run."""

    recipe: Recipe
    ledger: Ledger
    scenes: list[Scene]

    def describe(self, force: bool) -> Iterator[str]:
        """Yield lines that say which stages would run, and why."""
        stale = 0
        for scene in self.scenes:
            due = self.ledger.due(scene, force)
            stale += bool(due)
            if not due:
                yield f"{scene.input.name}: up to date"
                continue
            yield f"{scene.input.name}:"
            for task in scene.tasks:
                files = f" -> {', '.join(map(str, task.written.values()))}" if task.written else ""
                yield f"  {task.step}{files}: {due.get(task.step.number, 'up to date')}"
        yield f"{stale} to process, {len(self.scenes) - stale} up to date"


def make_plan(recipe: Recipe | PathLike, names: Iterable[PathLike], out_dir: PathLike) -> Plan:
    """Check a recipe, find its inputs, and refuse outputs that clash."""
    if not isinstance(recipe, Recipe):
        recipe = load_recipe(recipe)
    ledger = Ledger(Path(os.path.realpath(out_dir)))
    inputs = _without_own_outputs(find_inputs(names, ledger.out_dir, recipe.search), recipe, ledger)
    scenes = [lay_out(recipe, input, ledger.out_dir) for input in inputs]
    protected = [recipe.path, ledger.out_dir / RECORD_FILE, ledger.out_dir / TABLE_FILE]
    refuse_clashes(scenes, [path for path in protected if path])
    return Plan(recipe, ledger, scenes)


def _without_own_outputs(inputs: list[Input], recipe: Recipe, ledger: Ledger) -> list[Input]:
    """Where outputs lie among the inputs, each run must not filter the last one's results."""
    templates = [template for step in recipe.steps for template in step.written.values()]
    scenes = []
    for input in inputs:
        if any(could_name(t, input.path) for t in templates) and ledger.is_output(input.path):
            log.debug("%s: is an output of this recipe, so it is no input", input.name)
        else:
            scenes.append(input)
    if inputs and not scenes:
        raise UsageError(f"{inputs[0].name}: is an output of this recipe; choose another --out-dir")
    return scenes
