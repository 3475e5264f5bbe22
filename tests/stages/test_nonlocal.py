"""The non-local filter's quality, and its conduct on awkward input."""

import numpy as np
import pytest
import skimage.data

from specklekit.methods.filters.nonlocal_filter import Nonlocal
from specklekit.methods.filters.window import Frost
from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle
from specklekit.methods.speckle.model import Speckle
from tests.support import looks_of, read, real_image, speckle, write

CORRELATED = Speckle(1, (0.4, 0.02), (0.4, 0.02))
each_model = pytest.mark.parametrize("model", [Speckle(1), CORRELATED], ids=["white", "correlated"])


def correlated_speckle(shape):
    return intensity_speckle(Patch((0, 0), shape, 0), 1, SpectralBand.with_correlation(0.4))


def speckle_of(model, shape):
    return correlated_speckle(shape) if model.between_rows else speckle(shape, model.looks)


def psnr(amplitude, truth):
    return 10 * np.log10(255**2 / np.mean((np.clip(amplitude, 0, 255) - truth) ** 2))


def despeckle(image, model):
    return Nonlocal(model, Nonlocal.typical_level(image)).whole(image)


@pytest.mark.parametrize(("looks", "floor"), [(1, 25.4), (4, 28.5)])
def test_boat_with_nothing_given(cli, looks, floor):
    truth = read(real_image("reference/boat.tif")).astype(float)
    write("in.tif", truth**2 * speckle(truth.shape, looks))
    cli("despeckle", "in.tif", "out.tif", "--method", "nonlocal")
    assert psnr(np.sqrt(read("out.tif")), truth) >= floor


@pytest.mark.parametrize(("name", "lead"), [("camera", 1.5), ("brick", 1.5), ("gravel", 0.2)])
def test_beats_frost_on_other_photographs(name, lead):
    truth = getattr(skimage.data, name)()[100:292, 180:372].astype(float)
    noisy = truth**2 * speckle(truth.shape, 2)
    frost = Frost(7, Frost.damping_for(2)).whole(noisy)
    assert psnr(np.sqrt(despeckle(noisy, Speckle(2))), truth) > psnr(np.sqrt(frost), truth) + lead


def test_real_single_look_speckle_with_nothing_given(cli):
    noisy = real_image("reference/lely_single_look.tif")
    reference = read(real_image("reference/lely_reference.tif"))
    report = cli("despeckle", noisy, "out.tif", "--method", "nonlocal", "--scale", "amplitude")
    assert min(report["bands"][0]["speckle_correlation"]) > 0.2
    unsaturated = reference < 250
    assert psnr(read("out.tif")[unsaturated] / 1.03, reference[unsaturated]) >= 20.4


def test_keeps_the_level_of_a_real_sea_and_the_peak_of_a_ship(cli):
    path = real_image("products/s1_grd_ships.tif")
    cli("despeckle", path, "out.tif", "--method", "nonlocal", "--region", 340, 300, 460, 400)
    before, after = read(path)[340:800, 300:700].astype(float), read("out.tif")
    assert np.mean(after[200:] ** 2) == pytest.approx(np.mean(before[200:] ** 2), rel=0.02)
    assert after.flat[before.argmax()] > 0.8 * before.max()


def test_does_not_take_correlated_speckle_for_texture():
    flat = correlated_speckle((128, 128))
    assert looks_of(despeckle(flat, CORRELATED)) > 5 * looks_of(despeckle(flat, Speckle(1)))


@pytest.mark.parametrize(("looks", "told"), [(1, 1), (4.4, 4.4), (4, 1), (0.5, 0.5)])
def test_keeps_the_mean_even_when_told_the_wrong_looks(looks, told):
    flat = speckle((160, 160), looks)
    assert despeckle(flat, Speckle(told)).mean() == pytest.approx(flat.mean(), rel=0.01)


