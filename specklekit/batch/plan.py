"""Deciding what a run will do, without changing any file."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from specklekit.batch.folders import Input, Skipped
from specklekit.batch.inputs import find_inputs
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
    skipped: list[Skipped]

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
        for file in self.skipped:
            yield f"{file.path}: skipped: it {file.reason}"
        yield f"{stale} to process, {len(self.scenes) - stale} up to date{self.count_skipped()}"

    def count_skipped(self, scenes: int = 0) -> str:
        """Return the end of a closing line, for its files and so many of its scenes."""
        return f", {count} skipped" if (count := len(self.skipped) + scenes) else ""


def make_plan(recipe: Recipe | PathLike, names: Iterable[PathLike], out_dir: PathLike) -> Plan:
    """Check a recipe, find its inputs, and refuse outputs that clash."""
    if not isinstance(recipe, Recipe):
        recipe = load_recipe(recipe)
    ledger = Ledger(Path(os.path.realpath(out_dir)))
    inputs, skipped = find_inputs(names, ledger.out_dir, recipe.search)
    results = _own_results(inputs, recipe, ledger)
    if inputs and len(results) == len(inputs):
        raise UsageError(f"{inputs[0].name}: is an output of this recipe; choose another --out-dir")
    others = [file for file in skipped if not ledger.is_output(file.path)]
    skipped = others + [Skipped(i.path, "is the result of an earlier run", True) for i in results]
    inputs = [input for input in inputs if input not in results]
    scenes = [lay_out(recipe, input, ledger.out_dir) for input in inputs]
    protected = [recipe.path, ledger.out_dir / RECORD_FILE, ledger.out_dir / TABLE_FILE]
    refuse_clashes(scenes, [path for path in protected if path])
    return Plan(recipe, ledger, scenes, skipped)


def _own_results(inputs: list[Input], recipe: Recipe, ledger: Ledger) -> dict[Input, None]:
    """Where outputs lie among the inputs, a run must not filter them as well as their scenes."""
    templates = [template for step in recipe.steps for template in step.written.values()]
    names = set(map(ledger.input_name, inputs))
    return {
        input: None
        for input in inputs
        if ledger.is_output(input.path)
        if any(could_name(t, input.path) for t in templates)
        or ledger.made_from(input.path) in names
    }


def announce(skipped: list[Skipped]) -> None:
    """Give one line for each reason, so that a large folder does not flood the terminal."""
    by_reason: dict[str, list[Skipped]] = {}
    for file in skipped:
        by_reason.setdefault(file.reason, []).append(file)
    for reason, (first, *others) in by_reason.items():
        more = f" (and {len(others)} more like it)" if others else ""
        level = logging.INFO if first.expected else logging.WARNING
        log.log(level, "%s: skipped: it %s%s", first.path, reason, more)
