"""Calibration, noise, layouts and labels of products without bursts."""

import zipfile

import numpy as np
import pytest
import rasterio
from scipy import ndimage

from tests.io.products.sentinel1 import building
from tests.io.products.sentinel1.building import amplitude, grd, grd_speckle, range_noise, write_zip
from tests.support import read, speckle, write

SHAPE = 300, 280
ROWS, COLUMNS = np.indices(SHAPE)
GAIN = 1 / amplitude(ROWS, COLUMNS) ** 2
NOISE = range_noise(COLUMNS) * np.where(COLUMNS < 140, 1 + ROWS / 299, 1)
VV, VH = grd_speckle(SHAPE, 200), grd_speckle(SHAPE, 42, seed=1)
POWER = VH.astype(float) ** 2


@pytest.fixture
def product(cli):
    return write_zip("in.zip", grd({"VH": VH, "VV": VV}))


@pytest.mark.parametrize(("kind", "factor"), [("sigma0", 1), ("beta0", 0.75), ("gamma0", 0.9)])
def test_backscatter_is_power_over_the_squared_table(cli, product, kind, factor):
    report = cli("calibrate", product, "out.tif", "--calibrate", kind, "--memory", "2M")
    np.testing.assert_allclose(read("out.tif", 2), POWER * GAIN / factor**2, rtol=1e-6)
    assert report["warnings"] == []


def test_outputs_name_their_bands_product_time_and_calibration(cli, product):
    report = cli("despeckle", product, "out.tif", "--method", "lee")
    assert (report["parameters"]["calibrate"], report["warnings"]) == ("sigma0", [])
    with rasterio.open("out.tif") as output:
        assert output.descriptions == ("Sigma0_VV", "Sigma0_VH")
        assert output.tags(2) == {"POLARISATION": "VH", "SPECKLEKIT_SCALE": "intensity"}
        tags = output.tags()
    assert (tags["PRODUCT_NAME"], tags["CALIBRATION"]) == (building.NAME, "sigma0")
    assert tags["ACQUISITION_START_TIME"] == "2024-01-01T06:00:00.000000Z"
    assert "THERMAL_NOISE" not in tags


def test_a_region_has_its_own_tables_and_control_points(cli, product):
    cli("calibrate", product, "out.tif", "--region", 70, 90, 100, 120, "--polarisation", "vh")
    with rasterio.open("out.tif") as output:
        np.testing.assert_allclose(output.read()[0], (POWER * GAIN)[70:170, 90:210], rtol=1e-6)
        points, crs = output.gcps
    assert crs.to_epsg() == 4326
    for point in points:
        wanted = building.place(point.row + 70 - 0.5, point.col + 90 - 0.5)
        assert (point.x, point.y) == pytest.approx(wanted, abs=1e-9)


def test_longitudes_do_not_jump_at_the_date_line(cli, monkeypatch):
    monkeypatch.setattr(building, "place", lambda r, c: ((1e-4 * c - 0.01) % 360 - 180, 1e-4 * r))
    cli("calibrate", write_zip("in.zip", grd({"VV": VV})), "out.tif")
    with rasterio.open("out.tif") as output:
        assert np.ptp([point.x for point in output.gcps[0]]) == pytest.approx(0.0279)


def _renamed(files, rename):
    return {rename(name): data for name, data in files.items()}


def _aws(name):
    folder, _, file = name.rpartition("/")
    kind = file.partition("s1a")[0]
    return f"{folder}/{kind}iw-vh.{file.rpartition('.')[2]}" if folder else name


@pytest.mark.parametrize("layout", ["folder", "manifest", "aws", "cog", "stored", "flat", "bare"])
def test_every_layout_gives_the_same_image(cli, layout):
    files, name = grd({"VH": VH}), "scene.SAFE"
    if layout == "aws":
        files, name = _renamed(files, _aws), "scene"
    if layout == "cog":
        tiled = building.tiff(VH, tiled=True, blockxsize=128, blockysize=128, compress="zstd")
        files[building.named(files, ".tiff")] = tiled
        files = _renamed(files, lambda name: name.replace("-001.", "-001-cog."))
    if layout == "bare":
        del files["manifest.safe"]
    if layout in ("cog", "stored", "flat"):
        options = {"stored": {"compression": zipfile.ZIP_STORED}, "flat": {"root": ""}}
        name = write_zip("scene.zip", files, **options.get(layout, {}))
    else:
        building.write_folder(name, files)
    cli("calibrate", f"{name}/manifest.safe" if layout == "manifest" else name, "out.tif")
    np.testing.assert_allclose(read("out.tif"), POWER * GAIN, rtol=1e-6)


def test_a_measurement_named_directly_stays_a_plain_image(cli):
    building.write_folder("scene.SAFE", files := grd({"VH": VH}))
    report = cli("info", f"scene.SAFE/{building.named(files, '.tiff')}")
    assert report["bands"][0]["scale"] == "amplitude"
    assert not report.get("product")


def test_zero_is_missing_and_uncalibrated_values_stay_amplitude(cli):
    values = VH.copy()
    values[5, 7] = values[:, -9:] = 0
    product = write_zip("in.zip", grd({"VH": values}))
    report = cli("calibrate", product, "out.tif", "--calibrate", "none")
    np.testing.assert_array_equal(read("out.tif"), np.where(values, values, np.nan))
    assert (report["bands"][0]["output_scale"], report["warnings"]) == ("amplitude", [])


