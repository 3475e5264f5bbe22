"""Stand-ins for missing pixels, for filters that cannot leave them out."""

import numpy as np

from specklekit import compiled

_FAR = 1 << 13  # pixels: further than any plane is wide


def fill_gaps(plane: np.ndarray, depth: int | None = None) -> None:
    """Replace each NaN, in place, by its mirror image in the nearest valid pixel.

    Unlike a smooth fill, a mirror image has the level and the speckle of the pixels beside it.
    With `depth`, only pixels within that many rows and columns of a valid one are filled, and
    none depends on a pixel more than twice as far away.
    """
    missing = np.isnan(plane)
    if missing.any() and not missing.all():
        # Gaps mostly lie along one side, so only each row's span of them is searched.
        ends = missing.argmax(axis=1), plane.shape[1] - missing[:, ::-1].argmax(axis=1)
        spans = np.stack(ends, axis=1) * missing.any(axis=1, keepdims=True)
        _mirror(plane, missing, spans, np.zeros((*plane.shape, 2), np.int16), depth or _FAR)
        if depth:
            plane[_eroded(missing, depth)] = np.nan


def _eroded(mask: np.ndarray, depth: int) -> np.ndarray:
    mask = np.pad(mask, depth, constant_values=True)
    for _ in range(2 * depth):
        mask = mask[1:] & mask[:-1]
        mask = mask[:, 1:] & mask[:, :-1]
    return mask


@compiled.kernel
def _mirror(
    plane: np.ndarray, missing: np.ndarray, spans: np.ndarray, way: np.ndarray, depth: int
) -> None:
    """`way` gets the steps to the nearest valid pixel, by a city-block distance transform."""
    height, width = plane.shape
    for step in (1, -1):
        for i in range(height):
            row = i if step == 1 else height - 1 - i
            first, last = spans[row, 0], spans[row, 1]
            for j in range(first, last) if step == 1 else range(width - last, width - first):
                column = j if step == 1 else width - 1 - j
                if not missing[row, column]:
                    continue
                down, along = (_FAR, _FAR) if step == 1 else _way_at(way, row, column)
                if i:
                    a, b = _way_at(way, row - step, column)
                    if abs(a - step) + abs(b) < abs(down) + abs(along):
                        down, along = a - step, b
                if j:
                    a, b = _way_at(way, row, column - step)
                    if abs(a) + abs(b - step) < abs(down) + abs(along):
                        down, along = a, b - step
                way[row, column, 0], way[row, column, 1] = down, along
    for row in range(height):
        for column in range(spans[row, 0], spans[row, 1]):
            if missing[row, column]:
                down, along = _way_at(way, row, column)
                a, b = row + 2 * down, column + 2 * along
                near = max(abs(down), abs(along)) <= depth
                if not (near and 0 <= a < height and 0 <= b < width) or missing[a, b]:
                    a, b = row + down, column + along
                plane[row, column] = plane[a, b]


@compiled.inline
def _way_at(way: np.ndarray, row: int, column: int) -> tuple[int, int]:
    return np.int64(way[row, column, 0]), np.int64(way[row, column, 1])  # type: ignore[return-value]
