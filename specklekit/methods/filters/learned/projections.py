"""The learned filter on covariance matrices, by projections (Denis, Dalsasso and Tupin 2024).

For any vector p, pᴴCp is an ordinary speckled intensity. Enough of those are filtered together, and
give C back by least squares. The vectors are spread evenly after the scene's usual matrix has been
whitened, so that a weak channel is estimated as well as a strong one.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.filters.learned.filter import Learned
from specklekit.methods.filters.learned.joint import Joint
from specklekit.methods.filters.window import MeanKeeping
from specklekit.methods.polarimetry import from_planes, positive_definite, to_planes

_LEAST_POWER = 1e-4  # of the usual trace: a weaker direction is not amplified further


class Projections(BlockFilter):
    """Filters stacks of matrices, of which `usual` is one, and `level` a typical trace.

    `layout` times a stack has its planes in the order, and with the signs, of `to_planes`.
    """

    step, block = Joint.step, Joint.block

    def __init__(self, alone: Learned, usual: np.ndarray, layout: np.ndarray, level: float):
        self._alone, self._usual, self._layout = alone, usual, layout.astype(np.float32)
        powers, directions = np.linalg.eigh(usual / usual.trace().real)
        whitening = directions / np.sqrt(np.maximum(powers, _LEAST_POWER)) @ directions.conj().T
        vectors, units = _even_vectors(len(usual)) @ whitening.T, from_planes(np.eye(usual.size))
        forward = np.einsum("ki,eij,kj->ke", vectors.conj(), units, vectors).real
        self._forward, self._back = (
            (forward @ layout).astype("f4"),
            np.linalg.pinv(forward).astype("f4"),
        )
        # Smoothing the logarithms of their shares would cost a weak element a few percent.
        self._joint = MeanKeeping(Joint([alone] * len(vectors), len(usual)), level)
        self.halo = self._joint.halo
        self.bytes_per_pixel = self._joint.bytes_per_pixel + 4 * (2 * len(vectors) + usual.size)

    def within(self, scene: tuple[int, int, int, int]) -> "Projections":
        return Projections(self._alone.within(scene), self._usual, self._layout, self._joint.level)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        projected = np.tensordot(self._forward, padded, 1)
        clean = self._joint(np.maximum(projected, 0, out=projected), origin)
        return np.tensordot(
            self._layout.T, positive_definite(np.tensordot(self._back, clean, 1)), 1
        )


def usual_matrix(tiles: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of some matrices, each scaled to unit trace so that no target decides it."""
    planes = np.hstack([tile.reshape(len(tile), -1)[:, ::7] for tile in tiles]).astype(float)
    size = round(len(planes) ** 0.5)
    trace = planes[:size].sum(axis=0)
    scaled = np.hstack(
        [planes[:, trace > 0] / trace[trace > 0], 1e-6 * to_planes(np.eye(size)[None])]
    )
    return from_planes(scaled.mean(axis=1))


def _even_vectors(size: int) -> np.ndarray:
    """Return mutually unbiased bases for 2 and 3 channels, and sums of pairs for more."""
    units, places = np.eye(size), np.arange(size)
    if size == 3:
        turns = np.array([a * places**2 + b * places for a in range(3) for b in range(3)])
        return np.vstack([units, np.exp(2j * np.pi / 3 * turns) / np.sqrt(3)])
    pairs = itertools.product(itertools.combinations(units, 2), (1, 1j, -1, -1j))
    return np.vstack([units, [(a + turn * b) / np.sqrt(2) for (a, b), turn in pairs]])
