"""The order, the polarisations and the grids of a series, and growing it from cron."""

import os
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from scipy import ndimage
from validation import changes
from validation.landscapes import fields
from validation.terrain import SHIPS

import specklekit as sk
from specklekit.jobs.series.times import time_of
from specklekit.stages.despeckle_series.series_filter import SeriesFilter
from tests.methods.test_series import ground
from tests.stages.test_despeckle_series import QUEGAN, SERIES, dates, error, files, place
from tests.support import read, real_image, speckle, write


@pytest.fixture(scope="module")
def unchanged():
    truth = fields(np.random.default_rng(3), (128, 192))
    stack = changes.dates(truth, 5, 4.4, seed=3)
    return truth, stack, sk.apply(sk.DespeckleSeries(scale="intensity"), stack)


@pytest.mark.parametrize(
    ("size", "change"), [((10, 10), -3), ((5, 5), -6), ((5, 5), 6), ((2, 50), -6)]
)
def test_a_significant_change_stays_on_its_date_and_leaves_no_ghost(unchanged, size, change):
    left, ghost = changes.kept(unchanged[1], unchanged[2].values, size, change)
    assert 0.6 < left / change < 1.1 and abs(ghost) < (0.25 if size[0] == size[1] else 0.35)


def test_fine_texture_hides_no_change(unchanged):
    rough = unchanged[1] * ground(192)[:128] ** 0.4
    before = sk.apply(sk.DespeckleSeries(scale="intensity"), rough).values
    assert changes.kept(rough, before, (5, 5), -6)[0] < -4


def test_the_effective_looks_are_those_of_the_error(unchanged):
    truth, stack, by_ratio = unchanged
    flat = sk.apply(sk.DespeckleSeries(method="quegan"), stack / truth)
    for (values, report), wanted, within in ((by_ratio, truth, 2), (flat, 1, 1.2)):
        worth = 1 / np.var(np.log(values[2] / wanted))
        assert 1 / within < report["bands"][2]["looks_effective"] / worth < within


@pytest.mark.parametrize(
    ("name", "when"),
    [
        ("S1A_IW_GRDH_1SDV_20220612T173329_20220612T173354_043633.zip", (2022, 6, 12, 17, 33, 29)),
        ("Sigma0_VV_mst_03Feb2020", (2020, 2, 3)),
        ("backscatter 2021-01-13 vv", (2021, 1, 13)),
        ("rtc_20200102_991234.tif", (2020, 1, 2)),
        ("tile_20201399_123456789.tif", None),
    ],
)
def test_times_are_read_from_names(name, when):
    found = time_of({"TIFFTAG_DATETIME": "2001:01:01 00:00:00"}, {"the name": name})
    assert found == (when and (datetime(*when), "the name"))


def test_dates_go_by_their_times_and_polarisations_by_their_names(cli):
    Path("in").mkdir()
    for name, day, level in [("a", 9, 1), ("b", 3, 2), ("c", 6, 3)]:
        for polarisation, gain in (("VV", 0.1), ("VH", 0.01)):
            tags = {"ACQUISITION_START_TIME": f"2020-01-0{day}T05:00:00Z"}
            write(f"in/{name}_{polarisation}.tif", gain * speckle((64, 64), 4, level), tags=tags)
    for folder in ("in/first", "in/second"):  # the first results are no dates of the second run
        report = cli(SERIES, "in", "--out-dir", folder, *QUEGAN, "--mean", "mean.tif")
    assert [band["date"] for band in report["bands"]][::2] == ["b_VH", "c_VH", "a_VH"]
    assert (report["order"], report["bands"][0]["time_source"]) == (
        "time",
        "the tag ACQUISITION_START_TIME",
    )
    assert read("mean.tif", None).mean(axis=(1, 2)) == pytest.approx([0.01, 0.1], rel=0.03)
    write("in/d.tif", speckle((64, 64), 4))
    assert "whether it is VH or VV" in cli.fails(
        1, SERIES, *Path("in").glob("*.tif"), "--out-dir", "out", "-q"
    )


def test_a_cubes_axis_of_texts_parts_its_polarisations(cli):
    values = speckle((3, 2, 48, 48), 4) * np.float32([[[0.1]], [[0.01]]])
    axes = {"time": [0, 12, 24], "pol": np.array(["vv", "vh"], h5py.string_dtype())}
    with h5py.File("in.nc", "w") as file:
        cube = file.create_dataset("sigma0", data=values)
        for number, (name, labels) in enumerate(
            (axes | {"y": -np.arange(48.0), "x": np.arange(48.0)}).items()
        ):
            file.create_dataset(name, data=labels).make_scale(name)
            cube.dims[number].attach_scale(file[name])
    report = cli(SERIES, "in.nc", "out.tif", *QUEGAN)
    assert [band["series"] for band in report["bands"]] == ["VV", "VH"] * 3