@each_model
def test_keeps_point_targets_and_the_clutter_around_them(model):
    image = speckle_of(model, (128, 128))
    points = ([30, 30, 90], [30, 90, 60])
    image[points] = 1e2, 1e4, 1e6
    result = despeckle(image, model)
    np.testing.assert_allclose(result[points], image[points], rtol=1e-3)
    result[points] = 1
    assert 0.6 < result.min() < result.max() < 1.6


@each_model
def test_a_dark_sea_keeps_its_level_up_to_a_bright_coast(model):
    truth = np.where(np.arange(96) < 48, 1.0, 100.0)
    profile = despeckle(truth * speckle_of(model, (256, 96)), model).mean(axis=0) / truth
    np.testing.assert_allclose(np.delete(profile, range(45, 51)), 1, atol=0.15)


@each_model
def test_pixels_beside_missing_ones_keep_their_level_and_are_smoothed(model):
    image = speckle_of(model, (400, 80))
    rows, columns = np.indices(image.shape)
    depth = columns - rows // 10 - 10
    image[(depth < 0) | (np.random.default_rng(0).random(image.shape) < 0.02)] = np.nan
    result = despeckle(image, model)
    assert (np.isnan(result) == np.isnan(image)).all()
    assert np.nanmean(result[depth == 0]) == pytest.approx(1, abs=0.05)
    assert looks_of(result[depth == 0]) > 40


@pytest.mark.parametrize("factor", [5e-6, 4e9])
def test_is_invariant_to_scale(factor):
    image = skimage.data.camera()[100:164, 200:264] ** 2.0 / 1e4 * speckle((64, 64), 2)
    scaled, plain = despeckle(image * factor, Speckle(2)), despeckle(image, Speckle(2))
    np.testing.assert_allclose(scaled / factor, plain, rtol=1e-4)


@each_model
@pytest.mark.parametrize(("shape", "level"), [((1, 1), 3), ((1, 40), 5e-6), ((30, 21), 4e9)])
def test_keeps_a_constant(model, shape, level):
    np.testing.assert_allclose(despeckle(np.full(shape, level), model), level, rtol=1e-5)


@pytest.mark.parametrize("looks", [0.05, 1, 1e6])
def test_gives_a_finite_value_for_every_valid_pixel(looks):
    random = np.random.default_rng(0)
    image = speckle((96, 96), 1) - 0.3
    image[:30, :30], image[:30, 60:], image[60:, :30] = 0, -5, np.nan
    image[75, 15] = 1
    image[60:, 60:] = 10 ** random.uniform(-38, 38.5, (36, 36))
    assert (np.isfinite(despeckle(image, Speckle(looks))) == np.isfinite(image)).all()


@each_model
def test_nothing_beyond_the_halo_matters(model):
    method = Nonlocal(model, 1e4)
    halo = method.halo[0]
    top, left, side = halo + 16, halo + 8, 2 * halo + 52
    image = skimage.data.camera()[:side, :side] ** 2.0 * speckle_of(model, (side, side))
    image[20:-20:40, 10:-10] = np.nan
    block = np.s_[top : top + 20, left : left + 36]
    padded = image[top - halo : top + 20 + halo, left - halo : left + 36 + halo].astype(np.float32)
    valid = ~np.isnan(image[block])
    expected = method.whole(image)[block]
    np.testing.assert_allclose(method(padded, (top, left))[valid], expected[valid], rtol=1e-5)


def test_blocks_and_threads_do_not_change_the_result(cli):
    image = skimage.data.camera()[:200, :270] ** 2.0 * speckle((200, 270), 3)
    image[:, :135][:110] = np.nan
    write("in.tif", image)
    cli("despeckle", "in.tif", "whole.tif", "--method", "nonlocal", "--threads", 1)
    cli("despeckle", "in.tif", "blocks.tif", "--method", "nonlocal", "--memory", "64M")
    np.testing.assert_allclose(read("blocks.tif"), read("whole.tif"), rtol=1e-5)
