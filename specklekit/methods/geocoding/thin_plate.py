"""Interpolating between scattered points."""

import numpy as np


class ThinPlateSpline:
    """Bookstein (1989). GDAL's takes a narrow diagonal strip for a straight line.

    Raises LinAlgError where the knots do lie on one line.
    """

    def __init__(self, knots: np.ndarray, values: np.ndarray):
        knots, first = np.unique(knots, axis=0, return_index=True)
        self._middle, self._size = knots.mean(axis=0), np.ptp(knots, axis=0).max() or 1
        self._knots = (knots - self._middle) / self._size
        if np.linalg.matrix_rank(self._knots, 1e-9) < 2:
            raise np.linalg.LinAlgError("its control points lie on one line")
        own = self._terms(self._knots)
        system = np.vstack([own, np.pad(own[:, -3:].T, [(0, 0), (0, 3)])])
        self._weights = np.linalg.solve(system, np.pad(values[first], [(0, 3), (0, 0)]))

    def __call__(self, places: np.ndarray) -> np.ndarray:
        parts = np.array_split((places - self._middle) / self._size, 1 + len(places) // 2048)
        return np.concatenate([self._terms(part) @ self._weights for part in parts])

    def _terms(self, points: np.ndarray) -> np.ndarray:
        squares = sum(np.subtract.outer(points[:, a], self._knots[:, a]) ** 2 for a in (0, 1))
        return np.column_stack([squares * np.log(squares + 1e-300), np.ones(len(points)), points])
