"""A separable transform of square patches, taken at every position along a row."""

import numpy as np

from specklekit import compiled
from specklekit.compiled import simd
from specklekit.methods.speckle.model import Speckle


def cosine_basis(side: int) -> np.ndarray:
    """Return the DCT-II, one function in each row."""
    return np.cos(np.pi * np.outer(np.arange(side), np.arange(side) + 0.5) / side)


def wavelet_basis(side: int) -> np.ndarray:
    """Return the periodic biorthogonal 1.5 spline wavelets, for a side that is a power of two."""
    smoothing = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3]) / 256
    coarse, details = np.eye(side), np.empty((0, side))
    while len(coarse) > 1:
        details = np.vstack([coarse[::2] - coarse[1::2], details])
        taps = [w * np.roll(coarse, 4 - i, axis=0)[::2] for i, w in enumerate(smoothing)]
        coarse = np.sum(taps, axis=0)
    return np.vstack([coarse, details])


class PatchTransform:
    """The product of one basis along both axes. Coefficient 0 is the patch's mean, scaled.

    Patches fade into each other under a Kaiser window whose β is `taper`.
    """

    def __init__(self, basis: np.ndarray, taper: float = 2.0):
        self.side = side = len(basis)
        self.basis = basis / np.linalg.norm(basis, axis=1, keepdims=True)
        self.window = np.kaiser(side, taper)
        self._analysis = np.ascontiguousarray(self.basis, np.float32)
        self._synthesis = np.ascontiguousarray(
            self.window[:, None] * np.linalg.inv(self.basis), "f4"
        )

    def analyse(self, strip: np.ndarray, out: np.ndarray) -> None:
        """Fill `out`, as (position, coefficient), from a strip that is one patch tall.

        It has one position to spare, as has the argument of `synthesise`.
        """
        columns = np.zeros((strip.shape[1] + 1, self.side), np.float32)
        np.matmul(strip.T, self._analysis.T, out=columns[:-1])  # shared by the patches that overlap
        _analyse_across(columns, self._analysis, out)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the strip that is the sum of windowed patches, one at each position."""
        width = len(coefficients) + self.side - 2
        columns = np.empty((width + 4, self.side), np.float32)
        _synthesise_across(coefficients, self._synthesis, width, columns)
        return self._synthesis @ columns[:width].T

    def noise_covariance(self, speckle: Speckle) -> np.ndarray:
        """Return the covariance of each coefficient between two patches, for unit-variance noise.

        The axes are the patches' distance in rows, their distance in columns, and the coefficient.
        """
        down, across = map(self._covariance_along, (speckle.between_rows, speckle.between_columns))
        table = np.einsum("au,bv->abvu", down, across)
        return np.ascontiguousarray(table.reshape(len(down), len(across), -1), np.float32)

    def _covariance_along(self, correlations: tuple[float, ...]) -> np.ndarray:
        noise = np.array([*correlations[::-1], 1.0, *correlations])
        both_sides = [np.convolve(np.correlate(b, b, "full"), noise) for b in self.basis]
        return np.transpose(both_sides)[self.side - 1 + len(correlations) :]


# Both kernels move 16 values for each line of a patch. The next line overwrites the surplus.


@compiled.kernel
def _analyse_across(columns: np.ndarray, basis: np.ndarray, out: np.ndarray) -> None:
    side = len(basis)
    for x in range(len(out) - 1):
        for u in range(0, side, 4):
            a, b, c, d = simd.zeros(16), simd.zeros(16), simd.zeros(16), simd.zeros(16)
            for j in range(side):
                start = (x + j) * side
                a = simd.add_scaled(a, basis[u, j], columns, start)
                b = simd.add_scaled(b, basis[u + 1, j], columns, start)
                c = simd.add_scaled(c, basis[u + 2, j], columns, start)
                d = simd.add_scaled(d, basis[u + 3, j], columns, start)
            start = (x * side + u) * side
            simd.store(a, out, start)
            simd.store(b, out, start + side)
            simd.store(c, out, start + 2 * side)
            simd.store(d, out, start + 3 * side)


@compiled.kernel
def _synthesise_across(
    coefficients: np.ndarray, basis: np.ndarray, width: int, columns: np.ndarray
) -> None:
    side, spare = len(basis), len(coefficients) - 1
    length = side * side
    for x in range(0, width, 2):
        a, b = simd.zeros(16), simd.zeros(16)
        for j in range(side):
            first, second = x - j, x + 1 - j
            one, other = np.float32(0 <= first < spare), np.float32(0 <= second < spare)
            first, second = min(max(first, 0), spare - 1), min(max(second, 0), spare - 1)
            for u in range(side):
                a = simd.add_scaled(a, one * basis[j, u], coefficients, first * length + u * side)
                b = simd.add_scaled(
                    b, other * basis[j, u], coefficients, second * length + u * side
                )
        simd.store(a, columns, x * side)
        simd.store(b, columns, (x + 1) * side)
