"""bkf and nonlocal keep the mean, do not ring, and forgive the wrong looks."""

import numpy as np
import pytest
from scipy import ndimage
from validation.radiometry import FILTERS, REAL, filtered, flat_ground, harbour, real_mean_change

from specklekit.methods.filters.kalman.filter import AmplitudeKalman
from specklekit.methods.filters.nonlocal_filter import Nonlocal
from specklekit.methods.filters.residual_speckle import looks_of_amplitude, shown_looks
from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle
from specklekit.methods.speckle.model import Speckle
from tests.support import looks_of, real_image, speckle

SEED = 5  # not the one that the documented figures use
each_filter = pytest.mark.parametrize("name", FILTERS)


@each_filter
def test_a_real_town_keeps_its_mean(name):
    path, scale = REAL["Lely"]
    assert abs(real_mean_change(name, real_image(path), scale)) < 0.02


@each_filter
def test_a_town_and_the_water_beside_it_keep_their_levels(name):
    assert harbour(name, 20, SEED) == pytest.approx((0, 0), abs=0.2)


@pytest.mark.parametrize("floor", [-np.inf, 0, 0.005], ids=["negative", "clipped", "floored"])
def test_the_mean_is_kept_after_noise_subtraction(floor):
    image = np.maximum(1.15 * speckle((96, 96), 4.4, SEED) - 1, np.float32(floor))
    for method in AmplitudeKalman([image], Speckle(1)), Nonlocal(Speckle(1), 0.2):
        assert method.whole(image).mean() == pytest.approx(image.mean(), rel=0.02)


@each_filter
def test_a_saturated_stripe_neither_rings_nor_overshoots(name):
    image = speckle((200, 96), 2, SEED)
    image[:, 40:56] = 1e5
    result = filtered(name, image)
    assert result.max() <= 1e5 * 1.001
    assert result[:, 40:56].mean() == pytest.approx(1e5, rel=0.02)
    assert result.mean(axis=0).min() > 0.75


@pytest.mark.parametrize("contrast", [1e2, 1e5])
def test_bkf_leaves_no_rim_of_speckle_round_ships(contrast):
    ships = np.zeros((160, 160), bool)
    for top, left in np.ndindex(3, 3):
        ships[25 + 50 * top : 31 + 50 * top, 20 + 50 * left : 34 + 50 * left] = True
    result = filtered("bkf", np.where(ships, contrast, 1) * speckle(ships.shape, 4, SEED))
    rim = result[~ships & (ndimage.distance_transform_edt(~ships) <= 5)]
    assert np.median(rim) == pytest.approx(1, abs=0.06)
    assert looks_of(np.minimum(rim, 2)) > 50


def test_bkf_keeps_the_peaks_of_a_ship_and_still_smooths_a_coast():
    image = speckle((160, 160), 4, SEED)
    image[70:80, 40:60] *= 1000
    image[:, 110:] *= 1000
    result = filtered("bkf", image)
    assert result[70:80, 40:60].max() == pytest.approx(image[70:80, 40:60].max(), rel=0.1)
    assert looks_of(result[:, 110:116]) > 50


@each_filter
def test_too_many_looks_give_grain_and_no_pattern(name):
    (right, _), (grainy, streaks) = (flat_ground(name, told, seed=SEED) for told in (1, 1.4))
    assert 100 < grainy < right
    assert streaks < 0.3


@pytest.mark.parametrize("looks", [1, 4])
def test_the_looks_that_correlated_speckle_shows(looks):
    band = SpectralBand.with_correlation(0.4)
    steps = np.where(np.arange(240) % 60 < 30, 1, 5)
    image = steps * intensity_speckle(Patch((0, 0), (240, 240), SEED), looks, band)
    shown = shown_looks([image], Speckle(99, (0.4, 0.02), (0.4, 0.02)))
    assert shown == pytest.approx(looks, rel=0.15)


def test_rayleigh_speckle_has_one_look():
    assert looks_of_amplitude(1 - np.pi / 4) == pytest.approx(1)
