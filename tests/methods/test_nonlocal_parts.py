"""The parts of the non-local filter, each against a plain or statistical reference."""

import numpy as np
import pytest
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from specklekit.methods.filters.nonlocal_filter.block_matching import Matcher
from specklekit.methods.filters.nonlocal_filter.collaborative_stage import Collaboration
from specklekit.methods.filters.nonlocal_filter.point_targets import take_out_targets
from specklekit.methods.filters.nonlocal_filter.shrinkage import filter_groups
from specklekit.methods.filters.nonlocal_filter.transform import (
    PatchTransform,
    cosine_basis,
    wavelet_basis,
)
from specklekit.methods.speckle.model import Speckle
from tests.support import speckle


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


@pytest.mark.parametrize("side", [8, 12])
def test_matching_finds_what_a_full_search_finds(side):
    guide = np.rint(20 * noise((44, 120)))
    matcher = Matcher(guide, side, radius=8, count=16)
    patches = sliding_window_view(guide, (side, side))
    corners, counts = matcher.groups(12)
    assert (counts == 16).all()
    for column, members in zip(matcher.columns, corners, strict=True):
        distances = np.square(patches - patches[12, column]).sum(axis=(2, 3))
        rows, columns = np.indices(distances.shape)
        within = distances[np.hypot(rows - 12, columns - column) < 8.5]
        assert (distances[tuple(members.T)] == np.sort(within)[:16]).all()


def test_matching_passes_over_patches_with_a_missing_pixel():
    guide = np.full((24, 24), np.nan, np.float32)
    guide[8:17, 8:18] = 1000
    corners, counts = Matcher(guide, 8, radius=8, count=16).groups(8)
    found = {tuple(corner) for corner in corners[0, : counts[0]]}
    assert found == {(row, column) for row in (8, 9) for column in (8, 9, 10)}


def test_analysis_is_the_cosine_transform_of_every_patch():
    strip, found = noise((12, 30)), np.empty((20, 144), np.float32)
    PatchTransform(cosine_basis(12)).analyse(strip, found)
    patches = sliding_window_view(strip.T, (12, 12))[:, 0]
    expected = scipy.fft.dctn(patches, axes=(1, 2), norm="ortho")
    np.testing.assert_allclose(found[:-1], expected.reshape(19, -1), atol=1e-5)


@pytest.mark.parametrize("basis", [wavelet_basis(8), cosine_basis(12)], ids=["wavelet", "cosine"])
def test_a_stage_that_shrinks_nothing_returns_its_input(basis):
    image = noise((37, 50))
    stage = Collaboration(PatchTransform(basis), Speckle(1), strength=0.0, members=8, radius=8)
    result = stage(image, 10 * noise(image.shape, 1), np.ones_like(image))
    np.testing.assert_allclose(result, image, atol=1e-5)
    assert (result != image).mean() > 0.5  # it went through the transforms


def test_wiener_gains_follow_a_dense_calculation_with_overlaps_and_correlated_noise():
    model = Speckle(1, between_rows=(0.5, 0.1), between_columns=(0.3,))
    transform = PatchTransform(cosine_basis(8))
    corners = np.array([(4, 4), (5, 4), (4, 6), (0, 9), (9, 1), (3, 3), (12, 12), (4, 12)])
    image, pilot = noise((2, 20, 20))

    # The whole 3-D transform as one matrix on the image's pixels, and the noise's covariance.
    haar = np.ones((1, 1))
    while len(haar) < 8:
        haar = np.vstack([np.kron(haar, [1, 1]), np.kron(np.eye(len(haar)), [1, -1])]) / 2**0.5
    pixels = np.eye(400).reshape(400, 20, 20)
    patches = np.stack([pixels[:, y : y + 8, x : x + 8].swapaxes(1, 2) for y, x in corners])
    planar = scipy.fft.dctn(patches, axes=(2, 3), norm="ortho").reshape(8, 400, 64)
    matrix = np.einsum("km,mpc->kcp", haar, planar)
    lags = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    down, across = (np.r_[1, a, np.zeros(20)][lags] for a in ((0.5, 0.1), (0.3,)))
    variance = 2 * (matrix @ np.kron(down, across) * matrix).sum(axis=2)
    power = (matrix @ pilot.ravel()) ** 2
    gain = power / (power + variance)
    gain[0, 0] = 1
    expected = haar.T @ (gain * (matrix @ image.ravel()))

    spectra = np.empty((2, 13, 14, 64), np.float32)
    for layer, plane in enumerate((image, pilot)):
        for row in range(13):
            transform.analyse(plane[row : row + 8], spectra[layer, row])
    sums, weights = np.zeros_like(spectra[0]), np.zeros((13, 13), np.float32)
    levels, work = np.full_like(weights, 2), np.empty((3, 8, 64), np.float32)
    covariance = transform.noise_covariance(model)
    filter_groups(
        corners[None], np.array([8]), spectra, levels, covariance, 1.0, work, sums, weights
    )
    places = tuple(corners.T)
    np.testing.assert_allclose(sums[places] / weights[places][:, None], expected, atol=1e-4)


def test_points_are_targets_but_the_bright_side_of_an_edge_is_not():
    image = speckle((200, 200), 1)
    image[100:, 100:] *= 1000
    points = np.s_[20:80:20, 20:200:20]
    image[points] = 300
    clutter, share = take_out_targets(image, looks=1)
    assert (share[points] == 1).all()
    assert share.sum() < image[points].size + 1
    assert clutter[points].max() < 3
