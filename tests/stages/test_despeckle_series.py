"""despeckle-series, on one stack and on one file a date."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from scipy.io import netcdf_file
from validation.protocols import decibels

import specklekit as sk
from tests.image.test_joined_bands import covariance, named
from tests.methods.test_series import ground
from tests.support import read, speckle, write

SERIES = "despeckle-series"
QUEGAN = ("--method", "quegan")
each_method = pytest.mark.parametrize("method", ["ratio", "quegan"])


def dates(count=4, side=96, looks=4):
    return ground(side) * speckle((count, side, side), looks)


def place(row=0, column=0, pixel=10):
    transform = Affine(pixel, 0, 5e5 + 10 * column, 0, -pixel, 4e6 - 10 * row)
    return {"crs": "EPSG:32631", "transform": transform}


def files(images):
    return [write(f"d{n}.tif", image, **place()) for n, image in enumerate(images)]


def error(result, truth):
    return np.nanmean(np.log(result / truth) ** 2)


def test_keeps_each_dates_own_changes_and_more_detail_than_one_date_can(cli):
    truth = np.repeat(ground(128)[None], 6, axis=0)
    flood, ship = np.s_[20:70, 30:100], np.s_[100:103, 40:43]
    truth[1][flood], truth[4][ship] = 0.03, 500
    truth[2] *= 40
    noisy = truth * speckle(truth.shape, 4)
    write("in.tif", noisy)
    report = cli(SERIES, "in.tif", "out.tif", "--plot", "out.png")
    cli("despeckle", "in.tif", "one.tif", "--method", "learned", "--band", 1)
    result = read("out.tif", None)
    assert not report["warnings"]
    assert error(result[0], truth[0]) < 0.5 * error(read("one.tif"), truth[0])
    assert abs(decibels(result[1][flood], truth[1][flood])) < 0.3
    assert abs(decibels(result[4][ship], noisy[4][ship])) < 1
    assert all(decibels(result[n][ship], truth[n][ship]) < 2 for n in (0, 1, 2, 3, 5))
    for band, after, before in zip(report["bands"], result, noisy, strict=True):
        assert band["mean_change_db"] == pytest.approx(decibels(after, before), abs=1e-3)
        assert abs(band["mean_change_db"]) < 0.15


@pytest.mark.parametrize(("stable", "looks"), [(0, 12), (3, 4)])
def test_measures_the_looks_of_the_mean(cli, stable, looks):
    """Of 6 dates of 2 looks, n + 1 share their speckle: the mean has 72/((n + 1)² + 5 − n)."""
    noisy = speckle((6, 96, 96), 2)
    noisy[1 : 1 + stable] = noisy[0]
    write("in.tif", noisy)
    report = cli(SERIES, "in.tif", "out.tif", *QUEGAN, "--mean", "mean.tif")
    assert report["bands"][0]["mean_looks"] == pytest.approx(looks, rel=0.15)
    assert report["bands"][0]["looks_before"] == pytest.approx(2, rel=0.1)
    assert report["bands"][0]["looks_after"] == pytest.approx(looks, rel=0.25)
    assert read("mean.tif").mean() == pytest.approx(noisy.mean(), rel=0.02)
    assert read("mean.tif").std() < 0.05


@each_method
def test_blocks_and_threads_do_not_change_the_result(cli, method):
    noisy = ground(270)[:60] * speckle((2, 60, 270), 4)
    noisy[0, 10:50, 120:170] /= 30
    noisy[1, :20, 100:200] = np.nan
    write("in.tif", noisy)
    cli(SERIES, "in.tif", "whole.tif", "--method", method, "--threads", 1)
    cli(SERIES, "in.tif", "blocks.tif", "--method", method, "--threads", 2, "--memory", "4M")
    np.testing.assert_allclose(read("blocks.tif", None), read("whole.tif", None), rtol=2e-4)
    assert (np.isnan(read("blocks.tif", None)) == np.isnan(noisy)).all()


def test_interleaving_does_not_change_the_result(cli):
    for layout in ("pixel", "band"):
        write("in.tif", dates(10, 48), interleave=layout)
        cli(SERIES, "in.tif", f"{layout}.tif", *QUEGAN)
    np.testing.assert_array_equal(read("pixel.tif", None), read("band.tif", None))


@each_method
def test_files_keep_their_own_extent_scale_and_tags(cli, method):
    noisy = dates(3, 110)
    boxes = (0, 0, 100, 90), (13, 5, 110, 110), (7, 21, 95, 110)
    stores = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}
    for image, (top, left, bottom, right), scale in zip(noisy, boxes, stores, strict=True):
        part = image[top:bottom, left:right].copy()
        image[:] = np.nan
        image[top:bottom, left:right] = part
        tags = {"DATE": f"of {scale}", "UNITS": scale}
        write(f"{scale}.tif", stores[scale](part), tags=tags, **place(top, left))
    options = ("--method", method, "--looks", 4)
    cli(SERIES, *(f"{s}.tif" for s in stores), "--out-dir", "out", "--mean", "m.tif", *options)
    cli(SERIES, write("stack.tif", noisy), "stacked.tif", *options)
    for stacked, (top, left, bottom, right), scale in zip(
        read("stacked.tif", None), boxes, stores, strict=True
    ):
        with rasterio.open(f"out/{scale}.tif") as output:
            assert output.transform == place(top, left)["transform"]
            assert output.tags()["DATE"] == f"of {scale}"
            expected = stores[scale](stacked[top:bottom, left:right])
            three_percent = 0.13 if scale == "db" else 0.03 * expected.mean()
            assert np.abs(output.read(1) - expected).mean() < three_percent
    assert (np.isnan(read("m.tif")) == np.isnan(noisy).all(axis=0)).all()


def test_polarisations_are_series_of_their_own_in_whatever_order(cli):
    vv, vh = dates(3), dates(3)[:, ::-1] / 5
    cli(SERIES, write("vh.tif", vh), "alone.tif", *QUEGAN)
    names = [f"Sigma0_{p}_0{n}Jan2020" for p in ("VV", "VH") for n in (1, 2, 3)]
    report = cli(SERIES, named("in.tif", [*vv, *vh], names), "out.tif", *QUEGAN)
    assert [band["date"] for band in report["bands"]] == names
    np.testing.assert_array_equal(read("out.tif", None)[3:], read("alone.tif", None))
    inputs = [named(f"d{n}.tif", [vv[n], vh[n]], ["VV", "VH"]) for n in (0, 1)]
    inputs.append(named("d2.tif", [vh[2], vv[2]], ["VH", "VV"]))
    sk.run(sk.DespeckleSeries(method="quegan"), inputs, "out")
    np.testing.assert_array_equal(read("out/d2.tif"), read("alone.tif", 3))


def test_files_of_one_name_are_told_apart_by_their_folders(cli):
    for day, image in zip(("may", "june"), dates(2), strict=True):
        Path(day).mkdir()
        write(f"{day}/vv.tif", image)
    cli(SERIES, "may/vv.tif", "june/vv.tif", "--out-dir", "out", *QUEGAN)
    assert sorted(path.name for path in Path("out").iterdir()) == ["june_vv.tif", "may_vv.tif"]


@pytest.mark.parametrize("grid", [place(0.5), place(pixel=10.1), place() | {"crs": "EPSG:25831"}])
def test_another_grid_is_brought_onto_the_first_dates(cli, grid):
    def truth(transform):
        rows, columns = np.indices((96, 96)) + 0.5
        x, y = transform.c + transform.a * columns, transform.f + transform.e * rows
        return np.exp(np.sin(x / 25) * np.sin(y / 30))

    write("a.tif", truth(place()["transform"]) * speckle((96, 96), 400), **place())
    write("b.tif", truth(grid["transform"]) * speckle((96, 96), 400, 1), **grid)
    report = cli(
        SERIES,
        "a.tif",
        "b.tif",
        "--out-dir",
        "out",
        *QUEGAN,
        "--scale",
        "intensity",
        "--oversampling",
        1,
        1,
    )
    assert "is resampled onto" in report["warnings"][0]
    with rasterio.open("out/b.tif") as result:
        assert (result.transform, result.crs.to_epsg()) == (place()["transform"], 32631)
        assert error(result.read(1), truth(result.transform)) < (
            0.0025 if grid["transform"].a == 10 else 0.006
        )


@pytest.mark.parametrize("moved", [0, 2])
def test_warns_of_the_one_date_that_is_shifted(cli, moved):
    noisy = dates(4, 128)
    noisy[moved] = np.roll(noisy[moved], 1, axis=1)
    report = cli(SERIES, write("in.tif", noisy), "out.tif", *QUEGAN)
    (warning,) = report["warnings"]
    assert f"band {moved + 1}: seems shifted" in warning
    assert report["bands"][moved]["shift_px"] == pytest.approx([0, 1], abs=0.25)


@each_method
def test_keeps_the_level_of_water_whose_noise_was_subtracted(cli, method):
    truth = np.where(np.arange(160) < 100, 0.2, 20) * np.ones((96, 1))
    noisy = (truth + 1) * speckle((3, 96, 160), 4.4) - 1
    options = ("--method", method, "--scale", "intensity", "--mean", "mean.tif")
    cli(SERIES, write("in.tif", noisy), "out.tif", *options)
    smoothing = 3 if method == "ratio" else 1.4  # Quegan's filter gains at most √3 from 3 dates
    for after, before in zip(read("out.tif", None)[..., :90], noisy[..., :90], strict=True):
        assert abs(decibels(after, before)) < 0.3
        assert after.std() < before.std() / smoothing
    assert abs(decibels(read("mean.tif")[:, :90], noisy[..., :90])) < 0.3


@pytest.mark.parametrize("cut", [0, 7], ids=["alike", "other extents"])
def test_repeated_pixels_are_filtered_on_their_true_grid(cli, cut):
    noisy = dates(3)
    cli(SERIES, write("true.tif", noisy), "wanted.tif", *QUEGAN)
    stretched = noisy.repeat(3, axis=2)
    inputs = files(stretched)
    write(inputs[0], stretched[0, cut:, cut:], **place(cut, cut))
    report = cli(SERIES, *inputs, "--out-dir", "out", *QUEGAN, "--mean", "out/mean.tif")
    assert report["bands"][0]["oversampling"] == pytest.approx([1, 3], abs=0.05)
    for n, wanted in enumerate(read("wanted.tif", None)):
        found = read(f"out/d{n}.tif")[-80:, -239::3]
        np.testing.assert_allclose(found, wanted[-80:, -80:], rtol=1e-3)
    assert np.isfinite(read("out/mean.tif")).all()


def test_an_empty_date_stays_empty(cli):
    noisy = dates(3)
    noisy[1] = np.nan
    report = cli(SERIES, write("in.tif", noisy), "out.tif", *QUEGAN)
    assert "no valid pixels" in report["warnings"][0]
    assert (np.isnan(read("out.tif", None)) == np.isnan(noisy)).all()


def test_refuses_what_is_no_series(cli):
    first, second = files(dates(2))
    write("two.tif", dates(2), **place())
    write("far.tif", dates(1), **place(500))
    write("small.tif", dates(1, 50))
    matrix = covariance(2)
    named("matrix.tif", list(matrix.values()), matrix)
    for status, line, cause in (
        (1, f"{first} out.tif", "despeckle --method learned"),
        (1, "matrix.tif out.tif", "C2 matrix"),
        (1, f"{first} two.tif --out-dir out", "--band"),
        (1, f"{first} {second} far.tif --out-dir out", "no ground in common"),
        (1, f"{first} small.tif --out-dir out", "of one size"),
        (2, f"{first} {second} --out-dir .", "also an input"),
        (2, "two.tif out.tif --size 4", "odd"),
    ):
        assert cause in cli.fails(status, SERIES, *line.split())


def test_an_empty_date_and_a_sliver_cost_those_dates_alone(cli):
    inputs = files(noisy := dates(4))
    write(inputs[1], np.full((96, 96), np.nan), **place())
    write(inputs[2], np.where(np.arange(96) < 2, noisy[2], np.nan), **place())
    report = cli(SERIES, *inputs, "--out-dir", "out", "--mean", "mean.tif")
    assert ["no valid pixels" in warning for warning in report["warnings"]] == [True]
    assert [np.isfinite(read(f"out/d{n}.tif")).sum() for n in range(4)] == [96**2, 0, 192, 96**2]
    assert error(read("out/d0.tif"), ground(96)) < 0.3 * error(noisy[0], ground(96))


def test_a_netcdf_time_axis_gives_the_dates_and_their_names(cli):
    stack = np.stack([speckle((96, 96), 4, seed) for seed in range(3)])
    axes = {
        "time": ([0, 12, 24], "days since 2021-01-01", "T"),
        "y": (-10.0 * np.arange(96), "m", "Y"),
        "x": (10.0 * np.arange(96), "m", "X"),
    }
    with netcdf_file("in.nc", "w") as file:
        for name, (values, units, letter) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units, axis.axis = values, units, letter
        file.createVariable("VV", "f", tuple(axes))[:] = stack
    cli("despeckle-series", "in.nc", "out.tif")
    cli("despeckle-series", write("in.tif", stack), "wanted.tif")
    np.testing.assert_allclose(read("out.tif", None), read("wanted.tif", None), rtol=1e-5)
    with rasterio.open("out.tif") as result:
        assert "2021-01-13" in result.descriptions[1]
