"""Arrays for kernels that load whole vectors."""

import math

import numpy as np

_CACHE_LINE = 64  # bytes


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 4, np.float32)
    skip = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[skip : skip + size].reshape(shape)


def aligned_rows(matrix: np.ndarray, span: int) -> np.ndarray:
    """Copy a matrix to aligned float32 rows, which are padded to a multiple of `span`."""
    rows = aligned_zeros(*matrix.shape[:-1], -(-matrix.shape[-1] // span) * span)
    rows[..., : matrix.shape[-1]] = matrix
    return rows
