"""The filter's equations, against plain implementations of the paper's."""

import numpy as np
import pytest
from scipy import ndimage

from specklekit.methods.filters.kalman import convolution
from specklekit.methods.filters.kalman.ar_model import FREQUENCIES, Model
from specklekit.methods.filters.kalman.gains import (
    RATIOS,
    Observation,
    exact_priors,
    ladder_position,
)
from specklekit.methods.filters.kalman.identification import IdentifyingSweep
from specklekit.methods.filters.kalman.lattice import Lattice
from specklekit.methods.filters.kalman.sweep import SUBRUNGS, Sweep
from specklekit.methods.speckle.model import amplitude_speckle

#: a(p, q) of stable models, none of them symmetric.
MODELS = {
    1: {(0, 1): 0.5, (1, -1): 0.15, (1, 0): 0.4, (1, 1): -0.2},
    2: {(0, 1): 0.55, (0, 2): -0.1, (1, -2): 0.05, (1, -1): 0.15, (1, 0): 0.45, (1, 1): -0.2}
    | {(2, -2): -0.04, (2, 0): -0.1, (2, 2): 0.08},
    3: {(0, 1): 0.4, (0, 3): 0.1, (1, -3): 0.1, (1, 0): 0.3, (2, 1): -0.1, (3, -3): 0.05}
    | {(3, 3): -0.1},
}
BLUR = {(0, 0): 0.6, (0, 1): 0.2, (1, -1): 0.05, (1, 0): 0.15}


def weights_of(terms, lags):
    return np.array([terms.get(tuple(lag), 0.0) for lag in lags])


def model_of(order):
    lattice, (_, drive) = Lattice(order), ar_field(MODELS[order], (128, 128), seed=0)
    return Model(lattice, weights_of(MODELS[order], lattice.lags[1:]), drive)


def scalar_recursion(terms, drive):
    """Eq. 1, pixel by pixel, with zeros outside."""
    height, width = drive.shape
    x = np.zeros((height + 3, width + 6))
    for m in range(height):
        for n in range(width):
            past = sum(a * x[m + 3 - p, n + 3 - q] for (p, q), a in terms.items())
            x[m + 3, n + 3] = past + drive[m, n]
    return x[3:, 3:-3]


def ar_field(terms, shape, seed):
    """A periodic field of unit variance that obeys eq. 1, and the variance of its drive."""
    polynomial = np.zeros(shape)
    polynomial[0, 0] = 1
    for lag, a in terms.items():
        polynomial[lag] = -a
    response = np.fft.fft2(polynomial)
    drive = 1 / np.mean(np.abs(response) ** -2)
    noise = np.random.default_rng(seed).normal(0, np.sqrt(drive), shape)
    return np.fft.ifft2(np.fft.fft2(noise) / response).real, drive


def plane(values):
    return np.ascontiguousarray(values, np.float32)


def at_ratio(shape, ratio):
    return ladder_position(np.full(shape, ratio, np.float32))


def steps_at(position):
    return np.rint(position * SUBRUNGS).astype(np.uint8)


def paper_matrices(terms, order):
    """Eqs 9 and 10 as printed: the matrices of blocks (1, 0), (1, −1), (0, 1) and (0, 0)."""
    rows, width = order + 1, order * (order + 1)

    def inner(i, shift):
        lags = np.subtract.outer(range(rows), range(rows)) + shift
        return np.array([[terms.get((p, i - p * order), 0.0) for p in line] for line in lags])

    def outer(first, shift):
        indices = range(width)
        return np.block([[inner(first + c - r, shift) for c in indices] for r in indices])

    # Row 0 of a block lies M(M+1) columns right of where the strip above would continue.
    return outer(width, rows), outer(0, rows), outer(width, 0), outer(0, 0)


