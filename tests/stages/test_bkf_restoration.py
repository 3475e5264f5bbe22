"""bkf under the paper's whole model: speckle, then blur, then additive noise."""

import numpy as np
import pytest
from scipy import ndimage
from validation.bkf_restoration import BLURS, Outcome, Trial, scene

import specklekit as sk
from specklekit.methods.filters.kalman.deblurring.speckle_under_blur import diagnose
from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle
from tests.support import read, speckle, write

SEED = 7  # not the one that the documented figures use
FIELDS = scene("fields", SEED)


@pytest.mark.parametrize(
    ("preset", "looks", "noise", "blur"),
    [
        ("best", 1, "moderate", "Gaussian"),
        ("best", 4, "strong", "none"),
        ("paper", 4, "moderate", "none"),
    ],
)
def test_measured_looks_serve_as_well_as_stated_ones(preset, looks, noise, blur):
    outcome = Outcome.of(Trial.of(scene("camera"), looks, noise, blur, "amplitude", SEED), preset)
    assert outcome.cost_of_measuring < 0.4
    assert abs(outcome.mean_error) < 0.03
    assert np.nanmin([outcome.gain_from_noise, outcome.gain_from_blur]) > -0.1


@pytest.mark.parametrize("scale", ["amplitude", "intensity"])
def test_a_one_sided_motion_blur_is_undone_nearly_as_by_an_ideal_wiener_filter(scale):
    trial = Trial.of(FIELDS, 4, "moderate", "motion", scale, SEED)
    result = trial.restored("best", "noise_std", "psf")
    assert trial.psnr(result) > trial.wiener_psnr(SEED) - 1
    assert abs(trial.mean_error(result)) < 0.03


@pytest.mark.parametrize("preset", ["best", "paper"])
@pytest.mark.parametrize("shift", [0, 2])
def test_no_blur_and_a_shift_are_undone_exactly(tmp_path, preset, shift):
    truth = FIELDS[:128, :128]
    image = np.roll(truth, shift, 1) + np.random.default_rng(SEED).normal(size=truth.shape)
    psf = write(tmp_path / "psf.tif", np.roll(np.pad([[1.0]], 2), shift, 1))
    result = sk.apply(sk.Bkf(speckle_std=0, noise_std=1, psf=psf, preset=preset), image).values
    assert np.mean((result - truth)[8:-8, 8:-8] ** 2) < 1.05


def test_the_report_gives_the_looks_before_the_blur_and_the_noise_that_was_not_stated(cli):
    trial = Trial.of(FIELDS, 4, "moderate", "Gaussian", "amplitude", SEED)
    write("in.tif", trial.image)
    report = cli(
        "bkf", "in.tif", "out.tif", "--scale", "amplitude", "--psf", write("psf.tif", trial.psf)
    )
    (band,) = report["bands"]
    assert band["looks"] == pytest.approx(4, rel=0.2)
    assert band["speckle_blurred"] is True
    assert band["noise_std_found"] == pytest.approx(trial.noise_std, rel=0.05)
    assert not report["warnings"]


def test_looks_that_blur_and_noise_hide_are_warned_of(cli):
    image = ndimage.convolve(FIELDS[:96, :96] * np.sqrt(speckle((96, 96), 1)), BLURS["box"])
    write("in.tif", image + np.random.default_rng(SEED).normal(0, 80, image.shape))
    options = "--scale", "amplitude", "--noise-std", 80, "--psf", write("psf.tif", BLURS["box"])
    assert "give --looks" in str(cli("bkf", "in.tif", "out.tif", *options)["warnings"])
    assert not cli("bkf", "in.tif", "out.tif", *options, "--looks", 1)["warnings"]


def test_speckle_that_came_after_the_blur_is_told_apart():
    image = ndimage.convolve(FIELDS / 130, BLURS["Gaussian"]) ** 2 * speckle(FIELDS.shape, 4)
    found = diagnose([image], BLURS["Gaussian"], 0.0)
    assert not found.blurred
    assert found.speckle == pytest.approx(1 / 4, rel=0.1)


def test_correlated_speckle_is_measured_under_noise():
    grain = intensity_speckle(Patch((0, 0), FIELDS.shape, 0), 4, SpectralBand.with_correlation(0.4))
    image = (FIELDS / 130) ** 2 * grain + np.random.default_rng(SEED).normal(0, 0.3, grain.shape)
    found = diagnose([image], None, 0.3**2)
    assert found.speckle == pytest.approx(1 / 4, rel=0.15)
    assert found.correlation == pytest.approx((0.4, 0.4), abs=0.11)


def test_edges_and_gaps_do_not_ring(tmp_path):
    clean = ndimage.convolve(FIELDS, BLURS["motion"])[40:200, 40:200]
    image = clean + np.random.default_rng(SEED).normal(size=clean.shape)
    image[60:90, 70:100] = image[::23, ::19] = np.nan
    psf = write(tmp_path / "psf.tif", BLURS["motion"])
    result = sk.apply(sk.Bkf(speckle_std=0, noise_std=1, psf=psf), image).values
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    truth = FIELDS[40:200, 40:200]
    assert np.nanstd(result - truth) < 0.35 * np.nanstd(image - truth)


def test_a_blurred_file_in_decibels_has_no_black_ringing(cli):
    intensity = speckle((96, 96), 4)
    intensity[40:50, 40:50] *= 1000
    write("in.tif", 10 * np.log10(ndimage.convolve(intensity, BLURS["box"])))
    cli("bkf", "in.tif", "out.tif", "--scale", "db", "--psf", write("psf.tif", BLURS["box"]))
    assert read("out.tif").min() > -9


@pytest.mark.parametrize("shape", [(1, 40), (5, 5)])
def test_an_image_without_a_patch_needs_its_looks(cli, shape):
    write("in.tif", speckle(shape, 4))
    options = "--scale", "intensity", "--psf", write("psf.tif", BLURS["Gaussian"])
    assert "give --looks" in cli.fails(1, "bkf", "in.tif", "out.tif", *options)
    cli("bkf", "in.tif", "out.tif", *options, "--looks", 4)
    assert read("out.tif").mean() == pytest.approx(read("in.tif").mean(), rel=0.15)


def test_the_paper_preset_reports_the_model_that_it_identified():
    """The starting model is symmetric, so only identification can find the scene's slant."""
    random = np.random.default_rng(SEED)
    field = random.normal(size=(256, 256))
    for row in range(1, 256):
        field[row] += 0.7 * np.roll(field[row - 1], 1)  # a(1, 1) = 0.7
    image = field + random.normal(0, 0.2, field.shape)
    stage = sk.Bkf(preset="paper", order=1, speckle_std=0, noise_std=0.2)
    (band,) = sk.apply(stage, image).report["bands"]
    start, end = (
        dict(zip(map(tuple, band[key]["lags"]), band[key]["coefficients"], strict=True))
        for key in ("model", "identified_model")
    )
    assert abs(start[1, 1] - 0.7) > 0.25
    assert end[1, 1] == pytest.approx(0.7, abs=0.1)
    assert end[1, -1] == pytest.approx(0, abs=0.1)
    assert band["identified_model"]["cells"] == 1