@pytest.mark.parametrize("old", [False, True])
def test_denoising_keeps_negative_values(cli, old):
    product = write_zip("in.zip", grd({"VH": VH}, old_noise=old))
    cli("calibrate", product, "out.tif", "--denoise")
    wanted = (POWER - (range_noise(COLUMNS) if old else NOISE)) * GAIN
    assert (wanted < 0).mean() > 0.1
    np.testing.assert_allclose(read("out.tif"), wanted, atol=1e-8)


def test_uncalibrated_denoised_values_are_intensity(cli, product):
    cli("calibrate", product, "out.tif", "--denoise", "--calibrate", "none")
    np.testing.assert_allclose(read("out.tif", 2), POWER - NOISE, atol=1e-2)


@pytest.mark.parametrize("command", ["bkf", "despeckle --method lee", "wiener2d"])
def test_noise_is_subtracted_after_the_filter(cli, product, command):
    command, *options = [*command.split(), "--polarisation", "VH"]
    cli(command, product, "plain.tif", *options)
    cli(command, product, "out.tif", *options, "--denoise")
    np.testing.assert_allclose(read("plain.tif") - read("out.tif"), NOISE * GAIN, rtol=1e-4)


def test_a_decimated_cell_loses_the_mean_noise_of_its_valid_pixels(cli):
    values = np.where(COLUMNS % 9 < 5, VH, 0).astype("u2")
    cli(
        "multilook",
        write_zip("in.zip", grd({"VH": values})),
        "out.tif",
        "--spatial",
        "7x9",
        "--denoise",
    )
    cells = ROWS // 7 * 32 + COLUMNS // 9 + 1
    wanted = ndimage.mean((POWER - NOISE) * GAIN, cells * (values > 0), np.unique(cells))
    np.testing.assert_allclose(read("out.tif").ravel(), wanted, atol=1e-8)


def test_decibels_are_floored_below_the_noise_with_a_warning(cli, product):
    report = cli("calibrate", product, "out.tif", "--denoise", "--output-scale", "db")
    wanted = np.maximum(POWER - NOISE, NOISE / 100)
    np.testing.assert_allclose(read("out.tif", 2), 10 * np.log10(wanted * GAIN), atol=2e-3)
    (warning,) = report["warnings"]
    assert f"VH: {np.mean(wanted == NOISE / 100):.0%} of the pixels" in warning


@pytest.mark.parametrize("command", ["acf", "detrend", "wiener3"])
def test_commands_that_write_no_backscatter_say_that_they_leave_the_noise(cli, product, command):
    cli(command, product, "plain.tif", "--polarisation", "VH")
    report = cli(command, product, "out.tif", "--polarisation", "VH", "--denoise")
    assert any("--denoise is left out" in warning for warning in report["warnings"])
    np.testing.assert_array_equal(read("out.tif"), read("plain.tif"))


def test_without_tables_the_default_is_a_warning(cli):
    files = {name: data for name, data in grd({"VH": VH}).items() if "/calibration-" not in name}
    report = cli("calibrate", write_zip("in.zip", files), "out.tif")
    assert report["parameters"]["calibrate"] == "none"
    assert "no calibration tables" in report["warnings"][0]
    assert "table for gamma0" in cli.fails(1, "bkf", "in.zip", "b.tif", "--calibrate", "gamma0")


@pytest.mark.parametrize("option", ["--denoise", "--calibrate=sigma0", "--swath=IW1"])
def test_a_plain_image_refuses_the_options_of_products(cli, option):
    write("in.tif", speckle((64, 64), 4))
    assert "needs a product" in cli.fails(1, "despeckle", "in.tif", "out.tif", option)


def test_wave_mode_lists_its_imagettes_and_reads_one(cli):
    files = {}
    for number, swath in enumerate(["WV1", "WV2", "WV1"], 1):
        values = np.full((40, 50), 3j * number, np.complex64)
        files |= building.stripmap(values, mode="WV", swath=swath, number=number)
    listed = cli("info", write_zip("in.zip", files))["product"]["imagettes"]
    assert [(e["imagette"], e["swath"]) for e in listed] == [(1, "WV1"), (2, "WV2"), (3, "WV1")]
    assert "--imagette 1 to 3" in cli.fails(1, "calibrate", "in.zip", "out.tif")
    assert "no imagette 4" in cli.fails(1, "calibrate", "in.zip", "out.tif", "--imagette", 4)
    cli("calibrate", "in.zip", "out.tif", "--imagette", 3)
    np.testing.assert_allclose(read("out.tif"), 81 * GAIN[:40, :50], rtol=1e-6)


def test_a_stripmap_slc_keeps_lone_zeros_and_loses_its_fill(cli):
    values = np.full((40, 600), 5 + 0j, np.complex64)
    values[3, 100:115] = values[:, 500:516] = values[-2:] = 0
    product = write_zip("in.zip", building.stripmap(values))
    cli("calibrate", product, "out.tif", "--calibrate", "none", "--region", 0, 0, 40, 505)
    wanted = np.abs(values) ** 2
    wanted[:, 500:516] = wanted[-2:] = np.nan
    np.testing.assert_array_equal(read("out.tif"), wanted[:, :505])


def test_info_describes_a_product(cli, product):
    report = cli("info", product)
    assert report["product"]["polarisations"] == ["VV", "VH"]
    assert report["bands"][0]["looks"] == pytest.approx(5, rel=0.1)
    assert report["bands"][0]["pixel_size_m"] == pytest.approx([10, 10])
    text = " ".join(cli.attempt("info", product).out.split())
    for fact in ("mode IW", "processor 3.71", "sigma0, beta0, gamma0", "can denoise yes"):
        assert fact in text
