"""specklekit run"""

from typing import Any

import click

from specklekit.cli.batch_options import any_path, batch_options, run_batch
from specklekit.cli.command_factory import given
from specklekit.cli.console import verbosity_options


@click.command("run")
@click.argument("recipe", type=any_path())
@click.argument("inputs", metavar="INPUT...", type=any_path(), nargs=-1)
@click.option(
    "--out-dir",
    type=any_path(),
    metavar="DIR",
    default=".",
    help="Where outputs and the record go. [default: the current folder]",
)
@click.option("--threads", metavar="N", help="Threads for the jobs to share. [default: all]")
@click.option("--memory", metavar="SIZE", help="Memory for the jobs to share. [default: 1G each]")
def command(recipe: str, inputs: tuple[str, ...], out_dir: str, **options: Any) -> None:
    """Run a recipe's stages over many scenes.

    An INPUT is a file, a folder of scenes, a quoted pattern, or - for a list on standard input.
    Only what is stale is redone, and a bad scene does not stop the rest.

    \b
      specklekit run ocean-swell scenes/ --out-dir results --jobs 4
      find /archive -name '*vv*.tiff' | specklekit run land.toml - --out-dir results

    A RECIPE is a name that `specklekit recipes` lists, or a TOML file whose keys are the commands'
    options:

    \b
      [[stage]]
      command = "bkf"
      looks = 4.4
      output = "{stem}.bkf.tif"
    """
    run_batch(recipe, inputs, out_dir, **given(options))


command.params += [*batch_options(), *verbosity_options()]