def paper_pixels(order, row, column):
    """Eq. 7: the pixels of the block whose first row starts at (row, column)."""
    along, down = np.meshgrid(range(order * (order + 1))[::-1], range(order + 1), indexing="ij")
    return row + down.ravel(), column + along.ravel() - order * down.ravel()


def dense_filter(y, order, blur, drive, speckle_mean, speckle_power, additive):
    """Eqs 12, 17 and 19 with full matrices, a covariance for every block, and no P_c."""
    *past, a00 = paper_matrices(MODELS[order] | {(0, 0): -1.0}, order)
    b00 = -np.linalg.inv(a00)
    b10, b11, b01 = (b00 @ matrix for matrix in past)
    size, rows, width = len(b00), order + 1, order * (order + 1)
    i, o = np.eye(size), np.zeros((size, size))
    a_left = np.block([[o, i, o, o], [o, o, o, o], [o, o, o, i], [o, b10, o, b01]])
    a_above = np.block([[o, o, o, o], [o, o, o, i], [o, o, o, o], [o, o, o, b11]])
    b, h = np.vstack([o, o, o, b00]), np.hstack(paper_matrices(blur, order))

    estimate, done = np.zeros(y.shape), {}
    nothing = np.zeros(4 * size), np.zeros((4 * size, 4 * size))
    for m in range(rows, y.shape[0] - rows + 1, rows):
        for n in range(width + order**2, y.shape[1] - 2 * width + 1, width):
            s_left, p_left = done.get((m, n - width), nothing)
            s_above, p_above = done.get((m - rows, n + width), nothing)
            s = a_left @ s_left + a_above @ s_above
            p = a_left @ p_left @ a_left.T + a_above @ p_above @ a_above.T + drive * b @ b.T
            r = speckle_mean**2 * h @ p @ h.T + speckle_power * h @ h.T + additive * i
            gain = speckle_mean * p @ h.T @ np.linalg.inv(r)
            pixels = paper_pixels(order, m, n)
            s = s + gain @ (y[pixels] - speckle_mean * h @ s)
            done[m, n] = s, p - speckle_mean * gain @ h @ p
            estimate[pixels] = s[-size:]
    return estimate


@pytest.mark.parametrize("order", [1, 2, 3])
def test_block_recursion_equals_the_scalar_one(order):
    model = model_of(order)
    lattice, (predictor, driving) = model.lattice, model.recursion
    drive = np.zeros((5 * lattice.height, 14 * lattice.width + 120))
    drive[lattice.height :, 75:-45] = np.random.default_rng(order).normal(
        size=drive[lattice.height :, 75:-45].shape
    )
    x, covered = np.zeros(drive.size), np.zeros(drive.size, bool)
    strips, blocks, offsets = lattice.walk(drive.shape)
    past, current = np.split(offsets, [3 * lattice.size])
    for origin in np.add.outer(strips, blocks).ravel():
        x[origin + current] = predictor @ x[origin + past] + driving @ drive.flat[origin + current]
        covered[origin + current] = True

    # The walk stops short of the right edge, and that shows a little further left on each row.
    inside = np.s_[lattice.height :, lattice.rim : -lattice.rim - order * len(drive)]
    assert covered.reshape(drive.shape)[inside].all()
    expected = scalar_recursion(MODELS[order], drive)
    np.testing.assert_allclose(x.reshape(drive.shape)[inside], expected[inside], atol=1e-12)


