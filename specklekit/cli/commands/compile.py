"""specklekit compile"""

import click

from specklekit.cli.console import printable, verbosity_options


@click.command("compile")
@click.option("--shared", is_flag=True, help="Keep them in the install, for all of its users.")
def command(shared: bool) -> None:
    """Compile every filter now, so that no first run has to wait.

    This is for container images, CI jobs and clusters. Elsewhere each command compiles what it
    needs when it is first used.

    \b
      specklekit compile
      specklekit compile --shared
    """
    from specklekit.batch.precompile import fill_cache

    folder, count = fill_cache(shared)
    click.echo(printable(f"{count} kernels are in {folder}"))


command.params += verbosity_options()
