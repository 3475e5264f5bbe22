"""Built-in recipes by name, and what a mistyped name is answered with."""

from pathlib import Path

import pytest

from specklekit.batch.recipes.built_in import built_in_recipes
from specklekit.batch.recipes.loading import load_recipe
from tests.batch.support import FLATTEN, archive
from tests.support import ROOT


@pytest.mark.parametrize("name", built_in_recipes())
def test_a_recipe_is_the_same_by_name_as_printed_and_in_configs(cli, name):
    Path("mine.toml").write_text(cli.attempt("recipes", name).out)
    steps = load_recipe(name).steps
    assert steps == load_recipe("mine.toml").steps
    assert steps == load_recipe(ROOT / "configs" / f"{name}.toml").steps
    assert f"\n{name} " in "\n" + cli.attempt("recipes").out
    assert f"| `{name}` |" in (ROOT / "docs/recipes.md").read_text()


def test_a_file_wins_over_a_built_in_recipe_but_a_folder_does_not(cli):
    Path("land-despeckling").write_text(FLATTEN)
    Path("ocean-swell").mkdir()
    assert len(load_recipe("land-despeckling").steps) == 2
    assert load_recipe("ocean-swell").path == built_in_recipes()["ocean-swell"]


@pytest.mark.parametrize(
    ("status", "line", "ending"),
    [
        (2, "despekle a.tif b.tif", "did you mean despeckle?"),
        (2, "debias_spectrum a.tif b.tif", "did you mean debias-spectrum?"),
        (2, "lee a.tif b.tif", "did you mean despeckle --method lee?"),
        (2, "ocean-swell in", "did you mean run ocean-swell?"),
        (2, "zzz", "see 'specklekit --help'"),
        (2, "despeckle a.tif b.tif --method gammamap", "did you mean gamma-map?"),
        (2, "despeckle a.tif b.tif --method bkf", "bkf is a command of its own: specklekit bkf"),
        (2, "despeckle a.tif b.tif --method zzz", "not 'zzz'"),
        (2, "bkf a.tif b.tif --scale amp", "did you mean amplitude?"),
        (1, "run ocean-swel in", "did you mean ocean-swell?"),
        (1, "run mine in", "did you mean mine.toml?"),
        (2, "recipes sonar", "did you mean sonar-compounding?"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(cli, status, line, ending):
    archive("a")
    Path("r.toml").rename("mine.toml")
    assert cli.fails(status, *line.split()).rstrip().endswith(ending)
