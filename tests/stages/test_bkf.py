"""The bkf command on awkward input."""

import numpy as np
import pytest
from scipy import ndimage

import specklekit as sk
from specklekit.methods.filters.kalman.filter import AmplitudeKalman
from specklekit.methods.speckle.model import Speckle
from tests.support import looks_of, read, speckle, write

PRESETS = pytest.mark.parametrize("preset", ["best", "paper"])


def bkf(image, **options):
    return sk.apply(sk.Bkf(**{"scale": "intensity"} | options), image).values


def fields(shape):
    """An intensity with steps and ripples."""
    rows, columns = np.indices(shape)
    steps = 1 + 3 * ((rows // 45 + columns // 70) % 2)
    return steps * (1 + 0.3 * np.sin(rows / 5 + columns / 9))


def test_a_plain_call_measures_the_speckle_and_removes_it(cli):
    write("in.tif", 7 * speckle((200, 200), 3))
    report = cli("bkf", "in.tif", "out.tif")
    (band,) = report["bands"]
    assert band["looks"] == report["parameters"]["looks"] == pytest.approx(3, rel=0.1)
    assert len(band["model"]["lags"]) == len(band["model"]["coefficients"]) == 12
    assert looks_of(read("out.tif")) > 300


@PRESETS
@pytest.mark.parametrize("looks", [0.7, 1, 4.4, 40])
def test_mean_intensity_is_kept(preset, looks):
    image = speckle((300, 300), looks)
    assert bkf(image, looks=looks, preset=preset).mean() == pytest.approx(image.mean(), rel=0.015)


def test_too_few_looks_do_not_brighten_the_scene():
    image = speckle((200, 200), 8)
    assert bkf(image, looks=1).mean() == pytest.approx(image.mean(), rel=0.02)


@PRESETS
@pytest.mark.parametrize("factor", [5e-6, 4e9])
@pytest.mark.parametrize("options", [{}, {"speckle_std": 0.5}])
def test_scale_does_not_matter(preset, factor, options):
    image = fields((120, 150)) * speckle((120, 150), 4)
    scaled = bkf(image * factor, preset=preset, **options) / factor
    np.testing.assert_allclose(scaled, bkf(image, preset=preset, **options), rtol=1e-3)


def test_intensity_amplitude_and_decibels_agree():
    image = fields((100, 100)) * speckle((100, 100), 4)
    expected = bkf(image)
    np.testing.assert_allclose(bkf(np.sqrt(image), scale="amplitude") ** 2, expected, rtol=1e-3)
    np.testing.assert_allclose(10 ** (bkf(10 * np.log10(image), scale="db") / 10), expected, 1e-3)


@PRESETS
def test_a_constant_stays_constant(preset):
    image = np.full((70, 90), 3.0, np.float32)
    method = AmplitudeKalman([image], Speckle(4), preset=preset)
    np.testing.assert_allclose(method.whole(image), 3, rtol=1e-5)
    stored = bkf(image, speckle_std=0.25, speckle_mean=0.75, preset=preset)
    np.testing.assert_allclose(stored, 4, rtol=1e-5)


@PRESETS
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", [(1, 300), (300, 1), (2, 3), (9, 9)])
def test_tiny_images_keep_their_level(preset, order, shape):
    image = speckle(shape, 4)
    result = bkf(image, looks=4, preset=preset, order=order)
    assert result.mean() == pytest.approx(image.mean(), rel=0.15)


@PRESETS
@pytest.mark.parametrize("options", [{"looks": 1.5}, {"speckle_std": 0.8, "noise_std": 0.2}])
def test_negatives_zeros_and_extremes_stay_finite_and_local(preset, options):
    image = speckle((200, 200), 1.5) - np.float32(0.1)
    image[::7, ::5] = 0
    image[20, 20], image[30, 60] = 1e6, 1e30
    result = bkf(image, preset=preset, **options)
    assert np.isfinite(result).all()
    assert result[120:].mean() == pytest.approx(image[120:].mean(), rel=0.1)


@PRESETS
def test_a_signed_scene_is_estimated_as_stored(preset):
    random = np.random.default_rng(1)
    scene = 40 * ndimage.gaussian_filter(random.normal(size=(200, 200)), 3)
    image = scene * random.normal(0.75, 0.25, scene.shape) + random.normal(0, 1, scene.shape)
    options = {"speckle_mean": 0.75, "speckle_std": 0.25, "noise_std": 1, "scale": "auto"}
    result = bkf(image, preset=preset, **options)
    assert np.std(result - scene) < 0.45 * np.std(image / 0.75 - scene)


@PRESETS
def test_no_noise_leaves_the_image_alone(preset):
    image = fields((100, 100))
    np.testing.assert_allclose(bkf(image, speckle_std=0, preset=preset), image, rtol=0.01)


@pytest.mark.parametrize("looks", [1, 4])
def test_a_bright_target_is_kept_and_has_no_halo(looks):
    image = speckle((160, 160), looks)
    image[80, 80] = 1e6
    result = bkf(image, looks=looks)
    assert result[80, 80] == pytest.approx(1e6, rel=0.01)
    distance = np.hypot(*(np.indices(image.shape) - 80))
    for inner, outer in (2, 6), (6, 12), (12, 24):
        ring = result[(distance > inner) & (distance <= outer)]
        assert ring.mean() == pytest.approx(1, abs=0.25)
        assert ring.std() < 0.25


def test_the_dark_side_of_a_coast_is_smooth_and_level():
    scene = np.where(np.arange(200) < 100, 1.0, 100.0) * np.ones((300, 1))
    shore = bkf(scene * speckle(scene.shape, 4), looks=4)[:, 88:98]
    np.testing.assert_allclose(shore.mean(axis=0), 1, atol=0.12)
    assert looks_of(shore) > 16


@PRESETS
def test_missing_pixels_stay_missing_and_spare_their_neighbours(preset):
    image = speckle((300, 300), 4)
    rows, columns = np.indices(image.shape)
    missing = (columns > 200 + rows // 4) | (np.hypot(rows - 150, columns - 90) < 50)
    missing[::17, ::13] = True
    result = bkf(np.where(missing, np.nan, image), preset=preset)
    np.testing.assert_array_equal(np.isnan(result), missing)
    beside = result[ndimage.binary_dilation(missing, border_value=1) & ~missing]
    assert beside.mean() == pytest.approx(1, rel=0.03)
    assert beside.std() < 0.1


@PRESETS
def test_cells_have_no_seams_and_ignore_threads_and_memory(preset):
    shape = (560, 1080)
    image = (fields(shape) * speckle(shape, 4)).astype(np.float32)
    result = bkf(image, preset=preset, threads=2)
    np.testing.assert_array_equal(bkf(image, preset=preset, threads=1, memory="8M"), result)

    method = AmplitudeKalman([image[:256, :256]], Speckle(4), preset=preset)
    in_cells = method.whole(image)
    method.step = shape
    at_once = method.whole(image)
    # A new cell shifts the lattice of blocks, which changes the errors a little all over it.
    # They must be no larger, and change no more, at its edge.
    for seam, inside in (np.s_[510:514], np.s_[530:550]), (np.s_[:, 1022:1026], np.s_[:, 1040:]):
        errors = [np.std(np.log(result / fields(shape))[seam]) for result in (in_cells, at_once)]
        assert errors[0] < 1.08 * errors[1]
        change = np.log(in_cells / at_once)
        assert change[seam].std() < 1.5 * change[inside].std()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--order", 4], "--order"),
        (["--speckle-mean", 0.75], "needs --speckle-std"),
        (["--speckle-std", 0.2, "--looks", 4], "replaces --looks"),
        (["--noise-std", -1], "--noise-std"),
        (["--region", 0, 0, 0, 5], "--region"),
    ],
)
def test_wrong_calls_are_refused(cli, arguments, named):
    write("in.tif", speckle((40, 40), 4))
    assert named in cli.fails(2, "bkf", "in.tif", "out.tif", *arguments)


@pytest.mark.parametrize(
    ("psf", "named"),
    [
        (None, "does not exist"),
        (np.ones((33, 3)), "at most 31"),
        (np.zeros((3, 3)), "positive sum"),
        (np.ones((2, 3, 3)), "one band"),
    ],
)
def test_unusable_psfs_are_refused(cli, psf, named):
    write("in.tif", speckle((40, 40), 4))
    if psf is not None:
        write("psf.tif", psf)
    message = cli.fails(1, "bkf", "in.tif", "out.tif", "--psf", "psf.tif")
    assert "psf.tif" in message
    assert named in message


def test_a_field_needs_its_noise_described(cli):
    write("in.tif", np.random.default_rng(2).normal(size=(64, 64)))
    assert "signed field" in cli.fails(1, "bkf", "in.tif", "out.tif", "--noise-std", 1)
    cli("bkf", "in.tif", "out.tif", "--noise-std", 1, "--speckle-std", 0)
    assert read("out.tif").std() < 0.2
