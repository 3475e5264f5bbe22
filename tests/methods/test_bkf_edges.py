"""Averages that stop at edges, against plain implementations."""

import numpy as np
import pytest
from scipy import ndimage

from specklekit import compiled
from specklekit.methods.filters.kalman.edge_preserving import median_of_nine, smooth_within
from specklekit.methods.filters.kalman.gains import RATIOS, ladder_position
from specklekit.methods.filters.kalman.half_resolution import (
    empty_halves,
    shrink,
    smooth_half,
    stretch,
)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 64), (9, 77)])
def test_the_median_is_scipys(shape):
    plane = noise(shape)
    np.testing.assert_array_equal(
        median_of_nine(plane), ndimage.median_filter(plane, 3, mode="nearest")
    )


def test_the_average_is_a_bilateral_filter_along_each_axis():
    plane, guide = noise((12, 75)), noise((12, 75), 1)
    expected = plane.astype(float)
    for axis in 0, 1:
        places, total, shares = np.arange(plane.shape[axis]), 0, 0
        for lag in range(-3, 4):
            other, steps = (a.take(places + lag, axis, mode="clip") for a in (expected, guide))
            share = np.exp(-(lag**2) / 2) * np.maximum(1 - ((steps - guide) / 1.5) ** 2, 0) ** 2
            total, shares = total + share * other, shares + share
        expected = total / shares
    np.testing.assert_allclose(smooth_within(plane, guide, 1.0, 1.5), expected, atol=1e-5)


def test_a_wide_average_keeps_a_step_and_passes_no_mesh():
    step = np.where(np.arange(128) < 64, 0, 10).astype(np.float32) * np.ones((40, 1), np.float32)
    np.testing.assert_allclose(smooth_within(step, step, 9.0, 2), step, atol=1e-5)
    for period in 3, 4, 5, 6:
        wave = np.cos(2 * np.pi * np.arange(128) / period).astype(np.float32)[None]
        assert np.abs(smooth_within(wave, 0 * wave, 9.0, 2)[:, 30:-30]).max() < 0.35


def test_ratios_take_their_places_on_the_ladder():
    ratios = np.geomspace(RATIOS[0] / 9, RATIOS[-1] * 9, 500, dtype=np.float32)
    expected = np.interp(np.log(ratios), np.log(RATIOS), np.arange(len(RATIOS)))
    np.testing.assert_allclose(ladder_position(ratios[None].copy())[0], expected, atol=0.05)


@compiled.kernel
def shrink_all(plane, half):
    for row in range(len(plane)):
        shrink(plane[row], row, half)


@compiled.kernel
def stretch_all(half, plane):
    for row in range(len(plane)):
        stretch(half, row, plane[row])


@pytest.mark.parametrize("shape", [(60, 200), (61, 65)])
def test_smoothing_at_half_size_is_nearly_gaussian(shape):
    plane = noise(shape)
    (half,), result = empty_halves(1, plane), np.empty_like(plane)
    shrink_all(plane, half)
    means = plane[:60, :64].reshape(30, 2, 32, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(half[:30, :32], means, atol=1e-6)
    stretch_all(smooth_half(half, 5.0), result)
    expected, inside = ndimage.gaussian_filter(plane, 5.0), np.s_[14:-14, 14:-14]
    assert np.isfinite(result).all()
    assert np.std((result - expected)[inside]) < 0.2 * expected[inside].std()
