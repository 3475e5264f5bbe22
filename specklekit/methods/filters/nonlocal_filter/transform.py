"""A separable transform of square patches, taken at every position along a row."""

import numpy as np

from specklekit import compiled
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
        self._analysis = self.basis.astype(np.float32)
        self._synthesis = (self.window[:, None] * np.linalg.inv(self.basis)).astype(np.float32)

    def analyse(self, strip: np.ndarray, out: np.ndarray) -> None:
        """Fill `out`, as (position, coefficient), from a strip that is one patch tall."""
        columns = strip.T @ self._analysis.T  # shared by the patches that overlap
        # A sliding window view, made directly: numpy's helper would cost half as much as the sums.
        shape, (hop, item) = (len(out), self.side, self.side), columns.strides
        patches = np.ndarray(shape, np.float32, columns, strides=(hop, hop, item))
        np.matmul(self._analysis, patches, out=out.reshape(shape))

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the strip that is the sum of windowed patches, one at each position."""
        side, count = self.side, len(coefficients)
        patches = self._synthesis @ coefficients.reshape(count, side, side)
        columns = np.zeros((count + side - 1, side), np.float32)
        _overlap_add(patches.reshape(count, -1), columns.reshape(-1), side)
        return self._synthesis @ columns.T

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


@compiled.kernel
def _overlap_add(runs: np.ndarray, total: np.ndarray, hop: int) -> None:
    # Runs that overlap are kept apart in time: reading back half of a fresh store stalls.
    for first in range(hop):
        for x in range(first, len(runs), hop):
            for c in range(runs.shape[1]):
                total[np.uint64(x * hop + c)] += runs[x, c]
