"""Interpolating a height model. Flattening depends on its slope, which shows every step."""

import numpy as np

from specklekit import compiled


def cubic(heights: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Interpolate by cubic convolution (Keys 1981) at positions that count from a corner.

    Beside a gap, the pixel that holds the position stands in for the missing ones.
    """
    result = np.empty(rows.shape, np.float32)
    _cubic(heights, rows, columns, result)
    return result


@compiled.inline
def _weights(share: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    half, rest = np.float32(0.5), np.float32(1) - share
    first, last = -half * share * rest * rest, -half * share * share * rest
    return first, rest - first - first + last, share + first - last - last, last


@compiled.kernel
def _cubic(heights: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    height, width = heights.shape
    for y in range(len(out)):
        for x in range(out.shape[1]):
            row, column = rows[y, x] - 1.5, columns[y, x] - 1.5
            if not (0 <= row < height - 3 and 0 <= column < width - 3):
                out[y, x] = np.nan
                continue
            top, left = np.uint64(row), np.uint64(column)
            down, across = _weights(np.float32(row - top)), _weights(np.float32(column - left))
            own, total = heights[np.uint64(row + 1.5), np.uint64(column + 1.5)], np.float32(0)
            for i in range(4):
                line = np.float32(0)
                for j in range(4):
                    rise = heights[top + np.uint64(i), left + np.uint64(j)] - own
                    line += across[j] * (rise if rise == rise else np.float32(0))
                total += down[i] * line
            out[y, x] = own + total


@compiled.kernel
def bridge(heights: np.ndarray) -> None:
    """Join each row's gaps by straight lines, and continue its ends on the level, in place."""
    for y in range(len(heights)):
        line, last = heights[y], -1
        for x in range(len(line)):
            if line[x] == line[x]:
                start = line[last] if last >= 0 else line[x]
                for k in range(last + 1, x):
                    line[k] = start + (line[x] - start) * (k - last) / (x - last)
                last = x
        if last >= 0:
            for k in range(last + 1, len(line)):
                line[k] = line[last]
