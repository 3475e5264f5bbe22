"""No scene is passed over in silence, and no result is lost to another scene."""

import csv
import shutil
import zipfile
from pathlib import Path

import h5py
import pytest

from tests.batch.support import in_process_fixture  # noqa: F401
from tests.io.products.sentinel1 import building
from tests.support import read, speckle, write

pytestmark = pytest.mark.usefixtures("in_process")

BOXCAR = "--method", "boxcar"


def scene(name, level=1):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    return write(name, level * speckle((48, 48), 4, level))


def product():
    return building.grd({name: building.grd_speckle((48, 64)) for name in ("VV", "VH")})


def table():
    return list(csv.DictReader(Path("out/specklekit.csv").read_text().splitlines()))


def results():
    return sorted(path.name.partition(".")[0] for path in Path("out").glob("*.tif"))


@pytest.mark.parametrize("first_is_deleted", [False, True])
def test_an_output_belongs_to_the_scene_that_made_it(cli, first_is_deleted):
    scene("may/sea.tif"), scene("june/sea.tif", 10), scene("june/bay.tif")
    assert cli.attempt("despeckle", "may", "--out-dir", "out", *BOXCAR).status == 0
    if first_is_deleted:
        shutil.rmtree("may")
    line = "despeckle", "june", "--out-dir", "out", *BOXCAR
    for options in (), ("--force",):
        outcome = cli.attempt(*line, *options)
        assert outcome.status == 1 and "1 done, 0 up to date, 1 failed" in outcome.err
        assert f"is the result of {Path('may/sea.tif').absolute()}" in outcome.err
        assert read("out/sea.despeckle.tif").mean() == pytest.approx(1, abs=0.1)
    assert cli.attempt(*line, "--overwrite").status == 0
    assert read("out/sea.despeckle.tif").mean() == pytest.approx(10, abs=1)
    assert [bool(row["output"]) for row in table()] == [True, True, False]


def test_a_figure_belongs_to_its_scene_too(cli):
    names = "--output-name", "{parent}.tif", "--report", "{stem}.json", "--out-dir", "out"
    assert cli.attempt("despeckle", scene("may/sea.tif"), *names, *BOXCAR).status == 0
    assert "sea.json is the result" in cli.attempt("despeckle", scene("june/sea.tif"), *names).err


def test_a_scene_keeps_its_output_when_it_is_moved_or_unpacked(cli):
    scene("new/sea.tif")
    building.write_zip("new/S1A_one.zip", product())
    assert cli.attempt("despeckle", "new", "--out-dir", "out", *BOXCAR).status == 0
    Path("new").rename("old")
    assert cli.attempt("despeckle", "old", "--out-dir", "out", *BOXCAR).status == 0
    building.write_folder("old/S1A_one.SAFE", product())
    outcome = cli.attempt("despeckle", "old", "--out-dir", "out", *BOXCAR, "-v")
    assert "1 done, 1 up to date, 0 failed, 1 skipped" in outcome.err


def test_all_that_looks_like_a_scene_is_counted(cli):
    scene("in/plain.tif")
    building.write_zip("in/S1A_whole.zip", product())
    half = {name: data for name, data in product().items() if "measurement" not in name}
    building.write_folder("in/S1A_whole.SAFE", half)
    scene(f"in/{building.NAME}.SAFE/measurement/s1a-iw-grd-vv-001.tiff")
    with h5py.File("in/cut.h5", "w") as file, zipfile.ZipFile("in/cut.zip", "w") as zipped:
        file["science"] = speckle((64, 64), 1)
        zipped.write("in/plain.tif", "subset.data/band.img")
    for name in ("in/cut.h5", "in/cut.zip"):
        Path(name.replace("cut", "half" + name[-1])).write_bytes(Path(name).read_bytes()[:3000])
        Path(name).unlink()
    for name in ("late.zip.part", "cube.nc", "notes.txt"):
        Path("in", name).touch()
    outcome = cli.attempt("calibrate", "in", "--out-dir", "out")
    assert outcome.status == 1 and "1 done, 0 up to date, 3 failed, 4 skipped" in outcome.err
    named = "plain.tif", "S1A_whole.SAFE", building.NAME, "half5.h5", "halfp.zip", "late", "cube"
    assert [name for name in named if name not in outcome.err] == []
    assert "notes" not in outcome.err and results() == ["S1A_whole"]


