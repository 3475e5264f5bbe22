"""The half-plane support and its diagonal blocks (Azimi-Sadjadi and Bannour 1991, section II).

A causal operator of order M is an array of *taps*, (M+1) × (2M+1), in which `taps[p, M + q]`
multiplies x(m − p, n − q).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specklekit.methods.common.block_filter import Pair


@dataclass(frozen=True)
class Lattice:
    """Diagonal blocks of K = M+1 rows by L = M(M+1) columns; each row lies M left of the last.

    A block's pixels are listed row by row, which is a permutation of eq. 7.
    """

    order: int

    @property
    def height(self) -> int:
        return self.order + 1

    @property
    def width(self) -> int:
        return self.order * (self.order + 1)

    @property
    def size(self) -> int:
        return self.height * self.width

    @cached_property
    def lags(self) -> np.ndarray:
        """The (p, q) of (0, 0), then of the non-symmetric half-plane window (eq. 2)."""
        reach = range(-self.order, self.order + 1)
        return np.array([(p, q) for p in reach for q in reach if (p, q) >= (0, 0)])

    @cached_property
    def block(self) -> np.ndarray:
        """The row and column of each pixel of a block, from its first (eq. 7)."""
        rows, along = np.divmod(np.arange(self.size), self.width)
        return np.stack([rows, along - rows * self.order], axis=1)

    @cached_property
    def state(self) -> np.ndarray:
        """The same for the state: the blocks above, above right, left, then this one (eq. 11)."""
        corners = [(-self.height, 0), (-self.height, self.width), (0, -self.width), (0, 0)]
        return np.concatenate([self.block + corner for corner in corners])

    @cached_property
    def sources(self) -> np.ndarray:
        """For each lag and each pixel of the block, where in the state the lagged pixel lies."""
        wanted = self.block[None, :, None] - self.lags[:, None, None]
        return (wanted == self.state).all(axis=-1).argmax(axis=-1)

    def taps(self, weights: np.ndarray) -> np.ndarray:
        """Lay out one weight for each of `lags` as taps."""
        taps = np.zeros((self.height, 2 * self.order + 1))
        taps[self.lags[:, 0], self.lags[:, 1] + self.order] = weights
        return taps

    def matrix(self, taps: np.ndarray) -> np.ndarray:
        """Return the matrix that applies `taps` to a state and gives a block (eqs 9, 10, 14b)."""
        weights = taps[self.lags[:, 0], self.lags[:, 1] + self.order]
        matrix = np.zeros((self.size, 4 * self.size))
        matrix[np.arange(self.size), self.sources] = weights[:, None]
        return matrix

    @property
    def rim(self) -> int:
        """The most columns, at either side of a plane, that `walk` leaves out."""
        return 2 * self.width + self.order**2

    def walk(
        self, shape: Pair, direction: Pair = (1, 1)
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return flat indices for a scan of every state that lies wholly within a plane.

        A pixel's index is the sum of three: its strip's, its block's, and its own in the state.
        `direction` is the sign of the step between rows, and between columns.
        """
        height, width = shape
        rows = np.arange(self.height, height - self.height + 1, self.height)
        columns = np.arange(self.width + self.order**2, width - 2 * self.width + 1, self.width)
        strips = (rows if direction[0] > 0 else height - 1 - rows) * width
        blocks = columns if direction[1] > 0 else width - 1 - columns
        return strips, blocks, self.state @ (direction[0] * width, direction[1])
