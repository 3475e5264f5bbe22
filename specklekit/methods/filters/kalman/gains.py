"""Steady-state Kalman gains (Azimi-Sadjadi and Bannour 1991, eqs 17 to 19).

The gain depends on the local statistics only through the ratio of the scene's variance to the
noise's. So gains are worked out once, for a ladder of such ratios, and the filter interpolates.
Here the scene has unit variance and the noise 1/ratio.
"""

import functools
from dataclasses import dataclass

import numpy as np

from specklekit import compiled
from specklekit.methods.common.fast_log import to_octaves
from specklekit.methods.filters.kalman.ar_model import Model, covariance, response
from specklekit.methods.filters.kalman.lattice import Lattice

_LOWEST, _RUNG = -8, 2  # in octaves
RATIOS = 2.0 ** (_LOWEST + _RUNG * np.arange(13))

_ITERATIONS = 40
_PAST_REACH = 4  # pixels round the state: older observations barely change its covariance


@compiled.inline
def ladder_place(ratio: np.float32) -> np.float32:
    """Turn a signal-to-noise ratio into a fractional index of `RATIOS`."""
    within = min(max(ratio, np.float32(RATIOS[0])), np.float32(RATIOS[-1]))
    return (to_octaves(within) - np.float32(_LOWEST)) * np.float32(1 / _RUNG)


def ladder_position(ratios: np.ndarray) -> np.ndarray:
    """Turn a plane of ratios into their `ladder_place`, in place."""
    _to_places(ratios.reshape(-1))
    return ratios


@compiled.kernel
def _to_places(ratios: np.ndarray) -> None:
    for k in range(len(ratios)):
        ratios[k] = ladder_place(ratios[k])


@compiled.inline
def rung_below(position: float, rungs: int) -> int:
    """Return the lower of the two rungs to interpolate between; a valid one even for NaN."""
    return min(np.uint32(np.int32(position)), np.uint32(rungs - 2))  # type: ignore[return-value]


@dataclass(frozen=True)
class Observation:
    """Y = H S + white noise (eq. 14), where `taps` define H."""

    lattice: Lattice
    taps: np.ndarray

    @classmethod
    def direct(cls, lattice: Lattice) -> "Observation":
        """Return H = [0 0 0 I]: no blur."""
        return cls(lattice, lattice.taps(np.eye(len(lattice.lags))[0]))

    @classmethod
    def causal(cls, lattice: Lattice, power: np.ndarray) -> "Observation":
        """Return the causal, invertible H whose power response is nearest to `power`."""
        inverse = Model.fit(lattice, 1 / power)
        taps = inverse.whitener / np.sqrt(inverse.drive * np.mean(1 / power))
        return cls(lattice, taps)

    @property
    def is_direct(self) -> bool:
        return np.array_equal(self.taps, self.direct(self.lattice).taps)

    def gain(self, prior: np.ndarray, ratio: float) -> tuple[np.ndarray, np.ndarray]:
        """Return K (eq. 17d) and R_Z (eq. 19) for the prior covariance P_b."""
        blur = self.lattice.matrix(self.taps)
        innovation = blur @ prior @ blur.T + np.eye(self.lattice.size) / ratio
        return np.linalg.solve(innovation, blur @ prior).T, innovation


def recursive_prior(model: Model, observation: Observation, ratio: float) -> np.ndarray:
    """Iterate eqs 17c, d and f until P_b is steady. P_c is left out, as in the paper's remark 4."""
    size = model.lattice.size
    predictor, driving = model.recursion
    above, above_right, left = np.hsplit(predictor, 3)
    one, none = np.eye(size), np.zeros((size, size))
    # A₀₁ and A₁₋₁ (eq. 12c) act only on the second and fourth blocks: these are their columns.
    from_left = np.block([[one, none], [none, none], [none, one], [above, left]])
    from_above = np.vstack([none, one, none, above_right])
    carried = np.r_[size : 2 * size, 3 * size : 4 * size]
    blur = model.lattice.matrix(observation.taps)

    fresh = np.zeros((4 * size, 4 * size))
    fresh[-size:, -size:] = model.drive * driving @ driving.T
    prior = fresh
    for _ in range(_ITERATIONS):
        gain, _ = observation.gain(prior, ratio)
        posterior = (prior[carried] - gain[carried] @ (blur @ prior))[:, carried]
        posterior = (posterior + posterior.T) / 2
        before = prior
        prior = fresh + from_left @ posterior @ from_left.T
        prior += from_above @ posterior[size:, size:] @ from_above.T
        # Without P_c the recursion can diverge, but no error exceeds the scene's own variance.
        prior /= max(1.0, prior.diagonal().max())
        if np.abs(prior - before).max() < 1e-4 * prior.max():
            break
    return prior


def exact_priors(model: Model, observation: Observation) -> list[np.ndarray]:
    """Return P_b for each of `RATIOS` as the covariance of the state, given the earlier blocks.

    Unlike eq. 17c this neglects no cross term, and cannot diverge. The noise must be white.
    """
    lattice, scene, blur = model.lattice, model.spectrum, response(observation.taps)
    state, past = lattice.state, _observed_before(lattice)
    powers, modes = np.linalg.eigh(covariance(scene * np.abs(blur) ** 2, past, past))
    shared = covariance(scene * blur.conj(), state, past) @ modes
    total = covariance(scene, state, state)
    return [total - (shared / (powers + 1 / ratio)) @ shared.T for ratio in RATIOS]


@functools.cache
def _observed_before(lattice: Lattice) -> np.ndarray:
    """Return the pixels near the state that lie in earlier blocks."""
    earlier = [(i, j) for i in range(-4, 1) for j in range(-6, 7) if (i, j) < (0, 0)]
    corners = np.array(earlier) * (lattice.height, lattice.width)
    pixels = (corners[:, None] + lattice.block).reshape(-1, 2)
    distance = np.abs(pixels[:, None] - lattice.state).max(axis=2).min(axis=1)
    return pixels[distance <= _PAST_REACH]
