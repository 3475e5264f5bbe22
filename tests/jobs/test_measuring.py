"""Looks, scales and grids, measured on scenes whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage
from validation import landscapes
from validation.landscapes import landscape, resampled
from validation.measuring import forms

from specklekit.methods.resampling.detection import read_signs
from tests.commands import DESPECKLERS, each
from tests.support import looks_of, read, real_image, speckle, write

SMALL = (256, 256)


def info(cli, values, *options):
    report = cli("info", write("in.tif", values), *options)
    return report["bands"][0], " ".join(report["warnings"])


def decibels(intensity):
    return 10 * np.log10(intensity)


@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.4), (4.4, 0.5), (10, 0)])
@pytest.mark.parametrize("name", ["sea", "fields", "town", "harbour", "flood"])
def test_looks_hold_where_most_of_the_scene_is_texture(cli, name, looks, correlation):
    band, said = info(cli, landscape(name, looks, correlation, seed=31))
    assert (band["looks"], said) == (pytest.approx(looks, rel=0.15), "")


def test_the_report_says_how_much_of_the_scene_was_flat(cli):
    assert info(cli, landscape("calm", 4, shape=SMALL))[0]["looks_support"] > 0.95
    assert 0.1 < info(cli, landscape("harbour", 4))[0]["looks_support"] < 0.25  # a fifth is water


def test_choosing_the_flattest_patches_does_not_raise_the_looks(cli):
    found = [info(cli, speckle((96, 96), 4, seed))[0]["looks"] for seed in range(12)]
    assert np.mean(found) == pytest.approx(4, rel=0.02)


def test_saturated_ground_is_not_taken_for_flat(cli):
    image = speckle(SMALL, 3)
    image[:, :100] = np.minimum(30 * image[:, :100], 20)
    assert info(cli, image)[0]["looks"] == pytest.approx(3, rel=0.05)


def test_complex_data_is_single_look(cli):
    random = np.random.default_rng(0)
    town = np.exp(random.normal(size=SMALL)) * random.normal(size=(*SMALL, 2)).view(complex)[..., 0]
    band, said = info(cli, town)
    assert (band["looks"], said) == (1, "")


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (np.exp(np.random.default_rng(0).normal(size=SMALL)) * speckle(SMALL, 1), "fewer than"),
        (speckle(SMALL, 3000), "more than a radar image"),
        (speckle((24, 24), 4), "stand on only 576"),
    ],
)
def test_an_estimate_that_cannot_be_trusted_names_the_option(cli, image, words):
    write("in.tif", image)
    [warning] = cli("despeckle", "in.tif", "out.tif", "--scale", "intensity")["warnings"]
    assert words in warning
    assert "--looks" in warning
    assert not cli("despeckle", "in.tif", "out.tif", "--scale", "intensity", "--looks", 2)[
        "warnings"
    ]


def test_every_command_finds_the_same_looks(cli):
    looks = info(cli, landscape("flood", 4.4, shape=SMALL))[0]["looks"]
    for words in (["bkf"], ["despeckle"], ["despeckle", "--method", "lee"]):
        assert cli(*words, "in.tif", "out.tif")["bands"][0]["looks"] == looks
        judged = cli("compare", "out.tif", "--noisy", "in.tif")["bands"][0]
        assert judged["noisy_looks"] == looks
        assert judged["looks"] > 1.5 * looks


@pytest.mark.parametrize("name", ["calm", "fields", "plots", "harbour"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.4), (4.4, 0.5)])
def test_no_scale_is_misread_in_silence(cli, name, looks, correlation):
    for form, scale, values in forms(landscape(name, looks, correlation, 5, SMALL)):
        band, said = info(cli, values)
        if scale is None:
            assert "--unpack" in said, form
        elif name == "harbour" and form in ("amplitude", "offset dB"):
            assert band["scale"] == scale or "--scale" in said, form
        else:
            assert (band["scale"], said) == (scale, ""), form


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("products/s1_grd_ships.tif", 2),
        ("products/opera_rtc_nan.tif", 1),
        ("reference/lely_single_look.tif", 2),
        ("complex/envisat.tif", 2),
    ],
)
def test_no_real_scale_is_misread_in_silence(cli, name, power):
    intensity = np.abs(read(real_image(name))[:512, :512]).astype(np.float32) ** power
    for form, scale, values in forms(np.where(intensity > 0, intensity, np.nan)):
        band, said = info(cli, values)
        if form == "intensity":
            assert (band["scale"], said) == (scale, "")
        assert band["scale"] == scale or "--scale" in said or "--unpack" in said, form


def test_decibels_about_zero_are_no_signed_field(cli):
    assert info(cli, decibels(landscape("calm", 4) / 0.018))[0]["scale"] == "db"


def test_whole_intensities_are_questioned_on_a_flat_scene(cli):
    assert "like intensity" in info(cli, (1000 * speckle(SMALL, 4)).astype(np.uint16))[1]


@pytest.mark.parametrize("factor", [10, 100])
def test_packed_decibels_are_refused_with_the_option_that_reads_them(cli, factor):
    write("in.tif", np.round(factor * decibels(0.03 * speckle(SMALL, 5))).astype(np.int16))
    assert f"--unpack {1 / factor:g} 0" in cli.fails(1, "despeckle", "in.tif", "out.tif")
    report = cli("despeckle", "in.tif", "out.tif", "--unpack", 1 / factor, 0)
    assert not report["warnings"]
    assert np.mean(10 ** (read("out.tif") / 10)) == pytest.approx(0.03, rel=0.02)


@pytest.mark.parametrize(
    ("method", "factors", "degrees"),
    [
        ("nearest", (1, 2), 0),
        ("nearest", (1.3, 10), 0),
        ("nearest", (2.5, 3.3), 0),
        ("nearest", (2, 3), 2),
        ("bilinear", (2, 2), 0),
        ("bilinear", (4.3, 1), 0),
        ("cubic", (2, 2), 0),
        ("cubic", (4, 2.6), 0),
    ],
)
@pytest.mark.parametrize("store", [np.sqrt, decibels])
def test_a_resampled_image_is_measured_and_filtered_on_its_true_grid(
    cli, store, method, factors, degrees
):
    image = landscape("calm", 5, seed=8, shape=(200, 200))
    restore = np.square if store is np.sqrt else lambda values: 10 ** (values / 10)
    cli("despeckle", write("true.tif", store(image)), "wanted.tif")
    stored = resampled(store(image), factors, method, degrees)
    report = cli("despeckle", write("in.tif", stored), "out.tif")
    band, result = report["bands"][0], restore(read("out.tif"))
    assert not report["warnings"]
    assert band["oversampling"] == pytest.approx(factors, rel=0.05)
    assert band["looks"] == pytest.approx(5, rel=0.15)
    assert looks_of(result) > 0.85 * looks_of(restore(read("wanted.tif")))
    assert np.nanmean(result) == pytest.approx(image.mean(), rel=0.02)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(stored))


@each(DESPECKLERS[:2])
def test_repeated_pixels_give_the_repeated_result(cli, command):
    image = landscape("fields", 4, seed=2, shape=(150, 160))
    image[40:60, :30] = np.nan
    (wanted,) = command.run(cli, write("true.tif", image))
    (found,) = command.run(cli, write("in.tif", resampled(image, (2.4, 3))))
    np.testing.assert_allclose(found, resampled(wanted, (2.4, 3)), rtol=1e-4)


def test_interpolation_joins_blocks_without_a_seam(cli):
    write("in.tif", resampled(landscape("fields", 4, shape=(300, 300)), (2.5, 3), "bilinear"))
    cli("despeckle", "in.tif", "whole.tif")
    cli("despeckle", "in.tif", "parts.tif", "--memory", "1M")
    np.testing.assert_allclose(read("parts.tif"), read("whole.tif"), rtol=1e-5)


def test_oversampling_can_be_denied_or_repeated_from_a_report(cli):
    stored = resampled(speckle((100, 100), 4), (1, 2.5))
    words = ["despeckle", write("in.tif", stored), "out.tif", "--method", "boxcar", "--size", 3]
    factors, first = cli(*words)["parameters"]["oversampling"], read("out.tif")
    cli(*words, "--oversampling", *factors)
    np.testing.assert_array_equal(read("out.tif"), first)
    cli(*words, "--oversampling", 1, 1)
    assert read("out.tif")[50, 50] == pytest.approx(stored[49:52, 49:52].mean())


@pytest.mark.parametrize("correlation", [0, 0.4, 0.7])
def test_coarse_rounding_and_correlated_speckle_are_no_resampling(cli, correlation):
    amplitude = np.sqrt(landscapes.speckle(SMALL, 10, correlation, 3))
    for values in (amplitude, np.round(8 * amplitude).astype(np.uint8)):
        assert info(cli, values)[0]["oversampling"] == [1, 1]


@pytest.mark.parametrize("looks", [4, None])
def test_blurred_plots_are_no_knots_and_a_clean_image_is_not_oversampled(cli, looks):
    plots = np.kron(np.random.default_rng(0).uniform(40, 220, (16, 16)), np.ones((16, 16)))
    scene = (
        plots * np.sqrt(speckle(SMALL, looks))
        if looks
        else landscapes.fields(np.random.default_rng(1), SMALL, 60)
    )
    blurred = ndimage.gaussian_filter(scene, 1 if looks else 1.5)
    assert info(cli, blurred, "--scale", "amplitude")[0]["oversampling"] == [1, 1]


@pytest.mark.parametrize("factor", [2, 2.5, 3, 4, 10])
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("correlation", [0, 0.5])
def test_knots_are_found_through_rounding(factor, order, correlation):
    amplitude = 100 * np.sqrt(landscape("fields", 2, correlation, shape=(120, 128)))
    warped = resampled(amplitude, (factor, 1), {1: "bilinear", 3: "cubic"}[order])
    for stored in (warped, ndimage.zoom(amplitude, (factor, 1), order=order)):
        signs = read_signs([stored[top : top + 256].round() for top in range(0, 1200, 256)])
        assert (signs.kind, signs.factor) == ("interpolated", pytest.approx(factor, rel=0.02))


@pytest.mark.parametrize("method", ["bilinear", "cubic"])
def test_doubling_leaves_a_single_look_among_bright_fields(cli, method):
    stored = resampled(landscape("fields", 1, 0, seed=3, shape=SMALL), (2, 2), method)
    assert info(cli, stored)[0]["looks"] == pytest.approx(1, rel=0.15)


def test_waves_are_not_taken_for_the_tail_of_real_speckle(cli):
    intensity = read(real_image("sea/speckled_waves.tif")).astype(np.float32) ** 2
    looks = info(cli, np.where(intensity > 0, intensity, np.nan))[0]["looks"]
    assert 1.1 < looks < 1.45  # mean²/variance, which counts the waves too, is 1.1


def test_a_turned_and_interpolated_export_is_thinned_and_filtered(cli):
    stored = resampled(landscape("calm", 4, shape=(160, 160)), (4, 4), "bilinear", 10)
    report = cli("despeckle", write("in.tif", stored), "out.tif")
    assert min(report["bands"][0]["oversampling"]) >= 3
    assert looks_of(read("out.tif")) > 8 * 4


@pytest.mark.parametrize("least", [-np.inf, 0, 1e-5])
@pytest.mark.parametrize("looks", [4.4, 10])
def test_subtracted_noise_is_put_back_for_the_filter(cli, least, looks):
    scene = np.where(np.arange(256) < 128, 0.1, 3e-4) * np.ones((256, 1))
    image = np.maximum((scene + 2e-3) * speckle(SMALL, looks) - 2e-3, least)
    report = cli("despeckle", write("in.tif", image), "out.tif", "--method", "lee")
    band, water = report["bands"][0], read("out.tif")[:, 140:]
    assert not report["warnings"]
    assert band["subtracted_noise"] == pytest.approx(2e-3, rel=0.15)
    assert band["looks"] == pytest.approx(looks, rel=0.15)
    assert decibels(water.mean() / image[:, 140:].mean()) == pytest.approx(0, abs=0.2)
    assert water.std() < 0.3 * image[:, 140:].std()
    assert water.min() >= least


@each(DESPECKLERS)
@pytest.mark.parametrize("scale", ["intensity", "db"])
def test_the_change_of_the_mean_is_reported(cli, command, scale):
    image = landscape("town", 1, shape=(200, 200))
    image[:30, :50] = np.nan
    (result,) = command.run(cli, write("in.tif", decibels(image) if scale == "db" else image))
    result = 10 ** (result / 10) if scale == "db" else result
    change = decibels(np.nanmean(result, dtype=float) / np.nanmean(image, dtype=float))
    assert command.report["bands"][0]["mean_change_db"] == pytest.approx(change, abs=1e-3)
