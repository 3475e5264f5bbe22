"""The recipes, the Makefile and the crontab that ship, and what their pages say."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from specklekit.batch.recipes.loading import load_recipe
from tests.batch.support import records
from tests.support import ROOT, correlation, looks_of, read, speckle, write

PROGRAM = Path(sys.executable).with_name("specklekit")


def shell(command, **variables):
    """Run a command as cron does, and return all that it prints."""
    done = subprocess.run(
        command,
        shell=True,
        env={"PATH": os.defpath, **{name: str(value) for name, value in variables.items()}},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def run_config(cli, name, scene):
    outcome = cli.attempt("run", ROOT / "configs" / f"{name}.toml", scene, "--out-dir", "out")
    assert (outcome.status, outcome.err) == (0, "")


def test_the_crontab_line_finds_the_swell_in_silence(cli):
    for folder in ("my scenes", "clone/.venv/bin"):
        Path(folder).mkdir(parents=True)
    Path("clone/.venv/bin/specklekit").symlink_to(PROGRAM)
    cli("simulate", "sea", "my scenes/sea.tif", "--size", 512, 512, "--truth", "truth.tif")
    line = (ROOT / "scripts/crontab").read_text().splitlines()[-1]
    assert line in (ROOT / "docs/automation.md").read_text()
    for _ in range(2):
        assert shell(line.split(maxsplit=5)[5], CLONE="clone", SCENES="my scenes", OUT="out") == ""

    [record] = records()
    peaks = record["stages"][1]["bands"][0]["peaks"]
    assert [peak["wavelength_px"] for peak in peaks] == pytest.approx([40, 14], rel=0.1)
    assert correlation(read("out/sea.swell.tif"), read("truth.tif")) > 0.8
    assert Path("out/sea.spectrum.nc").exists() and Path("out/sea.spectrum.png").exists()


def test_the_land_recipe_smooths_fields_and_keeps_their_levels(cli):
    fields = np.repeat([1.0, 8.0], 128)
    write("land.tif", fields * speckle((256, 256), 4))
    run_config(cli, "land-despeckling", "land.tif")
    result = read("out/land.despeckled.tif")
    for field, level in ((result[:, :120], 1), (result[:, 136:], 8)):
        assert field.mean() == pytest.approx(level, rel=0.03) and looks_of(field) > 30


def test_the_sonar_recipe_gains_the_looks_that_it_predicts(cli):
    cli("simulate", "complex", "ping.tif", "--size", 256, 512)
    run_config(cli, "sonar-compounding", "ping.tif")
    predicted = records()[0]["stages"][0]["bands"][0]["looks_predicted"]
    assert predicted > 2.5
    assert looks_of(10 ** (read("out/ping.compound.tif") / 10)) == pytest.approx(predicted, rel=0.1)


@pytest.mark.skipif(not shutil.which("make", path=os.defpath), reason="needs make")
def test_make_builds_in_parallel_and_then_does_nothing(cli):
    Path("scenes").mkdir()
    for seed, name in enumerate(["a.tif", "b.tiff"]):
        cli("simulate", "sea", f"scenes/{name}", "--size", 256, 256, "--seed", seed)
    make = 'make -f "$MAKEFILE" -j2'
    variables = {"MAKEFILE": ROOT / "scripts/Makefile", "SPECKLEKIT": f'"{PROGRAM}"'}
    shell(make, **variables)
    built = sorted(path.name for path in Path("results").iterdir())
    assert built == ["a.spectrum.nc", "a.swell.tif", "b.spectrum.nc", "b.swell.tif"]
    assert "Nothing to be done" in shell(make, **variables)


def test_the_documented_recipe_is_valid(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.DOTALL)
    (tmp_path / "r.toml").write_text("".join(blocks))
    assert [step.source for step in load_recipe(tmp_path / "r.toml").steps] == [None, 1, 1]


def test_the_documented_completion_offers_an_options_choices():
    [command] = re.findall(r"`(\S+=bash_source) ", (ROOT / "docs/automation.md").read_text())
    typed = "COMP_WORDS=(specklekit detrend --mode d) COMP_CWORD=3"
    complete = '_specklekit_completion specklekit; echo "${COMPREPLY[@]}"'
    script = f'eval "$({command} specklekit)"; {typed}; {complete}'
    path = f"{PROGRAM.parent}:{os.defpath}"
    assert shell('bash -c "$SCRIPT"', SCRIPT=script, PATH=path) == "divide\n"


def test_the_conda_environment_has_every_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = (
        (ROOT / "environment.yml")
        .read_text()
        .replace("matplotlib-base", "matplotlib")
        .replace("python-zlib", "zlib")
    )
    assert [name for name in project["dependencies"] if f"  - {name}\n" not in listed] == []
