"""Polarimetric matrices as stacks of real planes: forming them, keeping them valid, showing them.

A stack holds the diagonal first, and then the real and imaginary parts above it, row by row.
"""

import itertools
import math

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.multilook.spatial import block_mean

_LEAST_SHARE = 1e-3  # of a mended matrix's trace, for each eigenvalue


def above_diagonal(size: int) -> list[Pair]:
    """Return the row and column of each such element, in a stack's order."""
    return list(itertools.combinations(range(size), 2))


def to_planes(matrices: np.ndarray) -> np.ndarray:
    """Return the stack of Hermitian matrices that lie along the last two axes."""
    size = matrices.shape[-1]
    crossed = (matrices[..., row, column] for row, column in above_diagonal(size))
    powers = [matrices[..., k, k].real for k in range(size)]
    return np.array(powers + [part for z in crossed for part in (z.real, z.imag)])


def from_planes(planes: np.ndarray) -> np.ndarray:
    """Return the matrices of a stack."""
    size = math.isqrt(len(planes))
    matrices = np.zeros((*planes.shape[1:], size, size), complex)
    matrices[..., range(size), range(size)] = np.moveaxis(planes[:size], 0, -1)
    for number, (row, column) in enumerate(above_diagonal(size)):
        matrices[..., row, column] = planes[size + 2 * number] + 1j * planes[size + 2 * number + 1]
        matrices[..., column, row] = matrices[..., row, column].conj()
    return matrices


def positive_definite(planes: np.ndarray) -> np.ndarray:
    """Raise, in place, the eigenvalues that are not positive. Each trace is kept."""
    for rows in np.array_split(planes, 1 + planes[0].size // 16_384, axis=1):
        matrices = from_planes(rows)
        if (wrong := ~_has_positive_pivots(matrices.copy()) & ~np.isnan(rows[0])).any():
            values, vectors = np.linalg.eigh(matrices[wrong])
            trace = np.maximum(values.sum(axis=1, keepdims=True), 0)
            values = np.maximum(values, _LEAST_SHARE * trace)
            values *= trace / np.maximum(values.sum(axis=1, keepdims=True), 1e-300)
            rows[:, wrong] = to_planes(vectors * values[:, None] @ vectors.conj().swapaxes(1, 2))
    return planes


def _has_positive_pivots(matrices: np.ndarray) -> np.ndarray:
    positive = np.ones(matrices.shape[:-2], bool)
    with np.errstate(all="ignore"):
        while matrices.shape[-1]:
            pivot = matrices[..., :1, :1].real
            positive &= pivot[..., 0, 0] > 0
            matrices = matrices[..., 1:, 1:] - matrices[..., 1:, :1] * matrices[..., :1, 1:] / pivot
    return positive


class Covariance(BlockFilter):
    """Forms block means of kkᴴ, where k is `mixing` times a stack of complex channels."""

    def __init__(self, mixing: np.ndarray, size: Pair):
        self._mixing, self.decimation, self.step = mixing.astype(np.float32), size, size
        self.bytes_per_pixel = 16 * len(mixing.T) + 14 * len(mixing) ** 2

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        vector = np.tensordot(self._mixing, padded, 1)
        crossed = (vector[i] * vector[j].conj() for i, j in above_diagonal(len(vector)))
        powers = np.square(vector.real) + np.square(vector.imag)
        planes = np.array([*powers, *(part for z in crossed for part in (z.real, z.imag))])
        return block_mean(planes, self.decimation)


def colour_powers(planes: np.ndarray, kind: str) -> tuple[np.ndarray, str]:
    """Return the powers to show as red, green and blue, and their names.

    Three or four channels get Pauli's colours, and two get their powers and the ratio of those.
    """
    size = math.isqrt(len(planes))
    if size == 2:
        ratio = planes[0] / np.where(planes[1] > 0, planes[1], np.nan)
        return np.array([*planes[:2], ratio]), f"{kind[0]}11, {kind[0]}22 and their ratio"
    if kind.startswith("T"):
        return planes[[1, 2, 0]], "HH − VV, HV and HH + VV"
    half, cross = (planes[0] + planes[size - 1]) / 2, planes[size + 2 * (size - 2)]
    powers = half - cross, planes[1 : size - 1].sum(axis=0), half + cross
    return np.array(powers), "HH − VV, HV and HH + VV"