def test_what_is_not_searched_or_cannot_be_read_is_named(cli):
    scene("in/plain.tif"), scene("far/away.tif")
    Path("in/linked").symlink_to("../far")
    Path("in/latest").symlink_to(".")
    Path("in/half.data").mkdir()
    others = "a.tif.gz", "b.tar.gz", "IMG-HH-ALOS2", "line.jsf", "half.data/Sigma0_VV.img"
    for name in (*others, "notes.txt.gz"):
        Path("in", name).write_bytes(b"data")
    with zipfile.ZipFile("in/alos.zip", "w") as zipped:
        zipped.write("in/IMG-HH-ALOS2")
    *lines, closing = cli.attempt("info", "in", "--out-dir", "out", "--dry-run").out.splitlines()
    reasons = {
        Path(a).name: b for a, _, b in (line.partition(": skipped: ") for line in lines) if b
    }
    assert set(reasons) == {"linked", "alos.zip", *(Path(name).name for name in others)}
    assert "ALOS-2" in reasons["alos.zip"] and "XTF" in reasons["line.jsf"]
    assert closing == "1 to process, 0 up to date, 7 skipped"
    assert cli.attempt("info", "in", "--out-dir", "out").err.endswith("0 failed, 7 skipped\n")


def test_scenes_beside_their_results_stay_scenes(cli):
    scene("in/may/a.tif"), scene("in/june/b.tif")
    for command in ("detrend", "despeckle"):
        assert "warning" not in cli.attempt(command, "in/june", "--out-dir", "in/june").err
    made = sorted(path.name for path in Path("in/june").glob("*.tif"))
    assert made == ["b.despeckle.tif", "b.detrend.tif", "b.tif"]
    assert "warning" not in cli.attempt("despeckle", "in", "--out-dir", "out", *BOXCAR).err
    assert results() == ["a", "b"]
    assert "b.tif: skipped" in cli.attempt("detrend", "in", "--out-dir", "in/june").err


def test_a_lost_calibration_table_is_named_and_costs_no_other_band_its_own(cli):
    files = product()
    lost = next(name for name in files if "/calibration-" in name and "-vh-" in name)
    del files[lost]
    building.write_zip("in.zip", files)
    assert lost in cli.fails(1, "calibrate", "in.zip", "out.tif")
    assert lost in cli("info", "in.zip")["warnings"][0]
    report = cli("calibrate", "in.zip", "out.tif", "--polarisation", "VV")
    assert (report["parameters"]["calibrate"], report["warnings"]) == ("sigma0", [])


def test_an_image_that_the_manifest_lists_is_missed(cli):
    files = product()
    listed = "".join(f'<fileLocation href="./{name}"/>' for name in files).encode()
    files["manifest.safe"] = files["manifest.safe"].replace(b"</xfdu", listed + b"</xfdu")
    building.write_zip("in.zip", {name: data for name, data in files.items() if "-vh-" not in name})
    assert "lacks IW VH" in cli("calibrate", "in.zip", "out.tif")["warnings"][0]
    assert cli("calibrate", "in.zip", "out.tif", "--polarisation", "VV")["warnings"] == []


def test_a_recipe_that_nests_too_deep_is_a_wrong_call(cli):
    Path("deep.toml").write_text("stage = " + "[" * 20_000)
    said = cli.fails(2, "run", "deep.toml", scene("a.tif"))
    assert "deep.toml" in said and "limit on nesting" in said
