"""The published filter: one causal pass that identifies its model as it goes.

Azimi-Sadjadi and Bannour (1991), eqs 17 and 34 to 37, in the steady-state form that they use: the
gains are those of the starting model, so κ drops out of eq. 34g.

Each pixel of the state is a row: its estimate, then its derivative by each coefficient (Σ). The
same linear steps then advance both.
"""

import dataclasses

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat, scratch
from specklekit.methods.common.aligned_arrays import aligned_rows
from specklekit.methods.filters.kalman.ar_model import CIRCLE, Model, is_stable
from specklekit.methods.filters.kalman.convolution import weighted_sum
from specklekit.methods.filters.kalman.gains import RATIOS, Observation, recursive_prior, rung_below

_SPAN = 16
_FIRST_FORGETTING = 0.95  # λ(0), eq. 36
_FORGETTING_RATE = 0.99
# Updates can push a pole out between the wavenumbers that are tested, so they need a wide margin.
_LARGEST_POLE = 0.96


class IdentifyingSweep:
    """The filter that starts from `model`.

    `confidence` is R(0)/ν(0) (eq. 37): the larger it is, the slower the model moves.
    """

    def __init__(self, model: Model, observation: Observation, confidence: float):
        model = model.damped(_LARGEST_POLE)  # or no update would ever be accepted
        self.model, self.observation, self.confidence = model, observation, confidence
        pairs = [observation.gain(recursive_prior(model, observation, r), r) for r in RATIOS]
        #: K for each of `RATIOS`.
        self.gains = np.stack([gain for gain, _ in pairs])
        # Only the second and fourth blocks of a state reach later ones (eq. 12c). Below their
        # gains goes R_Z⁻¹, for noise of unit variance.
        _, above_right, _, current = np.split(self.gains, 4, axis=1)
        weights = np.linalg.inv([r * power for r, (_, power) in zip(RATIOS, pairs, strict=True)])
        self._ladder = np.concatenate([above_right, current, weights], axis=1).astype(np.float32)

    def __call__(
        self, observed: np.ndarray, position: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, Model]:
        """Return the estimate of a zero-mean scene, and the model at the end of the pass.

        A block takes the mean of its pixels' `position` on the ladder of gains, and of their
        `precision`: one over the noise's variance, or zero where nothing should be learnt.
        """
        lattice = self.model.lattice
        strips, blocks, offsets = lattice.walk(observed.shape)
        coefficients = self.model.coefficients.copy()
        estimate = np.zeros_like(observed)
        blur = self.observation.taps[lattice.lags[:, 0], lattice.lags[:, 1] + lattice.order]
        # The last strip's blocks, and one of zeros past its end.
        above = aligned_rows(np.zeros((len(blocks) + 1, lattice.size, len(blur))), _SPAN)
        _sweep(
            *(observed.ravel(), position.ravel(), precision.ravel(), estimate.ravel()),
            *(strips, blocks, offsets[-lattice.size :]),
            np.ascontiguousarray(lattice.sources.T) * above.shape[2],
            blur.astype(np.float32),
            self._ladder,
            above,
            coefficients,
            self.confidence * np.eye(len(coefficients)),
            lattice.order,
            CIRCLE,
        )
        return estimate, dataclasses.replace(self.model, coefficients=coefficients)


