"""A second image is paired with the right band, part and scale of the input."""

import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine

from tests.support import speckle, write

REGION = ("--region", 30, 50, 128, 128)
PLACE = {"transform": Affine(10, 0, 5e5, 0, -10, 4e6), "crs": "EPSG:32631"}


@pytest.fixture
def stack(cli):
    """Amplitude near 1, where level cannot reveal the scale; each band has its own."""
    levels = np.reshape([0.7, 1, 1.4], (3, 1, 1))
    return write("in.tif", np.sqrt(levels * speckle((3, 200, 240), 3)), **PLACE)


def assert_paired(band):
    assert band["mean_bias"] == pytest.approx(0, abs=0.01)
    assert band["noisy_looks"] == pytest.approx(3, rel=0.1)
    assert band["ratio_variance"] < 1 / 3  # other pixels would give more than the speckle's


@pytest.mark.parametrize("cut", [("--band", 3), ("--band", 2, "--band", 3), REGION])
def test_a_result_is_compared_under_the_options_that_cut_it(cli, stack, cut):
    cli("despeckle", stack, "out.tif", "--scale", "amplitude", *cut)
    assert cut[0] in cli.fails(1, "compare", "out.tif", "--noisy", stack)
    report = cli("compare", "out.tif", "--noisy", stack, *cut)
    assert report["warnings"] == []
    for band in report["bands"]:
        assert_paired(band)


def test_other_ground_gets_a_warning(cli, stack):
    cli("despeckle", stack, "out.tif", "--scale", "amplitude", *REGION)
    report = cli("compare", "out.tif", "--noisy", stack, "--region", 0, 0, 128, 128)
    assert "other ground" in report["warnings"][0]


def test_a_recipe_reads_its_scene_alike_in_every_stage(cli, stack):
    Path("r.toml").write_text("""
        [input]
        scale = "amplitude"
        band = [3]
        region = [30, 50, 128, 128]
        [[stage]]
        command = "despeckle"
        [[stage]]
        command = "compare"
        noisy = "{input}"
        report = "{stem}.json"
    """)
    assert cli.attempt("run", "r.toml", stack, "--out-dir", "out").status == 0
    assert_paired(json.loads(Path("out/in.json").read_text())["bands"][0])


@pytest.mark.parametrize("tagged", [True, False])
def test_a_uniform_target_keeps_a_scale_that_it_states(cli, tagged):
    write("sea.tif", 10 * np.log10(speckle((256, 256), 4, 1)) + 30)
    flat = speckle((256, 256), 4, 2)
    if tagged:
        write("flat.tif", flat, tags={"SPECKLEKIT_SCALE": "intensity"})
    else:
        write("flat.tif", 10 * np.log10(flat) + 30)
    report = cli("debias-spectrum", "sea.tif", "o.nc", "--scale", "db", "--uniform", "flat.tif")
    assert report["bands"][0]["looks"] == pytest.approx(4, rel=0.05)
    assert report["warnings"] == []
