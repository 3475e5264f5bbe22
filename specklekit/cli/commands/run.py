"""specklekit run"""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import click

from specklekit._errors import UsageError
from specklekit.batch import run_recipe
from specklekit.batch.inputs import read_list
from specklekit.batch.plan import make_plan
from specklekit.batch.records import RECORD_FILE
from specklekit.batch.resources import Resources
from specklekit.cli.console import log, printable, verbosity_options

# A missing file is the data's fault, not the call's, so click must not check.
_ANY_PATH = click.Path(readable=False)


@click.command("run")
@click.argument("recipe", type=_ANY_PATH)
@click.argument("inputs", metavar="INPUT...", type=_ANY_PATH, nargs=-1)
@click.option(
    "--out-dir",
    type=_ANY_PATH,
    metavar="DIR",
    default=".",
    help="Where outputs and the record go. [default: the current folder]",
)
@click.option("--jobs", "-j", metavar="N", default=1, help="Scenes at once. [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Send the scenes to this Dask cluster.")
@click.option("--force", is_flag=True, help="Redo what is up to date too.")
@click.option("--dry-run", is_flag=True, help="Print the plan, and change nothing.")
@click.option("--threads", metavar="N", help="Threads for the jobs to share. [default: all]")
@click.option("--memory", metavar="SIZE", help="Memory for the jobs to share. [default: 1G each]")
def command(
    recipe: str, inputs: tuple[str, ...], out_dir: str, force: bool, dry_run: bool, **resources: Any
) -> None:
    """Run a recipe's stages over many scenes.

    An INPUT is a file, a folder of GeoTIFFs, a quoted pattern, or - for a list on standard input.
    Only what is stale is redone, and a bad scene does not stop the rest.

    \b
      specklekit run ocean-swell.toml scenes/ --out-dir results --jobs 4
      find /archive -name '*vv*.tiff' | specklekit run land.toml - --out-dir results

    \b
    A RECIPE is a TOML file whose keys are the commands' options:
      [[stage]]
      command = "bkf"
      looks = 4.4
      output = "{stem}.bkf.tif"
    """
    names = _with_list(inputs)
    if dry_run:
        Resources.checked(**resources)
        for line in make_plan(recipe, names, out_dir).describe(force):
            click.echo(printable(line))
        return
    count = Counter(o.status for o in run_recipe(recipe, names, out_dir, force=force, **resources))
    summary = f"{count['done']} done, {count['current']} up to date, {count['failed']} failed"
    if count["failed"]:
        log.error("%s; see %s", summary, Path(out_dir, RECORD_FILE))
        click.get_current_context().exit(1)
    log.info("%s", summary)


command.params += verbosity_options()


def _with_list(inputs: tuple[str, ...]) -> list[str]:
    """Put the list on standard input in the place of -, or of inputs that were left out."""
    piped = sys.stdin is not None and (("-" in inputs) if inputs else not sys.stdin.isatty())
    listed = read_list(sys.stdin.buffer.read()) if piped else []
    if not inputs and not listed:
        raise UsageError("name an INPUT: a file, a folder, a pattern, or - for standard input")
    return [name for given in inputs or ["-"] for name in (listed if given == "-" else [given])]
