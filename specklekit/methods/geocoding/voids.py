"""Telling the sea from a void, where a DEM has no heights. It is judged on coarse cells."""

import numpy as np

_SHORE = 10.0  # metres from sea level, within which a cell's lowest point may be a shore
_SHORE_SHARE = 0.2  # of a gap's rim; the rest may be cliffs
_INLAND = 100.0  # beside a cell that is nowhere lower, a gap is no sea
_SEA_LEVEL = 1.0


def cell_statistics(heights: np.ndarray, side: int) -> np.ndarray:
    """Return the least height, the greatest, and the valid share of each square."""
    found = []
    for ufunc, values in (
        (np.fmin, heights),
        (np.fmax, heights),
        (np.add, (heights == heights).astype(np.float32)),
        (np.add, np.ones_like(heights)),
    ):
        for axis in (1, 0):
            values = ufunc.reduceat(values, np.arange(0, heights.shape[axis], side), axis)
        found.append(values)
    return np.array([found[0], found[1], found[2] / found[3]])


def edges_of_zeros(heights: np.ndarray) -> tuple[int, int]:
    """Count the steps from a zero to other ground: those that are walls, and all of them."""
    walls = steps = 0
    if (zero := abs(heights) < 1e-3).any():
        for own, values in ((zero, heights), (zero.T, heights.T)):
            rises = abs(values[1:] - values[:-1])[own[1:] != own[:-1]]
            walls, steps = walls + int((rises > _INLAND).sum()), steps + int((rises > 0).sum())
    return walls, steps


def sea_cells(low: np.ndarray, high: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Mark the cells whose missing pixels are sea, with a rim for what lies beyond each edge."""
    sea = np.zeros(low.shape, bool)
    if (valid < 1).any() and valid.any():
        from scipy import ndimage

        gaps, count = ndimage.label(valid < 1, np.ones((3, 3)))
        rim = np.where(valid > 0, ndimage.maximum_filter(gaps, 3), 0).ravel()
        shore = np.bincount(rim, (abs(low) < _SHORE).ravel(), count + 1)
        coastal = shore >= _SHORE_SHARE * np.maximum(np.bincount(rim, None, count + 1), 1)
        _, nearest = ndimage.distance_transform_edt(valid == 0, return_indices=True)
        sea = (gaps > 0) & coastal[gaps] & (abs(low[tuple(nearest)]) < _INLAND)
    beyond = np.pad(sea | (np.fmin(abs(low), abs(high)) < _SEA_LEVEL), 1, "edge")
    beyond[1:-1, 1:-1] = sea
    return beyond