@pytest.mark.parametrize("blur", [{(0, 0): 1.0}, BLUR], ids=["sharp", "blurred"])
@pytest.mark.parametrize("order", [1, 2])
def test_filter_agrees_with_dense_equations_17(order, blur):
    model, speckle_mean, ratio = model_of(order), 0.75, 4.0
    scene, drive = ar_field(MODELS[order], (64, 160), seed=1)
    y = speckle_mean * scene + np.random.default_rng(2).normal(0, 0.4, scene.shape)
    noise = speckle_mean**2 / ratio
    speckle_power = 0 if blur is BLUR else 0.6 * noise  # the filter's H makes all noise white
    additive = noise - speckle_power
    expected = dense_filter(y, order, blur, drive, speckle_mean, speckle_power, additive)

    taps = model.lattice.taps(weights_of(blur, model.lattice.lags))
    sweep = IdentifyingSweep(model, Observation(model.lattice, taps), confidence=1.0)
    estimate, _ = sweep(plane(y / speckle_mean), at_ratio(y.shape, ratio), plane(0 * y))
    steady = np.s_[24:60, 48:112]
    np.testing.assert_allclose(estimate[steady], expected[steady], atol=1e-3)


@pytest.mark.parametrize("direction", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_vector_sweep_agrees_with_plain_matrices(order, direction):
    model, random = model_of(order), np.random.default_rng(3)
    lattice = model.lattice
    taps = lattice.taps(weights_of(BLUR, lattice.lags))
    sweep = Sweep(model, Observation(lattice, taps), direction)
    y = plane(random.normal(size=(25, 83)))
    position = plane(random.uniform(2, 5, y.shape))

    turn = np.s_[:: direction[0], :: direction[1]]
    kernel = np.pad(taps, [(order, 0), (0, 0)])
    seen = ndimage.convolve(y[turn].astype(float), kernel, mode="mirror").ravel()
    places, x = np.rint(position[turn].ravel() * SUBRUNGS) / SUBRUNGS, np.zeros(y.size)
    strips, blocks, offsets = lattice.walk(y.shape)
    for origin in np.add.outer(strips, blocks).ravel():
        past, current = np.split(origin + offsets, [3 * lattice.size])
        x[current] = model.recursion[0] @ x[past]
        shares = np.maximum(1 - np.abs(places[current] - np.arange(len(RATIOS))[:, None]), 0)
        innovation = seen[current] - lattice.matrix(taps) @ x[origin + offsets]
        x[origin + offsets] += np.einsum("rsk,rk,k->s", sweep.gains, shares, innovation)
    np.testing.assert_allclose(sweep(y, steps_at(position))[turn], x.reshape(y.shape), atol=2e-5)


@pytest.mark.parametrize("ratio", [0.25, 4.0])
def test_sweep_comes_near_the_wiener_bound_that_it_predicts(ratio):
    model = model_of(2)
    scene, _ = ar_field(MODELS[2], (400, 400), seed=4)
    y = scene + np.random.default_rng(5).normal(0, ratio**-0.5, scene.shape)
    observation = Observation.direct(model.lattice)
    estimate = Sweep(model, observation, (1, 1))(plane(y), steps_at(at_ratio(y.shape, ratio)))
    error = np.mean((estimate - scene)[24:-24, 32:-32] ** 2)
    bound = np.mean(model.spectrum / (1 + ratio * model.spectrum))
    assert 0.98 * bound < error < 1.06 * bound

    prior = exact_priors(model, observation)[list(RATIOS).index(ratio)]
    assert bound < prior.diagonal().min() < 1.03 * bound  # the oldest pixels are nearly final


@pytest.mark.parametrize("order", [1, 2, 3])
def test_identification_recovers_a_known_field(order):
    truth = model_of(order)
    lattice, ratio = truth.lattice, 16.0
    scene, _ = ar_field(MODELS[order], (400, 400), seed=6)
    y = plane(scene + np.random.default_rng(7).normal(0, ratio**-0.5, scene.shape))
    model = Model(lattice, np.zeros_like(truth.coefficients), truth.drive)
    for _ in range(3):  # the gains are those of the starting model, so renew them
        sweep = IdentifyingSweep(model, Observation.direct(lattice), confidence=10.0)
        _, model = sweep(y, at_ratio(y.shape, ratio), np.full_like(y, ratio))
    np.testing.assert_allclose(model.coefficients, truth.coefficients, atol=0.02)


def test_identification_stays_stable_on_a_pure_wave():
    lattice = Lattice(2)
    rows, columns = np.mgrid[:200, :200]
    y = plane(np.cos(0.3 * rows + 0.2 * columns))
    sweep = IdentifyingSweep(model_of(2), Observation.direct(lattice), confidence=1.0)
    estimate, model = sweep(y, at_ratio(y.shape, 16), np.full_like(y, 1e3))
    assert np.abs(estimate).max() < 2
    assert np.abs(model.coefficients - sweep.model.coefficients).max() > 0.1
    assert largest_pole(model) < 1


@pytest.mark.parametrize("order", [1, 2, 3])
def test_normal_equations_recover_a_model_from_its_spectrum(order):
    truth = model_of(order)
    fitted = Model.fit(truth.lattice, truth.spectrum)
    np.testing.assert_allclose(fitted.coefficients, truth.coefficients, atol=1e-3)
    assert fitted.drive == pytest.approx(truth.drive, rel=1e-3)


def largest_pole(model):
    """By root finding: along the row, and down the rows at many wavenumbers."""
    order, taps = model.lattice.order, model.whitener
    turns = np.exp(-1j * np.outer(np.arange(-order, order + 1), np.linspace(0, np.pi, 200)))
    polynomials = [taps[0, order:], *(taps @ turns).T]
    return max(np.abs(np.roots(polynomial)).max(initial=0) for polynomial in polynomials)


def test_stability_test_agrees_with_the_poles():
    random, lattice = np.random.default_rng(8), Lattice(2)
    models = [Model(lattice, random.normal(0, 0.17, 12), 1.0) for _ in range(60)]
    poles = np.array([largest_pole(model) for model in models])
    stable = np.array([model.poles_within(0.96) for model in models])
    assert min((poles < 0.95).sum(), (poles > 0.97).sum()) > 10
    assert stable[poles < 0.95].all()
    assert not stable[poles > 0.97].any()


def test_fit_to_sharp_peaks_is_stable():
    spectrum = np.zeros((len(FREQUENCIES),) * 2)
    spectrum[[3, -3, 9, -9], [7, -7, -2, 2]] = 1
    assert largest_pole(Model.fit(Lattice(2), spectrum)) < 1


def test_a_sweep_that_would_diverge_is_redesigned():
    lattice = Lattice(2)
    unstable = Model(lattice, weights_of({(0, 1): 0.7, (1, 0): 0.6}, lattice.lags[1:]), 0.1)
    assert not Sweep(unstable, Observation.direct(lattice), (1, 1)).forgets()
    spectrum = np.full((len(FREQUENCIES),) * 2, 1e-9)
    spectrum[[3, -3], [7, -7]] = 1
    sweep = Sweep.design(lattice, spectrum, None, (1, 1))
    noise = plane(np.random.default_rng(9).normal(size=(300, 300)))
    assert all(sweep(noise, steps_at(at_ratio(noise.shape, ratio))).std() < 1.1 for ratio in RATIOS)


@pytest.mark.parametrize(("sigma", "tolerance"), [(1.0, 0.01), (2.5, 0.1), (5.0, 0.1)])
@pytest.mark.parametrize("shape", [(1, 64), (50, 131)])
def test_smoothing_is_gaussian(shape, sigma, tolerance):
    values = plane(np.random.default_rng(10).normal(size=shape))
    expected = ndimage.gaussian_filter(values, sigma, mode="nearest")
    assert np.std(convolution.smooth(values, sigma) - expected) < tolerance * expected.std()


@pytest.mark.parametrize("looks", [0.5, 1, 4.4, 2000])
def test_amplitude_speckle_has_its_moments(looks):
    amplitude = np.sqrt(np.random.default_rng(12).gamma(looks, 1 / looks, 400_000))
    assert amplitude_speckle(looks) == pytest.approx((amplitude.mean(), amplitude.std()), rel=0.005)
