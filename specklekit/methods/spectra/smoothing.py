"""Blurring a periodic spectrum with (1, 2, 1)/4 along both axes."""

import numpy as np

from specklekit.compiled import kernel, scratch


def blur(values: np.ndarray, passes: int) -> np.ndarray:
    """`smooth_bins`, compiled, because a wave map runs it in every cell."""
    for _ in range(passes):
        blurred = np.empty(values.shape, np.float32)
        blur_once(np.ascontiguousarray(values), blurred)
        values = blurred
    return values


@kernel
def blur_once(values: np.ndarray, blurred: np.ndarray) -> None:
    """One pass of `blur`."""
    side, quarter = len(values), np.float32(0.25)
    down = scratch(side + 2, np.float32)
    for i in range(side):
        above, row, below = values[i - 1], values[i], values[(i + 1) % side]
        for j in range(side):
            down[j + 1] = (above[j] + row[j] + row[j] + below[j]) * quarter
        down[0], down[side + 1] = down[side], down[1]
        for j in range(side):
            blurred[i, j] = (down[j] + down[j + 1] + down[j + 1] + down[j + 2]) * quarter
