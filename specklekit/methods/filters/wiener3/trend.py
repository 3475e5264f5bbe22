"""The least-squares polynomial trend surface of Guy (1995), section 4.2."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from specklekit.methods.common.block_filter import Pair


@dataclass(frozen=True)
class Trend:
    """A polynomial over a scene: coefficients[i, j] multiplies Pᵢ(row) Pⱼ(column).

    P are Legendre polynomials, on coordinates that run from −1 to 1; they keep high orders
    well conditioned.
    """

    scene: Pair
    coefficients: np.ndarray

    def surface(self, origin: Pair, shape: Pair) -> np.ndarray:
        """Return the trend over a block."""
        down, across = _bases(self.scene, origin, shape, len(self.coefficients) - 1)
        return down @ self.coefficients @ across.T


def trend_sums(block: np.ndarray, origin: Pair, scene: Pair, order: int) -> np.ndarray:
    """Return a block's part of the normal equations: the matrix, with the right side appended."""
    down, across = _bases(scene, origin, block.shape, order)
    down_pairs, across_pairs = (
        np.einsum("ni,nk->nik", b, b).reshape(len(b), -1) for b in (down, across)
    )
    missing = np.isnan(block)
    if missing.any():
        matrix = down_pairs.T @ ((~missing).astype(float) @ across_pairs)
        block = np.where(missing, 0, block)
    else:
        matrix = np.outer(down_pairs.sum(axis=0), across_pairs.sum(axis=0))
    terms = order + 1
    matrix = matrix.reshape((terms,) * 4).transpose(0, 2, 1, 3).reshape(terms**2, terms**2)
    return np.column_stack([matrix, (down.T @ block.astype(float) @ across).ravel()])


def solve_trend(sums: np.ndarray, scene: Pair, order: int) -> Trend:
    """Return the polynomial of total degree `order` from the sum of all blocks' `trend_sums`."""
    degrees = np.arange(order + 1)
    used = np.add.outer(degrees, degrees) <= order
    terms = np.flatnonzero(used)
    coefficients = np.zeros(used.shape)
    coefficients[used] = np.linalg.lstsq(sums[np.ix_(terms, terms)], sums[terms, -1], rcond=None)[0]
    return Trend(scene, coefficients)


def _bases(scene: Pair, origin: Pair, shape: Pair, order: int) -> list[np.ndarray]:
    return [
        legendre.legvander((2 * (start + np.arange(count)) + 1) / size - 1, order)
        for size, start, count in zip(scene, origin, shape, strict=True)
    ]
