"""The window filters against plain implementations, and on awkward input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.lib.stride_tricks import sliding_window_view

from specklekit.methods.filters.window import (
    Boxcar,
    Frost,
    GammaMap,
    Kuan,
    Lee,
    LeeSigma,
    RefinedLee,
)
from specklekit.methods.filters.window.lee_sigma import sigma_range
from specklekit.system.errors import UsageError
from tests.support import looks_of, speckle

FILTERS = {
    "boxcar": lambda size, looks: Boxcar(size),
    "lee": Lee,
    "kuan": lambda size, looks: Kuan(size, looks**-0.5),
    "frost": lambda size, looks: Frost(size, Frost.damping_for(looks)),
    "gamma-map": GammaMap,
    "refined-lee": RefinedLee,
    "lee-sigma": LeeSigma,
}
each_filter = pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)


def scene(looks, shape=(40, 70)):
    """Edges, a line and a point under speckle."""
    rows, columns = np.indices(shape)
    truth = np.where(columns > 45, 8.0, 1.0) * np.where(rows > columns, 0.2, 1.0)
    truth[12] *= 5
    truth[25, 35] = 300
    return (truth * speckle(shape, looks)).astype(np.float32)


def with_holes(image):
    image = image.copy()
    image[np.random.default_rng(1).random(image.shape) < 0.05] = np.nan
    image[5:9, 20:24] = np.nan
    return image


def windows(image, size):
    padded = np.pad(image.astype(float), size // 2, constant_values=np.nan)
    return sliding_window_view(padded, (size, size))


def orfeo_formula(method, image, size, looks, damping):
    """Orfeo ToolBox's arithmetic, over the valid pixels of each window."""
    x, centre = windows(image, size), image.astype(float)
    m, v = np.nanmean(x, axis=(2, 3)), np.nanvar(x, axis=(2, 3), ddof=1)
    ci2, cu2 = v / m**2, 1 / looks
    if method == "frost":
        distance = np.hypot(*(np.indices((size, size)) - size // 2))
        weights = np.exp(-damping * ci2[..., None, None] * distance) * ~np.isnan(x)
        return np.nansum(weights * x, axis=(2, 3)) / weights.sum(axis=(2, 3))
    a = (1 + cu2) / np.abs(ci2 - cu2)
    b = a - looks - 1
    mode = (b * m + np.sqrt(b**2 * m**2 + 4 * a * looks * m * centre)) / (2 * a)
    rough = {
        "boxcar": m,
        "lee": m + (1 - cu2 / ci2) * (centre - m),
        "kuan": m + (1 - cu2 / ci2) / (1 + cu2) * (centre - m),
        "gamma-map": np.where(ci2 >= 2 * cu2, centre, mode),
    }
    return np.where(ci2 < cu2, m, rough[method])


def minimum_variance(values, centre, speckle_variance):
    values = values[~np.isnan(values)]
    m, v = values.mean(), values.var(ddof=1) if len(values) > 1 else 0
    scene_variance = (v - m * m * speckle_variance) / (1 + speckle_variance)
    return m + scene_variance / v * (centre - m) if scene_variance > 0 else m


@pytest.mark.parametrize("method", ["boxcar", "lee", "kuan", "frost", "gamma-map"])
@pytest.mark.parametrize(("size", "looks"), [(7, 1), (5, 4.4), (13, 2.5)])
def test_follows_the_formulas_at_borders_and_holes_too(method, size, looks):
    image = with_holes(scene(looks))
    expected = orfeo_formula(method, image, size, looks, Frost.damping_for(looks))
    valid = ~np.isnan(image)
    result = FILTERS[method](size, looks).whole(image)
    np.testing.assert_allclose(result[valid], expected[valid], rtol=1e-6)


def test_kuan_with_additive_noise_is_the_linear_minimum_variance_estimate():
    mean, std, noise = 0.75, 0.25, 1.5
    random = np.random.default_rng(0)
    image = scene(30) * random.normal(mean, std, (40, 70)) + random.normal(0, noise, (40, 70))
    y = windows(image.astype(np.float32), 7)
    m, v = np.nanmean(y, axis=(2, 3)), np.nanvar(y, axis=(2, 3), ddof=1)
    level = m / mean
    q = np.maximum((v + m**2 - noise**2) / (std**2 + mean**2) - level**2, 0)
    gain = mean * q / (mean**2 * q + std**2 * (level**2 + q) + noise**2)
    result = Kuan(7, std, mean, noise).whole(image)
    np.testing.assert_allclose(result, level + gain * (image - m), rtol=1e-5, atol=1e-5)


def test_refined_lee_follows_a_plain_implementation():
    image, looks = scene(3), 3
    rows, columns = np.indices((7, 7)) - 3
    axes = [(0, 1), (1, 0), (1, 1), (1, -1)]
    result = RefinedLee(7, looks).whole(image)[3:-3, 3:-3]
    inner = windows(image, 7)[3:-3, 3:-3]
    for place in np.ndindex(result.shape):
        window = inner[place]
        cells = sliding_window_view(window, (3, 3))[::2, ::2].mean(axis=(2, 3))
        masks = [np.sign(a * rows + b * columns)[::3, ::3] for a, b in axes]
        a, b = axes[np.argmax([abs((mask * cells).sum()) for mask in masks])]
        if abs(cells[1 + a, 1 + b] - cells[1, 1]) > abs(cells[1 - a, 1 - b] - cells[1, 1]):
            a, b = -a, -b
        half = window[a * rows + b * columns >= 0]
        assert len(half) == 28
        expected = minimum_variance(half, window[3, 3], 1 / looks)
        assert result[place] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("size", [5, 7, 9, 11])
@pytest.mark.parametrize("normal", [(0, 1), (1, 0), (1, 1), (1, -1)])
def test_refined_lee_blurs_an_edge_far_less_than_lee(size, normal):
    rows, columns = np.indices((64, 64)) - 32
    truth = np.where(normal[0] * rows + normal[1] * columns >= 0, 4.0, 1.0)
    noisy = truth * speckle(truth.shape, 8)
    edge = np.abs(normal[0] * rows + normal[1] * columns + 0.5) < 3
    refined, plain = (
        np.mean((method(size, 8).whole(noisy) / truth - 1)[edge] ** 2)
        for method in (RefinedLee, Lee)
    )
    assert refined < 0.8 * plain


def test_lee_sigma_follows_a_plain_implementation():
    image, looks, bright = with_holes(scene(2.5)), 2.5, 9.0
    low, high, variance = sigma_range(looks)
    result, kept = LeeSigma(7, looks, bright).whole(image), 0
    all_windows = windows(image, 7)
    for place in zip(*np.nonzero(~np.isnan(image)), strict=True):
        window = all_windows[place]
        centre, near = window[3, 3], window[2:5, 2:5]
        guess = minimum_variance(near, centre, 1 / looks)
        alike = window[(window >= low * guess) & (window <= high * guess)]
        expected = minimum_variance(alike, centre, variance) if len(alike) else guess
        if centre > bright and (near > bright).sum() > 5:
            expected, kept = centre, kept + 1
        assert result[place] == pytest.approx(expected, rel=1e-6)
    assert kept


@pytest.mark.parametrize("looks", [0.5, 1, 4.4, 80])
def test_the_sigma_range_holds_nine_tenths_of_speckle_and_keeps_its_mean(looks):
    low, high, variance = sigma_range(looks)
    values = speckle(1_000_000, looks).astype(float)
    inside = values[(values > low) & (values < high)]
    assert len(inside) / len(values) == pytest.approx(0.9, abs=0.002)
    assert (inside.mean(), inside.var()) == pytest.approx((1, variance), rel=0.01)


@each_filter
def test_smooths_flat_speckle_and_keeps_its_level(make):
    result = make(7, 4.4).whole(speckle((128, 128), 4.4))
    assert looks_of(result) > 10 * 4.4
    assert result.mean() == pytest.approx(1, abs=0.02)


@each_filter
@pytest.mark.parametrize("factor", [5e-6, 4e9])
def test_is_invariant_to_scale(make, factor):
    method, image = make(7, 2), scene(2)
    np.testing.assert_allclose(method.whole(image * factor) / factor, method.whole(image), 1e-5)


@each_filter
@pytest.mark.parametrize("level", [0, 5e-6, -3, 4e9])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2), (45, 20)])
def test_keeps_a_constant(make, level, shape):
    np.testing.assert_allclose(make(7, 1.5).whole(np.full(shape, level)), level, rtol=1e-6)


