"""What `run` shares with every command that is given --out-dir."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from specklekit.cli.console import log, printable
from specklekit.system.errors import UsageError

if TYPE_CHECKING:
    from specklekit.batch.recipes.loading import Recipe


def any_path() -> click.Path:
    """A missing or unreadable file is the data's fault, not the call's, so click must not check."""
    return click.Path(readable=False)


def batch_options() -> list[click.Parameter]:
    """Return the options that say which scenes are worked on, and where. Each defaults to None."""

    def flag(name: str, text: str) -> click.Option:
        return click.Option([name], is_flag=True, default=None, help=text)

    return [
        click.Option(["--jobs", "-j"], type=int, metavar="N", help="Scenes at once. [default: 1]"),
        click.Option(
            ["--scheduler"], metavar="ADDRESS", help="Send the scenes to this Dask cluster."
        ),
        flag("--force", "Redo what is up to date too."),
        flag("--dry-run", "Print the plan, and change nothing."),
    ]


def run_batch(
    recipe: "Recipe | str",
    inputs: Sequence[str],
    out_dir: str,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    dry_run: bool = False,
    threads: Any = None,
    memory: Any = None,
) -> None:
    """Bring the outputs up to date, and sum up. A failed scene sets the exit status."""
    from specklekit.batch.plan import make_plan
    from specklekit.batch.runner import carry_out
    from specklekit.batch.state.run_log import RECORD_FILE
    from specklekit.batch.workers.resources import Resources

    resources = Resources.checked(jobs, scheduler, threads, memory)
    plan = make_plan(recipe, with_list(inputs), out_dir)
    if dry_run:
        for line in plan.describe(force):
            click.echo(printable(line))
        return
    count = Counter(outcome.status for outcome in carry_out(plan, resources, force))
    summary = f"{count['done']} done, {count['current']} up to date, {count['failed']} failed"
    summary += plan.count_skipped(count["skipped"])
    if count["failed"]:
        log.error("%s; see %s", summary, Path(out_dir, RECORD_FILE))
        click.get_current_context().exit(1)
    surprising = not all(file.expected for file in plan.skipped)
    (log.warning if surprising else log.info)("%s", summary)


def with_list(inputs: Sequence[str]) -> list[str]:
    """Put the list on standard input in the place of -, or of inputs that were left out."""
    from specklekit.batch.inputs import read_list

    piped = sys.stdin is not None and (("-" in inputs) if inputs else not sys.stdin.isatty())
    listed = read_list(sys.stdin.buffer.read()) if piped else []
    if not inputs and not listed:
        raise UsageError("name an INPUT: a file, a folder, a pattern, or - for standard input")
    return [name for given in inputs or ["-"] for name in (listed if given == "-" else [given])]
