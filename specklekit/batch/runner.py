"""Running a recipe: plan, hand the stale scenes to workers, and report on each."""

import contextlib
import dataclasses
import logging
import sys
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from specklekit.batch.plan import Plan, announce, make_plan
from specklekit.batch.scene_update import unchanged
from specklekit.batch.state.csv_summary import TABLE_FILE, write_table
from specklekit.batch.state.receipts import stamp
from specklekit.batch.state.run_log import RECORD_FILE
from specklekit.batch.workers.dask import cluster_workers
from specklekit.batch.workers.local import local_workers
from specklekit.batch.workers.messages import Messages, Order, Outcome, Workers
from specklekit.batch.workers.resources import Resources
from specklekit.system.errors import DataError
from specklekit.system.temp_folders import sweep

log = logging.getLogger(__name__)


def run_recipe(
    recipe: str | PathLike[str],
    inputs: str | PathLike[str] | Iterable[str | PathLike[str]],
    out_dir: str | PathLike[str] = ".",
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
) -> list[Outcome]:
    """Bring a recipe's outputs up to date, as `specklekit run` does.

    Parameters
    ----------
    recipe
        A TOML file of stages, or the name of a built-in recipe.
    inputs
        Files, folders or glob patterns.
    out_dir
        Where the outputs and the record go. It is made if need be.
    jobs
        How many scenes to process at once, each in a process of its own.
    scheduler
        The address of a dask.distributed scheduler, whose workers are then used instead.
    force
        Whether to redo what is up to date.
    threads, memory
        The totals that the jobs share; on a cluster, what each worker may use.

    Returns
    -------
    list of Outcome
        One for each scene, in the order of the inputs. A scene that fails raises nothing.

    Raises
    ------
    UsageError
        The recipe or the call is wrong. Nothing was done.
    DataError
        No scene was found, or the recipe, the output folder or the scheduler is out of reach.
    """
    resources = Resources.checked(jobs, scheduler, threads, memory)
    plan = make_plan(recipe, [inputs] if isinstance(inputs, str | PathLike) else inputs, out_dir)
    return carry_out(plan, resources, force)


def carry_out(plan: Plan, resources: Resources, force: bool) -> list[Outcome]:
    """Bring a plan's scenes up to date, and return the outcome of each."""
    announce(plan.skipped)
    outcomes = {scene.input.name: unchanged(plan.ledger, scene) for scene in plan.scenes}
    try:
        outcomes |= {outcome.input: outcome for outcome in _update(plan, resources, force)}
    finally:
        _sweep_folders(plan)
        _refresh_table(plan.ledger.out_dir)
    return list(outcomes.values())


def _update(plan: Plan, resources: Resources, force: bool) -> list[Outcome]:
    """Process the stale scenes."""
    if not (stale := [scene for scene in plan.scenes if plan.ledger.due(scene, force)]):
        return []
    from tqdm import tqdm

    jobs, threads, memory = resources.share(len(stale))
    orders = [
        Order(scene, str(plan.recipe), plan.ledger, force, threads=threads, memory=memory)
        for scene in stale
    ]
    hired = cluster_workers(resources.scheduler) if resources.scheduler else local_workers(jobs)
    shown = sys.stderr and sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
    outcomes = []
    with (
        hired as workers,
        tqdm(total=len(orders), unit="scene", leave=False, disable=not shown) as bar,
    ):
        plan.ledger.create()
        for outcome, messages in _results(workers, orders):
            with bar.external_write_mode(sys.stderr):
                _announce(outcome, messages)
            bar.update()
            outcomes.append(outcome)
    return outcomes


def _results(workers: Workers, orders: list[Order]) -> Iterator[tuple[Outcome, Messages]]:
    """Pass over the scenes that another run has, and come back to them last.

    So overlapping runs share the work, and each ends only when all of its outputs are there.
    """
    while orders:
        taken = []
        for order, reply in workers(orders):
            if reply.outcome:
                yield reply.outcome, reply.messages
            else:
                taken.append(dataclasses.replace(order, wait=True))
        if orders := taken:
            log.info("waiting for another run, which has %s", taken[0].scene.input.name)


def _announce(outcome: Outcome, messages: Messages) -> None:
    for level, message in messages:
        # The measurements of a whole archive are in the record, and would flood a terminal.
        log.log(level if level >= logging.WARNING else logging.DEBUG, "%s", message)
    if outcome.status == "skipped":
        log.warning("%s: skipped: it %s", outcome.input, outcome.error)
    elif outcome.error:
        log.error("%s: %s", outcome.input, outcome.error)
    else:
        log.info("%s: %s", outcome.input, "done" if outcome.status == "done" else "up to date")


def _refresh_table(out_dir: Path) -> None:
    """The results are safe by now, so a table that cannot be written fails nothing."""
    record, table = stamp(out_dir / RECORD_FILE), stamp(out_dir / TABLE_FILE)
    if record and not (table and table[1] > record[1]):
        try:
            write_table(out_dir)
        except DataError as error:
            log.warning("%s", error)


def _sweep_folders(plan: Plan) -> None:
    """Remove what killed processes left, even where this run had nothing to write."""
    folders = {path.parent for scene in plan.scenes for path in scene.outputs}
    for folder in {plan.ledger.folder, plan.ledger.out_dir, *folders}:
        with contextlib.suppress(OSError):
            sweep(folder)
