"""What users stored with a release opens whole. Each sample was written by the commit it names."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray

import specklekit as sk
from tests.release.unpacking import unpack
from tests.support import read

FIRST, SECOND = "3ffcfd0", "f1b3a07"


@pytest.fixture(params=[FIRST, SECOND])
def any_release(cli, request):
    unpack(request.param)


def assert_holds(new, old, tolerance=1e-3):
    """All that an old report says, a new one says too. Processors differ in the last digits."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, tolerance)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, tolerance)
    else:
        assert new == (
            pytest.approx(old, tolerance, tolerance / 10) if isinstance(old, float) else old
        )


def repeated(report, stage, output, corrected=()):
    """Run again what an old report describes. A figure that was `corrected` may move a little."""
    old = json.loads(Path(report).read_text())
    new = sk.run(stage(**old["parameters"]), old["input"], output)
    for key in corrected:
        assert_holds(new["bands"], [{key: band.pop(key)} for band in old["bands"]], 0.05)
    assert_holds(new, {key: old[key] for key in old.keys() - {"version", "output"}})


def test_a_recipe_gives_the_same_pixels(any_release):
    [outcome] = sk.run_recipe("recipe.toml", ["scene.tif"], "again")
    assert outcome.status == "done", outcome.error
    for name in ("scene.lee.tif", "scene.small.tif"):
        np.testing.assert_allclose(read(f"again/{name}"), read(f"results/{name}"), rtol=1e-5)


def test_a_report_holds_parameters_that_repeat_its_run(any_release):
    old = json.loads(Path("results/scene.lee.json").read_text())
    new = sk.run(sk.Despeckle(**old["parameters"]), "scene.tif", "again.tif")
    assert old["parameters"].items() <= new["parameters"].items()
    assert_holds(new["bands"], old["bands"], 1e-6)
    np.testing.assert_allclose(read("again.tif"), read("results/scene.lee.tif"), rtol=1e-5)


def test_a_run_record_spares_finished_scenes(cli):
    unpack(SECOND)
    before = {path: path.read_bytes() for path in Path("results").glob("scene.*")}
    [outcome] = sk.run_recipe("recipe.toml", ["scene.tif"], "results")
    assert outcome.status == "current"
    assert before == {path: path.read_bytes() for path in before}


def test_a_run_record_keeps_its_lines_when_a_run_adds_one(any_release):
    record = Path("results/specklekit.jsonl")
    before = record.read_text().splitlines()
    sk.run_recipe("recipe.toml", ["scene.tif"], "results", force=True)
    *kept, added = record.read_text().splitlines()
    assert kept == before
    assert json.loads(added).keys() >= json.loads(before[0]).keys()


def test_a_spectrum_reads_as_a_new_one_does(cli):
    unpack(FIRST)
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


def test_a_tagged_image_keeps_its_scale_and_its_parameters(cli, any_release):
    band = cli("info", "results/scene.small.tif")["bands"][0]
    assert band["scale"] == "amplitude"
    assert "SPECKLEKIT_SCALE" in band["scale_reason"]
    with rasterio.open("results/scene.small.tif") as image:
        stage = sk.Multilook(**json.loads(image.tags()["SPECKLEKIT_PARAMETERS"]))
    assert (stage.spatial, stage.output_scale) == ((2, 2), "amplitude")


def test_a_series_is_repeated_and_keeps_its_dates(cli):
    unpack(SECOND)
    repeated("series.json", sk.DespeckleSeries, "again.tif", ["mean_looks"])
    np.testing.assert_allclose(read("again.tif", None), read("series.tif", None), rtol=1e-4)
    bands = cli("despeckle-series", "series.tif", "twice.tif", "--method", "quegan")["bands"]
    assert [band["date"] for band in bands] == ["date 1", "date 2", "date 3"]


def test_a_calibrated_product_is_repeated_and_keeps_its_scale(cli):
    unpack(SECOND)
    repeated("sigma0.json", sk.Calibrate, "again.tif")
    np.testing.assert_allclose(read("again.tif"), read("sigma0.tif"), atol=1e-3)
    assert cli("despeckle", "sigma0.tif", "clean.tif")["bands"][0]["scale"] == "db"
    with rasterio.open("sigma0.tif") as old, rasterio.open("clean.tif") as new:
        assert (new.descriptions, new.tags()["CALIBRATION"]) == (old.descriptions, "sigma0")
        assert [(p.x, p.y) for p in new.gcps[0]] == [(p.x, p.y) for p in old.gcps[0]]


def test_a_cross_spectrum_reads_as_a_new_one_does(cli):
    unpack(SECOND)
    repeated("cross.json", sk.CrossSpectrum, "again.nc")
    with xarray.open_dataset("cross.nc") as old, xarray.open_dataset("again.nc") as new:
        assert len(old.data_vars) > 3
        for name, then in old.data_vars.items():
            assert new[name].dims == then.dims
            np.testing.assert_allclose(new[name], then, atol=1e-3 * float(abs(then).max()))


def test_the_table_keeps_its_rows_when_a_run_adds_one(cli):
    def rows():
        return list(csv.DictReader(Path("results/specklekit.csv").read_text().splitlines()))

    unpack(SECOND)
    before = rows()
    assert cli.attempt("info", "dates.tif", "--out-dir", "results").status == 0
    assert (len(before), len(after := rows())) == (3, 4)
    assert all(any(old.items() <= new.items() for new in after) for old in before)
