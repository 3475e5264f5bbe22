"""Products and members of archives as scenes."""

import gzip
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from specklekit.batch import run_recipe
from specklekit.batch.plan import make_plan
from specklekit.batch.recipes.loading import load_recipe
from tests.batch.support import FLATTEN, archive, in_process_fixture, records  # noqa: F401
from tests.io.products.sentinel1 import building
from tests.support import looks_of, read, speckle, write

pytestmark = pytest.mark.usefixtures("in_process")

SHAPE = (96, 128)
CALIBRATED = '[input]\ncalibrate = "sigma0"\n'


def product(seed=0):
    return building.grd(
        {name: building.grd_speckle(SHAPE, seed=seed + n) for n, name in enumerate(["VV", "VH"])}
    )


@pytest.fixture
def downloads():
    archive("plain", recipe=CALIBRATED + FLATTEN)
    building.write_zip("in/S1A_one.SAFE.zip", product())
    building.write_folder("in/may/S1A_two.SAFE", product(2))
    building.write_zip("in/may/S1A_two.zip", product(2))
    with zipfile.ZipFile("in/papers.zip", "w") as other:
        other.writestr("notes.txt", "no product")


def stems(*names):
    return [scene.input.stem for scene in make_plan("r.toml", names, "out").scenes]


def statuses(*names):
    return [outcome.error or outcome.status for outcome in run_recipe("r.toml", names, "out")]


def test_a_search_finds_products_only_if_the_recipe_speaks_of_them(downloads):
    assert stems("in") == ["S1A_one", "S1A_two"]
    assert stems("in/may/S1A_two.SAFE/") == stems("in/may/*/manifest.safe") == ["S1A_two"]
    archive(recipe=FLATTEN)
    tiffs = sorted(path.stem for path in Path("in").rglob("*.tif*"))
    assert sorted(stems("in")) == tiffs and len(tiffs) == 3
    assert stems("in/S1A_one.SAFE.zip") == ["S1A_one"]


def test_a_command_takes_both_products_and_images(cli, downloads):
    assert cli.attempt("detrend", "in", "--out-dir", "out").status == 0
    made = sorted(path.name.removesuffix(".detrend.tif") for path in Path("out").glob("*.tif"))
    assert made == ["S1A_one", "S1A_two", "plain"]


def test_a_cut_off_download_fails_and_is_not_passed_over(downloads):
    zipped = Path("in/S1A_one.SAFE.zip")
    zipped.write_bytes(zipped.read_bytes()[:5000])
    cut, whole = statuses("in")
    assert "zip" in cut and whole == "done"


def test_a_product_is_stale_when_any_of_its_files_changes_or_arrives(downloads):
    files, folder = product(2), Path("in/may/S1A_two.SAFE")
    late = [name for name in files if "-vh-" in name]
    for name in late:
        (folder / name).unlink()
    assert [statuses("in"), statuses("in")] == [["done"] * 2, ["current"] * 2]
    building.write_folder(folder, {name: files[name] for name in late})
    assert statuses("in") == ["current", "done"]
    assert len(read("out/S1A_two.flat.tif", None)) == 2
    table = folder / building.named(files, "calibration-")
    table.write_bytes(table.read_bytes() + b"\n")
    assert statuses("in") == ["current", "done"]


def test_options_of_the_file_reach_only_the_stage_that_reads_it():
    archive(recipe=f'{CALIBRATED}polarisation = "vh"\ndenoise = true\nunpack = [2, 1]\n{FLATTEN}')
    options = [
        (step.stage.calibrate, step.stage.polarisation, step.stage.denoise, step.stage.unpack)
        for step in load_recipe("r.toml").steps
    ]
    assert options == [("sigma0", ("VH",), True, (2, 1)), (None, (), False, None)]


def test_the_sentinel1_recipe_gives_denoised_sigma0_in_decibels(cli):
    Path("in").mkdir()
    building.write_zip(f"in/{building.NAME}.zip", product())
    outcome = cli.attempt("run", "sentinel1-backscatter", "in", "--out-dir", "out")
    assert (outcome.status, records()[0]["stages"][0]["warnings"]) == (0, [])
    cli("calibrate", f"in/{building.NAME}.zip", "unfiltered.tif", "--denoise")
    power = 10 ** (read(f"out/{building.NAME}.sigma0-db.tif", None) / 10)
    assert power.shape == (2, *SHAPE) and looks_of(power) > 50
    assert power.mean() == pytest.approx(read("unfiltered.tif", None).mean(), rel=0.01)


@pytest.mark.parametrize(
    "name",
    [
        "box.zip/deep/sea.tif",
        "/vsizip/box.zip/deep/sea.tif",
        "zip://box.zip!/deep/sea.tif",
        "box.tar/deep/sea.tif",
        "sea.tif.gz",
        "file://{here}/my%20scenes/sea.tif",
        "file://{here}/my%20scenes",
    ],
)
def test_a_member_or_an_address_is_a_scene_that_is_watched(name):
    def pack(seed):
        write("my scenes/sea.tif", speckle(SHAPE, 4, seed))
        with zipfile.ZipFile("box.zip", "w") as zipped, tarfile.open("box.tar", "w") as tar:
            zipped.write("my scenes/sea.tif", "deep/sea.tif")
            tar.add("my scenes/sea.tif", "deep/sea.tif")
        Path("sea.tif.gz").write_bytes(gzip.compress(Path("my scenes/sea.tif").read_bytes()))

    archive()
    Path("my scenes").mkdir()
    name = name.format(here=Path.cwd())
    pack(0)
    assert statuses(name) + statuses(name) == ["done", "current"]
    first = read("out/sea.flat.tif")
    assert Path(records()[0]["input"].removeprefix("/vsizip/")).is_absolute()
    pack(1)
    assert statuses(name) == ["done"]
    assert not np.array_equal(read("out/sea.flat.tif"), first)