@each_filter
@given(
    image=arrays(
        np.float32,
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.floats(-(2.0**100), 2.0**127, width=32) | st.sampled_from([0.0, np.nan]),
    ),
    size=st.sampled_from([3, 7]),
    looks=st.floats(0.05, 1e6),
)
def test_gives_a_finite_value_for_every_valid_pixel(make, image, size, looks):
    assert (np.isfinite(make(size, looks).whole(image)) == np.isfinite(image)).all()


@each_filter
def test_a_bright_target_leaves_no_trail(make):
    clutter = speckle((80, 300), 1)
    lit = clutter.copy()
    lit[10, 10] = 1e6
    outside = np.ones(clutter.shape, bool)
    outside[7:14, 7:14] = False
    assert (make(7, 1).whole(lit) == make(7, 1).whole(clutter))[outside].all()


@each_filter
def test_pixels_beside_missing_ones_keep_their_level(make):
    image = speckle((1500, 24), 4)
    image[:, :8] = np.nan
    np.testing.assert_allclose(make(7, 4).whole(image)[:, 8:].mean(axis=0), 1, atol=0.05)


def test_refuses_an_even_window():
    with pytest.raises(UsageError, match="odd"):
        Boxcar(4)


@each_filter
@pytest.mark.parametrize("floor", [-np.inf, 0, 0.005], ids=["negative", "clipped", "floored"])
@pytest.mark.parametrize("signal", [0.15, 1])
def test_keeps_the_level_of_water_whose_noise_was_subtracted(make, floor, signal):
    water = np.maximum((1 + signal) * speckle((200, 200), 4.4) - 1, floor)
    result = make(7, 4.4).whole(water)
    assert result.mean() == pytest.approx(water.mean(), rel=0.02)
