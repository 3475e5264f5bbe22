"""A separable bilateral filter (Tomasi and Manduchi 1998)."""

import numpy as np

from specklekit import compiled


def smoothed_where_alike(logs: np.ndarray, noise: np.ndarray | float, stride: int) -> np.ndarray:
    """Average each pixel of a stack with those that are alike, up to 3 (stride + 1) away.

    A pixel whose mean square difference is `noise` has half the weight.
    """
    missing = np.isnan(logs[0])
    source, target = np.where(missing, np.float32(1e3), logs), np.empty_like(logs)
    scale = np.full(missing.shape, np.nan_to_num(1 / (len(logs) * noise)), np.float32)
    for step in (0, stride), (stride, 0), (1, 0), (0, 1):
        _bilateral(source, scale, *step, np.empty((2, logs.shape[2]), np.float32), target)
        source, target = target, source
    return np.where(missing, np.nan, source)


@compiled.kernel
def _bilateral(
    source: np.ndarray, scale: np.ndarray, down: int, across: int, rows: np.ndarray, out: np.ndarray
) -> None:
    count, height, width = source.shape
    one = np.float32(1)
    for y in range(height):
        rows[1, :] = 0
        out[:, y, :] = 0
        for tap in range(-3, 4):
            other, shift = y + tap * down, tap * across
            if other < 0 or other >= height:
                continue
            here, there, length = max(-shift, 0), max(shift, 0), width - abs(shift)
            weights, total, own_scale = rows[0, here:], rows[1, here:], scale[y, here:]
            weights[:] = 0
            for channel in range(count):
                a, b = source[channel, y, here:], source[channel, other, there:]
                for x in range(length):
                    weights[x] += (a[x] - b[x]) * (a[x] - b[x])
            for x in range(length):
                unlike = weights[x] * own_scale[x]
                weights[x] = one / (one + unlike * unlike)
                total[x] += weights[x]
            for channel in range(count):
                a, b = out[channel, y, here:], source[channel, other, there:]
                for x in range(length):
                    a[x] += weights[x] * b[x]
        for channel in range(count):
            for x in range(width):
                out[channel, y, x] /= rows[1, x]
