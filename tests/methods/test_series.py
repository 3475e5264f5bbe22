"""The parts of the series filters, against plain implementations and closed forms."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from specklekit.methods.filters.series import quegan, temporal_mean
from specklekit.methods.filters.series.alignment import ShiftFinder, fresh_variance, level_ratio
from specklekit.methods.speckle.model import Speckle
from tests.support import looks_of, speckle


def padded(image, reach):
    return np.pad(image.astype(np.float32), reach, constant_values=np.nan)


def robust_mean(dates, looks):
    blocks = [padded(date, temporal_mean.HALO[0]) for date in dates]
    return temporal_mean.robust_mean(
        [temporal_mean.Observation(b.copy, Speckle(looks)) for b in blocks]
    )


def ground(side=200):
    field = ndimage.gaussian_filter(np.random.default_rng(8).normal(size=(side, side)), 1.2)
    return np.exp(0.7 * field / field.std())


def test_quegan_follows_the_papers_formula_with_missing_pixels():
    dates = speckle((4, 30, 40), 2) * np.arange(1, 5)[:, None, None]
    dates[1, 5:9, 10:13] = np.nan
    blocks = [padded(date, 3) for date in dates]
    means = np.array([np.nanmean(sliding_window_view(b, (7, 7)), axis=(2, 3)) for b in blocks])
    expected = means * np.nanmean(dates / means, axis=0)
    detail = quegan.shared_detail(blocks, 7)
    np.testing.assert_allclose([quegan.filter_date(b, detail, 7) for b in blocks], expected, 1e-5)


def test_quegan_is_not_upset_by_a_date_whose_mean_is_near_zero():
    dates = speckle((4, 64, 64), 4)
    dates[0] -= 0.98
    blocks = [padded(date, 3) for date in dates]
    assert quegan.filter_date(blocks[1], quegan.shared_detail(blocks, 7), 7).std() < 0.35


def test_without_events_the_robust_mean_is_as_good_as_the_plain_one():
    dates = speckle((8, 128, 128), 1)
    mean, worth = robust_mean(dates, 1)
    assert mean.mean() == pytest.approx(dates.mean(), rel=0.003)
    assert looks_of(mean) == pytest.approx(8, rel=0.03)
    assert np.median(worth) == pytest.approx(8)


@pytest.mark.parametrize("count", [2, 3, 8])
@pytest.mark.parametrize("ship", [1e2, 1e6])
def test_a_ship_leaves_no_ghost_in_the_mean(count, ship):
    dates = speckle((count, 40, 40), 30)
    dates[1, 20:23, 20:23] = ship
    assert robust_mean(dates, 30)[0][18:25, 18:25].mean() == pytest.approx(1, abs=0.1)


def test_the_mean_is_missing_only_where_every_date_is():
    dates = speckle((3, 20, 20), 4)
    dates[:2, :10], dates[2, :5] = np.nan, np.nan
    mean, worth = robust_mean(dates, 4)
    assert np.isnan(mean[:5]).all()
    np.testing.assert_allclose(mean[5:10], dates[2, 5:10], rtol=1e-6)
    np.testing.assert_allclose(worth[5:10], 1)


@pytest.mark.parametrize(("measured", "expected"), [(20, [2, 4, 20]), (2, [2, 2, 2])])
def test_fewer_dates_have_fewer_looks_unless_the_speckle_is_stable(measured, expected):
    found = temporal_mean.looks_of_mean(np.array([1, 2, 10.0]), 2, 10, measured)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("looks", [1, 4.4])
def test_two_dates_give_the_speckle_whatever_the_texture_and_the_gain(looks):
    first, second = ground() ** 3 * speckle((2, 200, 200), looks)
    assert fresh_variance([7 * second], [first]) == pytest.approx(1 / looks, rel=0.04)
    assert fresh_variance([7 * first], [first]) == pytest.approx(0, abs=1e-6)


def test_the_level_ratio_ignores_a_flood():
    first, second = ground() * speckle((2, 200, 200), 4)
    second[:30] /= 50
    assert level_ratio([3 * second], [first]) == pytest.approx(3, rel=0.04)


@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (-0.5, 2.5), (17, -30)])
def test_finds_a_shift_through_single_look_speckle(shift):
    first, second = speckle((2, 200, 200), 1)
    moved = np.exp(ndimage.shift(np.log(ground()), shift, mode="grid-wrap"))
    assert ShiftFinder([ground() * first])([moved * second]) == pytest.approx(shift, abs=0.3)


@pytest.mark.parametrize("contrast", [0, 0.7], ids=["calm", "swell"])
def test_finds_no_shift_at_sea(contrast):
    rows, columns = np.indices((200, 200))
    first, second = (
        (1 + contrast * np.cos(rows / 2 + columns / 3 + n)) * speckle((200, 200), 4, n)
        for n in (0, 2)
    )
    assert ShiftFinder([first])([second]) is None
