"""What an earlier release finished is kept, unless a correction would change it."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio

from specklekit.batch import ledger, run_recipe
from specklekit.batch.plan import make_plan
from specklekit.batch.recipe import load_recipe
from specklekit.batch.releases import is_corrected
from tests.batch.support import in_process_fixture, records  # noqa: F401
from tests.support import ROOT, read, speckle, write

LEE = '[[stage]]\ncommand = "despeckle"\nmethod = "lee"\nlooks = 4\noutput = "{stem}.lee.tif"\n'


@pytest.fixture(autouse=True)
def later_release(in_process, monkeypatch):
    monkeypatch.setattr(ledger, "VERSION", "9.0.0")


@pytest.fixture
def stored():
    """Unpack what commit 3ffcfd0 wrote, with the times of change that its receipts remember."""
    zipfile.ZipFile(ROOT / "tests/release/samples/3ffcfd0.zip").extractall()
    for path in Path("results/.specklekit/receipts").iterdir():
        receipt = json.loads(path.read_text() or "{}")
        for name, stamp in (receipt.get("sources", {}) | receipt.get("outputs", {})).items():
            if stamp:
                os.utime(Path("results", name), ns=(stamp[1], stamp[1]))


def status(recipe="r.toml", out_dir="results"):
    [outcome] = run_recipe(recipe, "scene.tif", out_dir)
    return outcome.error or outcome.status


def plan(recipe):
    return "\n".join(make_plan(recipe, ["scene.tif"], "results").describe(force=False))


def backdate(**band):
    """Make the receipts those of the first release, which reported this of the band."""
    for path in Path("results/.specklekit/receipts").iterdir():
        if receipt := json.loads(path.read_text() or "{}"):
            receipt["entry"]["bands"][0] |= band
            path.write_text(json.dumps(receipt | {"version": "0.1.0"}))


def test_the_stored_sample_is_examined_once_and_then_kept(stored):
    before = records("results")
    assert "kept if the scene is still read" in plan("recipe.toml")
    assert status("recipe.toml") == "current"
    assert "0 to process" in plan("recipe.toml") and records("results") == before


def test_its_bkf_is_redone_once(stored):
    assert "bkf has been corrected since 0.1.0" in plan("measuring.toml")
    assert [status("measuring.toml") for _ in range(2)] == ["done", "current"]


def test_a_damaged_result_is_still_redone(stored):
    Path("results/scene.small.tif").unlink()
    assert status("recipe.toml") == "done"
    assert [stage["status"] for stage in records("results")[-1]["stages"]] == ["current", "done"]


@pytest.mark.parametrize(
    ("table", "corrected"),
    [
        ('command = "despeckle"', True),
        ('command = "despeckle"\nlooks = 4', False),
        ('command = "despeckle"\ndamping = 2', False),
        ('command = "despeckle"\nmethod = "boxcar"', False),
        ('command = "despeckle"\nmethod = "kuan"\nspeckle-std = 0.5', False),
        ('command = "despeckle"\nmethod = "nonlocal"\nlooks = 4', True),
        ('command = "bkf"\nlooks = 4', True),
        ('command = "multilook"', True),
        ('command = "multilook"\nspatial = "2x2"', False),
        ('command = "wiener3"', False),
        ('command = "wiener3"\ngain = "power"', True),
        ('command = "detrend"', False),
        ('command = "spectrum"\noutput = "a.csv"', False),
        ('command = "spectrum"\noutput = "a.nc"', True),
        ('command = "spectrum"\nreference = "b.tif"', True),
    ],
)
def test_the_table_of_corrections(table, corrected):
    Path("r.toml").write_text(f"[[stage]]\n{table}")
    assert is_corrected(load_recipe("r.toml").steps[0], "0.1.0") == corrected


def test_what_follows_a_corrected_stage_is_redone_too():
    write("scene.tif", speckle((96, 128), 4))
    Path("r.toml").write_text('[[stage]]\ncommand = "despeckle"\n' + LEE)
    status()
    backdate()
    assert status() == "done"


def bordered(image):
    image[:, :20] = 0
    return image


def clipped(image):
    return np.maximum(image - np.where(np.arange(image.shape[1]) < 100, 1.3, 0), 0)


def with_palette(image):
    write("scene.tif", np.clip(60 * np.sqrt(image), 1, 255).astype("uint8"))
    with rasterio.open("scene.tif", "r+") as file:
        file.write_colormap(1, {n: (n, n, n, 255) for n in range(256)})


def with_missing_value(image):
    image[5:9] = 77
    write("scene.tif", image)
    with rasterio.open("scene.tif", "r+") as file:
        file.update_tags(1, missing_value="77")


SCENES = {
    "ordinary": (lambda image: write("scene.tif", image), "current"),
    "zero border": (lambda image: write("scene.tif", bordered(image)), "current"),
    "nodata": (lambda i: write("scene.tif", np.where(i < 0.3, -1, i), nodata=-1), "current"),
    "integers": (lambda i: write("scene.tif", bordered(99 * i**0.5).astype("uint16")), "current"),
    "clipped zeros": (lambda image: write("scene.tif", clipped(image)), "done"),
    "repeated": (lambda image: write("scene.tif", np.kron(image, np.ones((2, 2)))), "done"),
    "palette": (with_palette, "done"),
    "missing_value": (with_missing_value, "done"),
}


@pytest.mark.parametrize("kind", SCENES)
def test_a_scene_that_is_read_differently_is_redone(kind):
    make, expected = SCENES[kind]
    make(speckle((200, 240), 4))
    Path("r.toml").write_text(LEE)
    assert status() == "done"
    backdate()
    assert [status(), status()] == [expected, "current"]


def test_a_scale_that_was_guessed_otherwise_is_redone_down_the_chain():
    write("scene.tif", speckle((96, 128), 4))
    Path("r.toml").write_text('[[stage]]\ncommand = "detrend"\nmode = "divide"\n' + LEE)
    status()
    backdate()
    assert status() == "current"
    backdate(scale="amplitude")
    assert status() == "done" and read("results/scene.lee.tif").shape == (96, 128)
