"""The learned filter on arrays: what it must keep, and what it must not invent."""

import numpy as np
import pytest
from validation.protocols import RADAR, WHITE, decibels, speckled

from specklekit.methods.filters.learned import Learned, beyond_training, network
from specklekit.methods.filters.window import Frost
from specklekit.methods.speckle.model import Speckle
from tests.support import looks_of, speckle

CORRELATED = Speckle(1, (0.42,), (0.42,))


def learned(model, image):
    return Learned(model, image.shape).whole(image)


def fields(shape=(96, 120)):
    rows, columns = np.indices(shape)
    truth = np.where(columns > 0.4 * rows + 50, 6.0, 1.0) * np.where(rows > 60, 0.3, 1.0)
    truth[30:32] *= 4
    return truth


@pytest.mark.parametrize(("band", "model"), [(WHITE, Speckle(1)), (RADAR, CORRELATED)])
def test_invents_nothing_in_pure_speckle(band, model):
    noisy = speckled(np.ones((384, 384)), 1, band, seed=5)
    result = learned(model, noisy)
    assert looks_of(result) >= 300
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.015)
    lattice = result.reshape(48, 8, 48, 8).mean(axis=(0, 2))
    assert lattice.std() < 0.003


def test_is_far_closer_to_the_truth_than_frost():
    truth = fields()
    noisy = speckled(truth, 1, RADAR, seed=1)
    ours, frost = (
        np.mean(np.log(method.whole(noisy) / truth) ** 2)
        for method in (Learned(CORRELATED, truth.shape), Frost(7, 0.4))
    )
    assert ours < 0.4 * frost


@pytest.mark.parametrize("factor", [1e-12, 4e9])
def test_is_invariant_to_scale_beside_gaps_and_zeros_too(factor):
    image = fields() * speckle((96, 120), 2)
    image[:40, :50], image[70:, 90:] = np.nan, 0
    method = Learned(Speckle(2), image.shape)
    scaled, plain = method.whole(image * factor) / factor, method.whole(image)
    np.testing.assert_array_equal(scaled > 0, plain > 0)
    lit = image > 0
    assert np.sqrt(np.mean((10 * np.log10(scaled[lit] / plain[lit])) ** 2)) < 0.05  # eight bits


def test_the_network_sees_no_further_than_its_stated_reach():
    image = speckle((2 * network.REACH + 72,) * 2, 1)
    changed = 1e3 * image
    seen = np.s_[32:-32, 32:-32]
    changed[seen] = image[seen]
    a, b = (network.estimate(x, 1, (0, 0))[seen] for x in (image, changed))
    np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("contrast_db", [20, 35, 60])
def test_keeps_a_point_target_and_the_water_around_it(contrast_db):
    image = speckle((96, 96), 4)
    image[48, 51] = 10 ** (contrast_db / 10)
    result = learned(Speckle(4), image)
    assert result[48, 51] == pytest.approx(image[48, 51], rel=0.1)
    result[47:50, 50:53] = image[47:50, 50:53] = np.nan
    around = np.s_[36:61, 39:64]
    assert np.nanmean(result[around]) == pytest.approx(np.nanmean(image[around]), rel=0.07)


def test_pixels_beside_missing_ones_keep_their_level():
    image = speckle((800, 64), 4)
    image[:, :20] = np.nan
    image[np.random.default_rng(0).random(image.shape) < 0.05] = np.nan
    result = learned(Speckle(4), image)
    np.testing.assert_allclose(np.nanmean(result[:, 20:], axis=0), 1, atol=0.03)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (13, 7)])
@pytest.mark.parametrize("level", [0, 1e-30, 1e30])
def test_keeps_a_constant_of_any_size_and_level(shape, level):
    result = learned(Speckle(20), np.full(shape, level))
    np.testing.assert_allclose(result, level, rtol=1e-6)


@pytest.mark.parametrize("told", [0.6, 1.4])
def test_wrong_looks_keep_the_mean(told):
    noisy = speckle((160, 160), 4)
    result = learned(Speckle(4 * told), noisy)
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.02)
    assert looks_of(result) > 40


def test_with_more_looks_than_it_knows_it_does_no_harm():
    truth = np.exp(0.1 * np.random.default_rng(3).normal(size=(64, 64)))
    noisy = truth * speckle(truth.shape, 2000)
    assert np.std(learned(Speckle(2000), noisy) - truth) < 1.2 * np.std(noisy - truth)


def test_negative_values_that_the_sample_missed_do_not_move_the_mean():
    image = 1.3 * speckle((128, 128), 4.4) - 1
    assert abs(decibels(learned(Speckle(4.4), image), image)) < 0.2


def test_knows_what_it_was_trained_for():
    assert beyond_training(Speckle(0.94, (0.4,), (0.7,))) is None
    assert "looks" in beyond_training(Speckle(0.4))
    assert "looks" in beyond_training(Speckle(90))
    assert "multilook" in beyond_training(Speckle(4, (0.2,), (0.93,)))
