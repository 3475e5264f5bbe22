"""Joining lines that overlap: one level for all, and at each pixel mostly the best view."""

from collections.abc import Iterable, Mapping

import numpy as np

from specklekit.methods.common.block_filter import Pair

_FEWEST = 20  # pixels that two lines must share


def blended(views: Iterable[tuple[np.ndarray, np.ndarray]], shape: Pair) -> np.ndarray:
    """Return the weighted mean of views in dB, given with the logarithms of their weights."""
    total, weights = np.zeros((2, *shape))
    for decibels, log_weight in views:
        seen = np.isfinite(decibels)
        weight = np.exp(log_weight[seen])
        total[seen] += weight * decibels[seen]
        weights[seen] += weight
    return (total / np.where(weights > 0, weights, np.nan)).astype(np.float32)


def differences(lines: Mapping[int, np.ndarray]) -> list[tuple[int, int, float, int]]:
    """Return each pair of lines that overlap in a tile, their usual difference, and the pixels."""
    found = []
    for one, other in ((a, b) for a in lines for b in lines if a < b):
        steps = lines[one] - lines[other]
        if len(steps := steps[np.isfinite(steps)]) >= _FEWEST:
            found.append((one, other, float(np.median(steps)), len(steps)))
    return found


def offsets(pairs: Iterable[tuple[int, int, float, int]], count: int) -> np.ndarray:
    """Return the dB to add to each line, by least squares. Those of joined lines sum to zero."""
    normal, wanted = 1e-3 * np.eye(count), np.zeros(count)
    for one, other, step, pixels in pairs:
        normal[np.ix_([one, other], [one, other])] += pixels * np.array([[1, -1], [-1, 1]])
        wanted[[one, other]] += -pixels * step, pixels * step
    return np.linalg.solve(normal, wanted)
