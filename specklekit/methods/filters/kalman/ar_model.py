"""The autoregressive image model (Azimi-Sadjadi and Bannour 1991, eqs 1 to 8).

Spectra are small arrays, `GRID` × `GRID` in `fft2`'s layout, whose mean is a variance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.kalman.deblurring.psf import transfer_at
from specklekit.methods.filters.kalman.lattice import Lattice

GRID = 64
FREQUENCIES = np.fft.fftfreq(GRID)

#: Points on the upper half of the unit circle, where stability is tested.
CIRCLE = np.exp(1j * np.linspace(0, np.pi, 65))
_LARGEST_POLE = 0.999


@dataclass(frozen=True)
class Model:
    """x(m, n) = Σ a(p, q) x(m − p, n − q) + u(m, n), scaled so that x has unit variance (eq. 1).

    `coefficients` holds a(p, q) in the order of `lattice.lags[1:]`, and `drive` is u's variance.
    """

    lattice: Lattice
    coefficients: np.ndarray
    drive: float

    @classmethod
    def fit(cls, lattice: Lattice, spectrum: np.ndarray) -> "Model":
        """Solve the normal equations (eq. 6) for a spectrum that is nowhere negative.

        In two dimensions their solution can be unstable, so it is damped.
        """
        products = covariance(spectrum / spectrum.mean(), lattice.lags, lattice.lags)
        normal = products[1:, 1:] + 1e-6 * np.eye(len(products) - 1)
        model = cls(lattice, np.linalg.solve(normal, products[1:, 0]), 1.0).damped(_LARGEST_POLE)
        error = np.concatenate([[1.0], -model.coefficients])
        return cls(lattice, model.coefficients, max(float(error @ products @ error), 1e-6))

    def damped(self, radius: float) -> "Model":
        """Shrink the coefficients until every pole lies within `radius`."""
        model = self
        while not model.poles_within(radius):
            model = Model(self.lattice, 0.995 * model.coefficients, self.drive)
        return model

    @cached_property
    def whitener(self) -> np.ndarray:
        """The taps that turn x into u."""
        return self.lattice.taps(np.concatenate([[1.0], -self.coefficients]))

    def poles_within(self, radius: float) -> bool:
        """Whether the recursion of eq. 1 dies away faster than powers of `radius`."""
        room = ([0j] * self.lattice.height for _ in range(2))
        order = self.lattice.order
        return is_stable(self.coefficients.tolist(), order, radius, CIRCLE.tolist(), *room)

    @property
    def spectrum(self) -> np.ndarray:
        return self.drive / np.abs(response(self.whitener)) ** 2

    @cached_property
    def recursion(self) -> tuple[np.ndarray, np.ndarray]:
        """[B₁₀ B₁₋₁ B₀₁], which predicts a block from the state's other three, and B₀₀ (eq. 8)."""
        past, current = np.hsplit(self.lattice.matrix(self.whitener), [3 * self.lattice.size])
        driving = np.linalg.inv(current)
        return -driving @ past, driving


def centred(taps: np.ndarray) -> np.ndarray:
    """Return causal taps as a square kernel with lag zero at its centre."""
    return np.pad(taps, [(len(taps) - 1, 0), (0, 0)])


def transfer(kernel: np.ndarray) -> np.ndarray:
    """Return the frequency response of a centred kernel."""
    return transfer_at(kernel, FREQUENCIES, FREQUENCIES)


def response(taps: np.ndarray) -> np.ndarray:
    """Return the frequency response of causal taps."""
    return transfer(centred(taps))


def covariance(spectrum: np.ndarray, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Return the covariances between two lists of pixels, given their (cross) spectrum."""
    # Tiled twice over, the table takes any lag without a remainder, which would be slow.
    table, weights = np.tile(np.fft.ifft2(spectrum).real, (2, 2)), (2 * GRID, 1)
    return table.take(np.subtract.outer((these + GRID) @ weights, those @ weights))


def mirrored(spectrum: np.ndarray) -> np.ndarray:
    """Return the spectrum of the same field with one axis reversed."""
    return np.roll(spectrum[::-1], 1, axis=0)


@compiled.helper
def is_stable(
    coefficients: Any, order: int, radius: float, circle: Any, terms: Any, spare: Any
) -> bool:
    """Test a half-plane recursion: along its own row, then down the rows at each wavenumber.

    Every pole must lie within `radius`. `terms` and `spare` are room for `order` + 1 complex
    numbers. A kernel passes arrays, and Python lists.
    """
    terms[0] = 1
    for q in range(order):
        terms[q + 1] = -coefficients[q]
    # A row's own poles are held further in: near one, the others move too fast for `circle`.
    if not _roots_within(terms, spare, radius**3):
        return False
    for turn in circle:
        first = 1 + 0j
        for _ in range(order):
            first *= turn.conjugate()
        term = 0
        for p in range(order + 1):
            total, power = (0j, first) if p else (1 + 0j, turn)
            for _ in range(2 * order + 1 if p else order):
                total -= coefficients[term] * power
                power *= turn
                term += 1
            terms[p] = total
        if not _roots_within(terms, spare, radius):
            return False
    return True


@compiled.helper
def _roots_within(terms: Any, spare: Any, radius: float) -> bool:
    """The Schur-Cohn test of a polynomial, whose `terms` it destroys."""
    stretch = 1.0
    for k in range(len(terms)):
        terms[k] *= stretch
        stretch /= radius
    for degree in range(len(terms) - 1, 0, -1):
        head, tail = terms[0], terms[degree]
        if not (tail * tail.conjugate()).real < (head * head.conjugate()).real:
            return False
        for k in range(degree):
            spare[k] = head.conjugate() * terms[k] - tail * terms[degree - k].conjugate()
        for k in range(degree):
            terms[k] = spare[k]
    return True
