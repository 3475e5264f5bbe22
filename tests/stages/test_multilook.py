"""The multilook command, on files."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import AffineTransformer, GCPTransformer, RPCTransformer, xy

from tests.methods.test_multilook_method import TAPERS, band_limited, half_power_width, white
from tests.support import correlation, looks_of, read, real_image, speckle, write


def multilook(cli, values, *options, **profile):
    """Return the first band's report and all the output's bands."""
    write("in.tif", values, **profile)
    return cli("multilook", "in.tif", "out.tif", *options)["bands"][0], read("out.tif", None)


@pytest.mark.parametrize("taper", TAPERS)
def test_the_report_tells_the_truth_about_white_speckle(cli, taper):
    field = white((256, 512))
    report, (out,) = multilook(cli, field, "--taper", taper)
    assert looks_of(out) == pytest.approx(report["looks_predicted"], rel=0.05)
    assert report["looks_measured"] == pytest.approx(report["looks_predicted"], rel=0.05)
    assert report["looks_gaussian_model"] == pytest.approx(looks_of(out), rel=0.05)
    assert report["looks_before"] == pytest.approx(1, rel=0.03)
    assert out.mean() == pytest.approx(np.mean(np.abs(field) ** 2), rel=0.02)
    assert report["resolution_loss_nominal"] == pytest.approx(2)
    assert [trade["looks"] for trade in report["trade_off"]] == list(range(1, 9))
    for trade in report["trade_off"]:
        assert trade["looks_measured"] == pytest.approx(trade["looks_predicted"], rel=0.06)
        expected = trade["looks_predicted"] / (1 + (trade["looks"] - 1) / 3)
        assert trade["detectability_nominal"] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    "options", [(2.5,), (6,), (4, "--looks", 3), (3, "--taper", "boxcar", "--axis", "both")]
)
def test_a_point_widens_by_the_loss_that_was_asked_for(cli, options):
    field = white((128, 255))
    field[64, 127] = 1e4
    report, (out,) = multilook(cli, field, "--resolution-loss", *options)
    sinc_width = 0.886
    assert half_power_width(out[64]) / sinc_width == pytest.approx(options[0], rel=0.03)
    assert report["resolution_loss"] == pytest.approx(options[0], rel=0.005)


def test_a_given_shift_is_kept_within_the_loss(cli):
    report, _ = multilook(cli, white((64, 256)), "--resolution-loss", 4, "--shift", "1/2")
    assert (report["looks"], report["shift"]) == (4, 0.5)  # 2.5 × 1.47; five looks would cost 4.4


def test_the_band_is_measured_unless_it_is_given(cli):
    field = band_limited(white((512, 256)), 0.3, 0.6, 0.7, axis=0)
    report, (out,) = multilook(cli, field, "--axis", "azimuth")
    found = [*report["centre"], *report["bandwidth"], *report["weighting"]]
    assert found == pytest.approx([0.3, 0.6, 0.7], abs=0.015)
    assert looks_of(out) == pytest.approx(2.78, rel=0.04)

    blind = ("--centre", 0, "--bandwidth", "1,0.5", "--weighting", 1)
    report, (out,) = multilook(cli, field, "--axis", "azimuth", *blind)
    assert (report["centre"], report["bandwidth"], report["weighting"]) == ([0], [1], [1])
    assert looks_of(out) == pytest.approx(report["looks_predicted"], rel=0.04)
    assert looks_of(out) < 2


def test_range_may_run_down_the_rows(cli):
    field = band_limited(white((100, 200)), 0.1, 0.7)
    _, (across,) = multilook(cli, field)
    _, (down,) = multilook(cli, field.T, "--range-axis", "rows")
    np.testing.assert_allclose(down.T, across, rtol=1e-4)


def test_every_way_of_storing_complex_values_gives_one_result(cli):
    field = np.round(9000 * white((64, 200)))
    field[5, 5:9] = 32767 - 32768j
    _, expected = multilook(cli, field)
    pair = np.stack([field.real, field.imag]).astype(np.int16)
    for _, out in (
        multilook(cli, field.astype(np.complex64), dtype="complex_int16"),
        multilook(cli, field, dtype="complex128"),
        multilook(cli, pair, "--iq"),
    ):
        np.testing.assert_allclose(out, expected, rtol=1e-5)


@pytest.mark.parametrize("gain", [1e-15, 1e17])
def test_the_scale_of_the_values_changes_nothing(cli, gain):
    field = band_limited(white((64, 200)), 0.2, 0.7, 0.75)
    _, expected = multilook(cli, field)
    np.testing.assert_allclose(multilook(cli, gain * field)[1] / gain**2, expected, rtol=2e-4)


def test_output_scales(cli):
    field = white((40, 100))
    _, intensity = multilook(cli, field)
    for scale, expected in (("amplitude", np.sqrt(intensity)), ("db", 10 * np.log10(intensity))):
        _, out = multilook(cli, field, "--output-scale", scale)
        np.testing.assert_allclose(out, expected, atol=1e-5)
        assert cli("info", "out.tif")["bands"][0]["scale"] == scale


@pytest.mark.parametrize("options", [("--axis", "range"), ("--axis", "both", "--decimate")])
def test_blocks_and_threads_change_nothing(cli, options):
    field = band_limited(white((307, 401)), 0.1, 0.66, 0.75)
    field[100:140, 150:260] = np.nan
    _, expected = multilook(cli, field, *options, "--threads", 1)
    _, out = multilook(cli, field, *options, "--threads", 3, "--memory", "48M")
    np.testing.assert_allclose(out, expected, rtol=1e-4)


def test_the_mask_is_kept(cli):
    field = white((97, 131))
    field[:, :9], field[40:50, 60:70], field[3, 100] = 0, np.nan, np.inf
    _, (out,) = multilook(cli, field, "--axis", "both")
    np.testing.assert_array_equal(np.isnan(out), (field == 0) | ~np.isfinite(field))


@pytest.mark.parametrize("shape", [(1, 997), (2, 5), (13, 7), (301, 11)])
def test_small_images_give_finite_results(cli, shape):
    _, (out,) = multilook(cli, white(shape))
    assert out.shape == shape
    assert (out > 0).all()


def test_a_constant_image_keeps_its_intensity(cli):
    _, out = multilook(cli, np.full((20, 30), 32767 + 32767j, np.complex64), dtype="complex_int16")
    np.testing.assert_allclose(out, 2 * 32767.0**2, rtol=1e-6)


def test_sub_looks_average_to_the_output_and_rise_in_frequency(cli):
    field = white((2, 64, 256))
    field[1, 20] += 30 * np.exp(2j * np.pi * 0.27 * np.arange(256))
    _, out = multilook(cli, field, "--sub-looks", "looks.tif", "--decimate")
    looks = read("looks.tif", None).reshape(2, 4, 64, 128)
    np.testing.assert_allclose(looks.mean(axis=1), out, rtol=1e-5)
    assert looks[1, :, 20].mean(axis=1).argmax() == 3
    assert abs(correlation(looks[0, 0], looks[0, 3])) < 0.05
    with rasterio.open("looks.tif") as dataset:
        assert dataset.descriptions[5] == "band 2, range look 2"


def test_spatial_averages_intensity_and_returns_the_inputs_scale(cli):
    intensity = 0.1 * speckle((255, 256), 2)
    intensity[0, :3] = np.nan
    report, (out,) = multilook(cli, 10 * np.log10(intensity), "--spatial", "3x2")
    expected = np.nanmean(intensity.reshape(85, 3, 128, 2), axis=(1, 3))
    np.testing.assert_allclose(10 ** (out / 10), expected, rtol=1e-4)
    assert (report["looks_predicted"], report["looks_measured"]) == pytest.approx((12, 12), 0.05)


def test_angles_are_averaged_and_classes_are_not(cli):
    angle = np.broadcast_to(np.linspace(30, 45, 64), (64, 64))
    classes = np.broadcast_to(np.where(np.arange(64) > 30, 4.0, 1.0), (64, 64))
    _, out = multilook(cli, np.stack([speckle((64, 64), 1), angle, classes]), "--spatial", "2x2")
    np.testing.assert_allclose(out[1, 0], angle[0].reshape(32, 2).mean(axis=1), rtol=1e-6)
    assert set(np.unique(out[2])) == {1, 4}


def _georeferencing(kind):
    transform = Affine(1e-4, 2e-5, 12, 1e-5, -2e-4, 50)
    if kind == "transform":
        return {"transform": transform, "crs": "EPSG:4326"}
    if kind == "gcps":
        corners = [(0, 0), (0, 203), (101, 0), (101, 203), (40.5, 77.25)]
        gcps = [GroundControlPoint(r, c, *xy(transform, r, c, offset="ul")) for r, c in corners]
        return {"gcps": gcps, "crs": "EPSG:4326"}
    one, longitude, latitude = np.eye(20)[:3].tolist()
    offsets = {"line": (50, 50), "samp": (101, 101), "lat": (50, 0.01), "long": (12, 0.01)}
    terms = {f"{name}_off": off for name, (off, _) in offsets.items()}
    terms |= {f"{name}_scale": scale for name, (_, scale) in offsets.items()}
    terms |= {"line_num_coeff": latitude, "samp_num_coeff": longitude}
    terms |= {"line_den_coeff": one, "samp_den_coeff": one}
    return {"rpcs": RPC(height_off=0, height_scale=1, **terms)}


def _position_of_the_target(path):
    """Let GDAL place the centroid of the intensity."""
    with rasterio.open(path) as dataset:
        values = dataset.read(1)
        weight = np.abs(values) ** 2 if np.iscomplexobj(values) else values
        row, column = (np.average(index, weights=weight) for index in np.indices(weight.shape))
        if dataset.rpcs:
            transformer = RPCTransformer(dataset.rpcs, RPC_PIXEL_ERROR_THRESHOLD=1e-6)
        else:
            gcps = dataset.gcps[0]
            transformer = GCPTransformer(gcps) if gcps else AffineTransformer(dataset.transform)
    with transformer:
        return transformer.xy(row + 0.5, column + 0.5, offset="ul")


@pytest.mark.parametrize("kind", ["transform", "gcps", "rpcs"])
@pytest.mark.parametrize("options", [("--spatial", "3x4"), ("--axis", "both", "--decimate")])
def test_a_target_keeps_its_place_on_the_map(cli, kind, options):
    field = white((101, 203))
    if "--spatial" in options:
        field[75:78, 160:164] = 1e5  # one whole block, since nothing tells where in a block it was
    else:
        field[76, 161] = 1e5
    _, (out,) = multilook(cli, field, *options, **_georeferencing(kind))
    assert out.shape == ((34, 51) if "--spatial" in options else (51, 102))
    pixel = 1e-4
    before, after = _position_of_the_target("in.tif"), _position_of_the_target("out.tif")
    assert after == pytest.approx(before, abs=0.05 * pixel)


def test_a_sweeping_centre_is_refused_in_azimuth_only(cli):
    field = band_limited(white((300, 128)), 0, 0.67, 0.7, axis=0)
    write("in.tif", field * np.exp(1j * np.pi * np.arange(300)[:, None] ** 2 / 150))
    for options in (("--axis", "azimuth", "--centre", 0), ("--axis", "both")):
        assert "sweeps along azimuth" in cli.fails(1, "multilook", "in.tif", "out.tif", *options)
    assert not cli("multilook", "in.tif", "out.tif")["warnings"]


@pytest.mark.parametrize("span", [0.05, 0.12, 0.2, 0.3])
def test_a_slow_sweep_is_refused_or_leaves_the_level_even(cli, span):
    field = band_limited(white((256, 512)), 0, 0.67, 0.7, axis=0)
    write("in.tif", field * np.exp(1j * np.pi * span * np.arange(256)[:, None] ** 2 / 256))
    outcome = cli.attempt("multilook", "in.tif", "out.tif", "--axis", "azimuth")
    if span < 0.1 or "sweeps" not in outcome.err:
        np.testing.assert_allclose(read("out.tif").reshape(8, -1).mean(axis=1), 1, atol=0.1)


def test_a_centre_that_differs_across_the_swath_earns_a_warning(cli):
    halves = [band_limited(white((256, 256)), centre, 0.7, axis=0) for centre in (0, 0.25)]
    write("in.tif", np.hstack(halves))
    (warning,) = cli("multilook", "in.tif", "out.tif", "--axis", "azimuth")["warnings"]
    assert "differs across the scene" in warning


@pytest.mark.parametrize(
    ("values", "options", "status", "words"),
    [
        (speckle((64, 64), 1), (), 1, "need the phase; run multilook --spatial"),
        (white((2, 64, 64)).real, (), 1, "--iq"),
        (white((1, 300)), ("--axis", "azimuth"), 1, "pixels in azimuth"),
        (white((64, 64)), ("--resolution-loss", 1.2), 1, "--taper boxcar"),
        (white((64, 64)), ("--looks", 200, "--shift", 2), 1, "lower --looks"),
        (band_limited(white((64, 64)), 0.25, 0.3), ("--centre", -0.25), 1, "--centre 0.25"),
        (white((64, 64)), ("--spatial", "2"), 2, "ROWS COLS"),
        (white((64, 64)), ("--spatial", "2x2", "--looks", 3), 2, "--spatial replaces"),
        (white((64, 64)), ("--resolution-loss", 3, "--looks", 3, "--shift", 1), 2, "at most one"),
        (white((64, 64)), ("--centre", "0,0,0"), 2, "ROWS [COLS]"),
    ],
)
def test_refusals_name_the_remedy(cli, values, options, status, words):
    write("in.tif", values)
    assert words in cli.fails(status, "multilook", "in.tif", "out.tif", *options)


@pytest.mark.parametrize("options", [("--axis", "both", "--decimate"), ("--spatial", "3x2")])
def test_the_figure_is_drawn(cli, options):
    multilook(cli, white((65, 81)), *options, "--plot", "plot.png")
    assert read("plot.png").std() > 20


def test_the_sonar_scene_is_single_look_speckle_on_its_truth(cli):
    cli("simulate", "sonar", "sas.tif", "--size", 512, 640, "--truth", "truth.tif")
    intensity, truth = np.abs(read("sas.tif")) ** 2, read("truth.tif")
    assert looks_of(intensity / truth) == pytest.approx(1, rel=0.03)
    for part, level in ((np.s_[215:245, 262:276], 10), (np.s_[215:245, 290:360], 0.03)):
        assert intensity[part].mean() == pytest.approx(level, rel=0.25)
    cli("multilook", "sas.tif", "out.tif")
    before, after = (correlation(np.log(i), np.log(truth)) for i in (intensity, read("out.tif")))
    assert after > before + 0.2


@pytest.mark.parametrize(
    ("name", "options", "patch"),
    [
        ("s1_iw_azores", (), np.s_[480:544, 1100:1164]),
        ("envisat", ("--axis", "azimuth"), np.s_[96:144, 240:288]),
    ],
)
def test_real_images_reach_their_looks(cli, name, options, patch):
    path = real_image(f"complex/{name}.tif")
    cli("multilook", path, "out.tif", *options)
    out, intensity = read("out.tif"), np.abs(read(path)) ** 2
    assert looks_of(out[patch]) >= 2.45
    assert np.nanmean(out) == pytest.approx(intensity[~np.isnan(out)].mean(), rel=0.02)


def test_real_tops_data_is_refused_in_azimuth(cli):
    path = real_image("complex/s1_iw_azores.tif")
    error = cli.fails(1, "multilook", path, "out.tif", "--axis", "azimuth")
    assert "TOPS" in error
    assert "name the product" in error
