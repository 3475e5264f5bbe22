"""What users stored with commit 3ffcfd0 opens whole. That commit wrote every sample here."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray

import specklekit as sk
from tests.support import read


@pytest.fixture(autouse=True)
def stored(cli):
    """Unpack the samples, with the times of change that their receipts remember."""
    zipfile.ZipFile(Path(__file__).with_name("samples") / "3ffcfd0.zip").extractall()
    for path in Path("results/.specklekit/receipts").iterdir():
        receipt = json.loads(path.read_text() or "{}")
        for name, stamp in (receipt.get("sources", {}) | receipt.get("outputs", {})).items():
            if stamp:
                os.utime(Path("results", name), ns=(stamp[1], stamp[1]))


def test_a_recipe_gives_the_same_pixels():
    [outcome] = sk.run_recipe("recipe.toml", ["scene.tif"], "again")
    assert outcome.status == "done", outcome.error
    for name in ("scene.lee.tif", "scene.small.tif"):
        np.testing.assert_allclose(read(f"again/{name}"), read(f"results/{name}"), rtol=1e-5)


def test_a_report_holds_parameters_that_repeat_its_run():
    old = json.loads(Path("results/scene.lee.json").read_text())
    new = sk.run(sk.Despeckle(**old["parameters"]), "scene.tif", "again.tif")
    assert old["parameters"].items() <= new["parameters"].items()
    assert old["bands"][0].items() <= new["bands"][0].items()
    np.testing.assert_allclose(read("again.tif"), read("results/scene.lee.tif"), rtol=1e-5)


def test_a_run_record_spares_finished_scenes():
    before = {path: path.read_bytes() for path in Path("results").glob("scene.*")}
    [outcome] = sk.run_recipe("recipe.toml", ["scene.tif"], "results")
    assert outcome.status == "current"
    assert before == {path: path.read_bytes() for path in before}


def test_a_run_record_keeps_its_lines_when_a_run_adds_one():
    record = Path("results/specklekit.jsonl")
    before = record.read_text().splitlines()
    sk.run_recipe("measuring.toml", ["scene.tif"], "results", force=True)
    *kept, added = record.read_text().splitlines()
    assert kept == before
    assert json.loads(added).keys() >= json.loads(before[0]).keys()


def test_a_spectrum_reads_as_a_new_one_does(cli):
    cli("simulate", "sea", "sea.tif", "--looks", 4, "--size", 256, 256)
    for name in ("new.nc", "new.tif"):
        cli("debias-spectrum", "sea.tif", name, "--segment", 32, "--pixel-size", 10, 10)
    with xarray.open_dataset("spectrum.nc") as old, xarray.open_dataset("new.nc") as new:
        for name, then in old.data_vars.items():
            now = new[name].sel({axis: then[axis] for axis in then.dims})
            np.testing.assert_allclose(now, then, atol=0.05 * float(then.max()), err_msg=name)
    with rasterio.open("spectrum.tif") as old, rasterio.open("new.tif") as new:
        assert new.transform.almost_equals(old.transform)
        np.testing.assert_allclose(new.read(), old.read(), atol=0.05 * old.read().max())
    for name in ("spectrum.tif", "NETCDF:spectrum.nc:density"):
        assert cli("info", name, "--scale", "field")["bands"][0]["size"] == [32, 32]


def test_a_tagged_image_keeps_its_scale_and_its_parameters(cli):
    band = cli("info", "results/scene.small.tif")["bands"][0]
    assert band["scale"] == "amplitude"
    assert "SPECKLEKIT_SCALE" in band["scale_reason"]
    with rasterio.open("results/scene.small.tif") as image:
        stage = sk.Multilook(**json.loads(image.tags()["SPECKLEKIT_PARAMETERS"]))
    assert (stage.spatial, stage.output_scale) == ((2, 2), "amplitude")
