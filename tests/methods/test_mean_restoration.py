"""Giving an estimate the mean of its input."""

import numpy as np
import pytest
from scipy import ndimage

from specklekit.methods.filters.mean_restoration import REACH, keep_mean
from tests.support import looks_of, speckle


def too_dark(image):
    """A filter that loses power, the more so where the image is rough."""
    return np.square(ndimage.gaussian_filter(np.sqrt(np.maximum(image, 0)), 3))


@pytest.mark.parametrize("floor", [-np.inf, 0, 0.01], ids=["negative", "clipped", "floored"])
def test_the_sum_is_kept_whatever_the_distribution(floor):
    image = np.maximum(1.15 * speckle((150, 170), 4.4) - 1, np.float32(floor))
    estimate = too_dark(image)
    assert abs(estimate.mean() / image.mean() - 1) > 0.1
    assert keep_mean(image, estimate, 0.2).mean() == pytest.approx(image.mean(), rel=0.002)


def test_water_and_the_town_beside_it_each_get_their_own_power_back():
    water = np.arange(200) < 100
    texture = np.exp(np.random.default_rng(1).normal(size=(600, 200)))
    image = (np.where(water, 1, 300 * texture) * speckle(texture.shape, 1)).astype(np.float32)
    estimate = np.hstack([too_dark(image[:, water]), too_dark(image[:, ~water])])
    result = keep_mean(image, estimate, 10)
    for columns in np.s_[:50], np.s_[80:90], np.s_[90:100], np.s_[100:]:
        assert result[:, columns].mean() == pytest.approx(image[:, columns].mean(), rel=0.03)
    assert looks_of(result[:, water]) > 0.6 * looks_of(estimate[:, water])


def test_a_perfect_estimate_is_left_alone_and_an_overshoot_is_cut():
    image = speckle((60, 60), 2)
    np.testing.assert_allclose(keep_mean(image, image, 1), image, rtol=1e-6)
    image[:, 20:30] = 1000
    ringing = image * np.where(np.arange(60) % 2, 1.3, 0.9).astype(np.float32)
    assert keep_mean(image, ringing, 1).max() <= 1000


def test_missing_pixels_count_for_nothing():
    image = speckle((90, 90), 4)
    image[30:60, 30:60] = np.nan
    estimate = np.where(np.isnan(image), np.float32(1e6), np.float32(0.5))
    result = keep_mean(image, estimate, 1)
    assert result[~np.isnan(image)].mean() == pytest.approx(np.nanmean(image), rel=1e-4)
    assert np.isnan(keep_mean(image * np.nan, image * np.nan, 1)).all()


def test_a_block_with_its_margin_equals_the_whole():
    image = speckle((170, 190), 1) * np.geomspace(1e-3, 1e3, 190, dtype=np.float32)
    estimate = too_dark(image)
    top, left = 7, 29
    part = np.s_[top : top + 2 * REACH + 21, left : left + 2 * REACH + 30]
    inner = np.s_[REACH:-REACH, REACH:-REACH]
    block = keep_mean(image[part], estimate[part], 1, (top, left))
    np.testing.assert_allclose(block[inner], keep_mean(image, estimate, 1)[part][inner], rtol=1e-5)
