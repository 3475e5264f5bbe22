"""The speckle floor of a spectrum, found without a calibration target.

Speckle's spectrum is smooth and nearly separable, and a scene can only add to it. So a product of
two short cosine series is fitted to the bins that do not stand above it.
"""

from dataclasses import dataclass

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.speckle.model import Speckle

_ROUNDS = 8
_SETTLING = 2  # rounds before any bin is judged against the model
_MISFIT = 0.05  # relative error of the model that is not held against a bin
_MOST_LEFT_OUT = (0.1, 0.4), (0.2, 0.4)  # at these excesses, these shares of the mass
_DEPTH = 0.2  # bins this far below the floor's top need no relative precision
_DIED_OUT = 0.1  # a series ends with the first lag whose correlation is below this


@dataclass(frozen=True)
class Floor:
    """A separable spectrum, and its covariance as the taper left it.

    Attributes
    ----------
    power
        The floor in `fft2` layout; its mean is `variance`.
    between_rows, between_columns
        Correlation at lags 1, 2, ...
    above
        The bins that were left out for standing above it.
    """

    power: np.ndarray
    variance: float
    between_rows: np.ndarray
    between_columns: np.ndarray
    above: np.ndarray

    def covariance(self, overlap: np.ndarray) -> np.ndarray:
        """Return the noise's covariance about zero lag, given the taper's own autocorrelation."""
        down, across = (
            tuple(series / overlap[1 : len(series) + 1])
            for series in (self.between_rows, self.between_columns)
        )
        return self.variance * Speckle(1, down, across).correlation()


def fit_floor(power: np.ndarray, averages: float, usable: np.ndarray, extra_lags: int = 0) -> Floor:
    """Fit the floor of the mean of `averages` periodograms, over the `usable` bins.

    Each series is as short as the correlation allows, because a long one would follow the scene
    too. `extra_lags` lengthens both, for the faint tails of real speckle.
    """
    longest = max(1, min(len(power) // 4, 16))
    order = (1, 1)
    while True:
        floor = _fit(power, averages, usable, order)
        down, across = (
            len(series) + int(len(series) < longest and series[-1] > _DIED_OUT)
            for series in (floor.between_rows, floor.between_columns)
        )
        if (down, across) == order:
            break
        order = down, across
    if not extra_lags:
        return floor
    order = min(down + extra_lags, longest), min(across + extra_lags, longest)
    return _fit(power, averages, usable, order, floor.above)


def smooth_bins(values: np.ndarray, passes: int = 1) -> np.ndarray:
    """Blur the last two axes of a periodic spectrum with (1, 2, 1)/4, `passes` times.

    `blurring.blur` is its compiled twin. This one spares `info` any compiling, and one function
    for both would make the inner loop of `waves` up to eight times slower.
    """
    for axis in (-2, -1) * passes:
        before, after = _beside(values, axis)
        values = (before + 2 * values + after) / 4
    return values


def _beside(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins before and after each, along one of the last two axes. `roll` is slower."""
    if axis == -1:
        wrapped = np.concatenate([values[..., -1:], values, values[..., :1]], axis)
        return wrapped[..., :-2], wrapped[..., 2:]
    wrapped = np.concatenate([values[..., -1:, :], values, values[..., :1, :]], axis)
    return wrapped[..., :-2, :], wrapped[..., 2:, :]


def _fit(
    power: np.ndarray,
    averages: float,
    usable: np.ndarray,
    order: Pair,
    above: np.ndarray | None = None,
) -> Floor:
    """Alternate weighted least squares for the two series; the weights make it Whittle's fit."""
    down, across = (_cosines(len(power), lags) for lags in order)
    above = np.zeros(power.shape, bool) if above is None else above
    level = max(float(power[usable].mean()), np.finfo(np.float32).tiny)
    power = power / level
    # Two passes of the blur average about five independent bins of a tapered periodogram.
    smooth = smooth_bins(np.where(usable, power, 0), 2)
    threshold = max(_MISFIT, 3 / np.sqrt(5 * averages))
    model, row_profile, column_profile = np.ones(power.shape), down[:, 0], across[:, 0]
    for turn in range(_ROUNDS):
        weights = (usable & ~above) / (model + _DEPTH * model.max()) ** 2
        rows = _series(down, weights, power, column_profile)
        row_profile = np.maximum(down @ rows, 1e-6)
        columns = _series(across, weights.T, power.T, row_profile)
        column_profile = np.maximum(across @ columns, 1e-6)
        model = np.outer(row_profile, column_profile)
        if turn < _SETTLING:
            continue
        expected = smooth_bins(np.where(usable, model, 0), 2)
        excess = (smooth - expected) / (expected + _DEPTH * model.max())
        above = _standing_out(excess, threshold, model * usable)
    rows, columns = (series[1:] / max(series[0], 1e-6) for series in (rows, columns))
    return Floor(model * level, float(model.mean() * level), rows, columns, above)


def _standing_out(excess: np.ndarray, threshold: float, mass: np.ndarray) -> np.ndarray:
    """Mark the bins with most excess, and their neighbours, up to a share of the floor's mass.

    Without that bound a misfit would shut out the floor's own top, lower the fit, and so on.
    """
    for axis in (-2, -1):
        excess = np.maximum(excess, np.maximum(*_beside(excess, axis)))
    high = excess > threshold
    if not high.any():
        return high
    order = np.argsort(-excess[high])
    ranked = excess[high][order]
    beyond = np.cumsum(mass[high][order]) > np.interp(ranked, *_MOST_LEFT_OUT) * mass.sum()
    return excess > ranked[beyond][0] if beyond.any() else high


def _cosines(side: int, lags: int) -> np.ndarray:
    basis = 2 * np.cos(2 * np.pi * np.outer(np.fft.fftfreq(side), np.arange(lags + 1)))
    basis[:, 0] = 1
    return basis


def _series(
    basis: np.ndarray, weights: np.ndarray, power: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """Solve for the first axis's coefficients, given the profile along the second."""
    normal = basis.T @ ((weights @ other**2)[:, None] * basis)
    normal.flat[:: len(normal) + 1] += 1e-13 * normal[0, 0] + 1e-300  # few bins may be usable
    return np.linalg.solve(normal, basis.T @ ((weights * power) @ other))