@pytest.mark.parametrize("window", [(), ("--window", 2)])
def test_align_removes_the_shifts(cli, window):
    truth = ground(128)
    moved = [
        truth,
        np.roll(truth, (2, -3), (0, 1)),
        ndimage.shift(truth, (0, 1.5), mode="wrap"),
        truth,
    ]
    inputs = files(moved * speckle((4, 128, 128), 20))
    report = cli(SERIES, *inputs, "--out-dir", "out", *QUEGAN, "--align", *window)
    shifts = np.array([band["aligned_px"] for band in report["bands"]])
    np.testing.assert_allclose(shifts, [(0, 0), (2, -3), (0, 1.5), (0, 0)], atol=0.2)
    assert not report["warnings"] and all(error(read(f"out/{n}"), truth) < 0.06 for n in inputs)


@pytest.mark.parametrize(
    "part", [("--region", 30, 20, 40, 50), ("--bbox", 3.0025, 36.1385, 3.0075, 36.142)]
)
def test_a_part_is_the_same_ground_on_dates_of_other_extents(cli, part):
    inputs = files(noisy := dates(3))
    write(inputs[1], noisy[1, 11:, 7:], **place(11, 7))
    cli(SERIES, *inputs, "--out-dir", "whole", *QUEGAN)
    cli(SERIES, *inputs, "--out-dir", "out", *QUEGAN, *part)
    with rasterio.open("out/d0.tif") as one, rasterio.open("out/d1.tif") as other:
        assert (one.transform, one.shape) == (other.transform, other.shape) and one.width < 52
        with rasterio.open("whole/d1.tif") as whole:
            wanted = whole.read(1, window=whole.window(*other.bounds).round())
        np.testing.assert_allclose(other.read(1), wanted, rtol=1e-5)


def test_zips_become_a_denoised_stack_on_one_map(cli):
    for name in ("a.zip", "b.zip"):
        Path(name).write_bytes(real_image(SHIPS).read_bytes())
    options = (
        "--polarisation",
        "VH",
        "--bbox",
        2.53,
        51.41,
        2.55,
        51.42,
        "--spacing",
        20,
        "--denoise",
    )
    report = cli(SERIES, "a.zip", "b.zip", "--out-dir", "out", *QUEGAN, *options)
    cli("geocode", "a.zip", "one.tif", *options)
    assert report["map"]["method"] == "range-doppler" and not report["warnings"]
    np.testing.assert_allclose(read("out/b.tif"), read("one.tif"), atol=1e-6)  # both are one date


def stamps():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").iterdir()}


def test_nothing_new_rewrites_nothing(cli):
    line = SERIES, *files(dates(3)), "--out-dir", "out", *QUEGAN, "--mean", "out/mean.tif"
    first, before = cli(*line), stamps()
    again = cli(*line)
    assert (stamps(), again["bands"], again["written"]) == (before, first["bands"], [])
    Path("out/d1.tif").unlink()
    assert cli(*line)["written"] == ["out/d1.tif"]
    os.utime("d0.tif", (0, 0))
    assert len(cli(*line)["written"]) == len(cli(*line, "--size", 5)["written"]) == 3


@pytest.mark.parametrize("method", ["ratio", "quegan"])
def test_a_window_grows_by_one_date_and_resumes(cli, monkeypatch, method):
    inputs, options = files(noisy := dates(5, 64)), ("--method", method, "--window", 3)
    cli(SERIES, *inputs, "--out-dir", "all", *options)
    write_date = SeriesFilter.write

    def dying(self, date, *rest):
        if date.label == "d2":
            raise sk.DataError("stopped")
        write_date(self, date, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(SeriesFilter, "write", dying)
        assert cli.attempt(SERIES, *inputs[:4], "--out-dir", "out", *options).status == 1
    assert cli(SERIES, *inputs[:4], "--out-dir", "out", *options)["written"] == [
        "out/d2.tif",
        "out/d3.tif",
    ]
    assert cli(SERIES, *inputs, "--out-dir", "out", *options)["written"] == ["out/d4.tif"]
    cli(SERIES, write("stack.tif", noisy), "stacked.tif", *options)
    cli(SERIES, *inputs[2:], "--out-dir", "last", "--method", method)
    for name, stacked in zip(inputs, read("stacked.tif", None), strict=True):
        np.testing.assert_array_equal(read(f"out/{name}"), read(f"all/{name}"))
        np.testing.assert_allclose(read(f"out/{name}"), stacked, rtol=1e-5)
    np.testing.assert_array_equal(read("out/d4.tif"), read("last/d4.tif"))


def test_a_windows_mean_has_every_polarisation_and_our_results_are_no_dates(cli):
    Path("in").mkdir()
    for day, level in enumerate((9, 1, 1), 1):
        write(f"in/2020010{day}_VV.tif", level * speckle((48, 48), 4, day))
        write(f"in/2020010{day}_VH.tif", level * speckle((48, 48), 4, 5 + day) / 5)
    cli("despeckle", "in/20200103_VV.tif", "in/20200103_VV_frost.tif")
    line = SERIES, "in", "--out-dir", "out", *QUEGAN, "--window", 2
    assert len(cli(*line)["written"]) == 6
    assert cli(*line, "--mean", "mean.tif")["written"] == []
    np.testing.assert_allclose(read("mean.tif", None).mean(axis=(1, 2)), [0.2, 1], rtol=0.05)


def test_a_stack_may_go_to_a_folder(cli):
    cli(SERIES, write("stack.tif", dates(3)), "--out-dir", "out", *QUEGAN)
    assert read("out/stack.tif", None).shape == (3, 96, 96)