@compiled.kernel
def _sweep(
    observed: np.ndarray,
    position: np.ndarray,
    precision: np.ndarray,
    estimate: np.ndarray,
    strips: np.ndarray,
    blocks: np.ndarray,
    offsets: np.ndarray,
    source_rows: np.ndarray,
    blur: np.ndarray,
    ladder: np.ndarray,
    above: np.ndarray,
    coefficients: np.ndarray,
    hessian: np.ndarray,
    order: int,
    circle: np.ndarray,
) -> None:
    size, width = above.shape[1:]
    count = coefficients.size
    state = scratch((4, size, width), np.float32)
    errors = scratch((size, width), np.float32)  # Z, then its derivatives, −Δ
    products = scratch((3, size, width), np.float32)  # two blocks of K, and R_Z⁻¹, times errors
    matrices = scratch((3, size, size), np.float32)
    moments = scratch((count + 1, width), np.float32)
    error_rows = scratch(size, np.int64)
    for k in range(size):
        error_rows[k] = k * width
    pair, shares = scratch(2, np.int64), scratch(2, np.float32)
    column, model = scratch(size, np.float32), scratch(count, np.float32)
    factor, proposal = scratch((count, count), np.float64), scratch(count, np.float64)
    work = scratch((2, order + 1), np.complex128)
    forgetting = _FIRST_FORGETTING

    for strip in strips:
        _copy(above[0], state[1])
        for k in range(size * width):
            flat(state[3])[k] = 0
        for j in range(blocks.size):
            origin = strip + blocks[j]
            _copy(state[1], state[0])  # eq. 17a
            _copy(above[j + 1], state[1])
            _copy(state[3], state[2])
            for term in range(count):
                model[term] = coefficients[term]

            place = weight = np.float32(0)
            for k in range(size):
                # Pixel by pixel, this solves eq. 8a, without new B matrices for each new model.
                weighted_sum(state[3, k], state, source_rows[k, 1:], model, _SPAN)
                for term in range(1, count + 1):
                    state[3, k, term] += flat(state)[source_rows[k, term]]  # W, eq. 34f
                weighted_sum(errors[k], state, source_rows[k], blur, _SPAN)
                for term in range(width):
                    errors[k, term] = -errors[k, term]  # eq. 34c
                pixel = origin + offsets[k]
                errors[k, 0] += observed[pixel]  # eq. 34a
                place += position[pixel]
                weight += precision[pixel]

            rung = rung_below(place / size, len(ladder))
            pair[0], pair[1] = rung * matrices.size, (rung + 1) * matrices.size
            shares[0], shares[1] = rung + 1 - place / size, place / size - rung
            weighted_sum(matrices, ladder, pair, shares, _SPAN)
            for part in range(3):
                for k in range(size):
                    weighted_sum(products[part, k], errors, error_rows, matrices[part, k], _SPAN)
            for k in range(size):
                for term in range(width):  # eqs 34b and 34g
                    state[1, k, term] += products[0, k, term]
                    state[3, k, term] += products[1, k, term]
                estimate[origin + offsets[k]] = state[3, k, 0]  # eq. 17g
            _copy(state[3], above[j])

            if weight > 0:
                for term in range(1, count + 1):
                    for k in range(size):
                        column[k] = errors[k, term] * (weight / size)
                    weighted_sum(moments[term], products[2], error_rows, column, _SPAN)
                forgetting = _FORGETTING_RATE * forgetting + (1 - _FORGETTING_RATE)  # eq. 36
                _newton_step(moments, forgetting, hessian, coefficients, factor, proposal)
                if is_stable(proposal, order, _LARGEST_POLE, circle, work[0], work[1]):
                    for term in range(count):
                        coefficients[term] = proposal[term]


@compiled.helper
def _newton_step(
    moments: np.ndarray,
    forgetting: float,
    hessian: np.ndarray,
    coefficients: np.ndarray,
    factor: np.ndarray,
    proposal: np.ndarray,
) -> None:
    """Eqs 34d and 34e, by Cholesky's method. `hessian` is R/ν, which by eq. 35 decays with λ.

    `moments` is Eᵀ R_Z⁻¹ E for the errors E = [Z, −Δᵀ]. A singular Hessian proposes NaN, which no
    stability test passes.
    """
    count = coefficients.size
    for i in range(count):
        for j in range(i + 1):
            rest = hessian[i, j] = forgetting * hessian[i, j] + moments[i + 1, j + 1]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = 1 / np.sqrt(rest) if i == j else rest * factor[j, j]
        rest = -np.float64(moments[i + 1, 0])
        for k in range(i):
            rest -= factor[i, k] * proposal[k]
        proposal[i] = rest * factor[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            proposal[i] -= factor[k, i] * proposal[k]
        proposal[i] *= factor[i, i]
    for i in range(count):
        proposal[i] += coefficients[i]


@compiled.helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A slice assignment, which numba would take seconds to compile."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
