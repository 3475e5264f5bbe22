"""specklekit recipes"""

import click

from specklekit.cli.console import verbosity_options


@click.command("recipes")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the built-in recipes, or print one to edit.

    \b
      specklekit recipes
      specklekit recipes ocean-swell > my-swell.toml
    """
    from specklekit.batch.recipes.built_in import built_in_recipe, built_in_recipes, summary

    if name is not None:
        click.echo(built_in_recipe(name).read_text(encoding="utf-8"), nl=False)
        return
    recipes = built_in_recipes()
    for title, path in recipes.items():
        click.echo(f"{title:<{max(map(len, recipes))}}  {summary(path)}")


command.params += verbosity_options()
