"""The refined Lee filter."""

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.window.lee_kuan import kuan_estimate
from specklekit.methods.filters.window.local_statistics import (
    WindowFilter,
    selected_moments,
    window_moments,
)


class RefinedLee(WindowFilter):
    """Kuan's estimate from the half of the window on the centre's side of an edge (Lee 1981).

    The means of 3×3 overlapping cells give a gradient in four directions. The steepest marks the
    edge, and the side whose cell is more like the middle one is kept, centre line included.
    """

    def __init__(self, size: int, looks: float):
        super().__init__(size)
        self.looks = looks
        # 3 for the published 7×7. Cells any wider would leave a pixel beside an edge undecided.
        self.cell = (size - 3) // 4 * 2 + 1

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        limits, facing = np.empty((2, 2, *out.shape), np.float32)
        limits[0], limits[1] = -np.inf, np.inf
        cell_means, _ = window_moments(guide, self.cell)
        _face_own_side(cell_means, facing)
        kuan_estimate(padded, selected_moments(padded, guide, limits, facing), 1 / self.looks, out)


@compiled.kernel
def _face_own_side(cell_means: np.ndarray, facing: np.ndarray) -> None:
    """Point from each pixel's edge into its own side."""
    height, width = facing.shape[1:]
    stride = (len(cell_means) - height) // 2
    for row in range(height):
        top, middle, bottom = (
            cell_means[row],
            cell_means[row + stride],
            cell_means[row + 2 * stride],
        )
        for x in range(width):
            own = middle[x + stride]
            nw, n, ne = _contrasts(top, x, stride, own)
            w, _, e = _contrasts(middle, x, stride, own)
            sw, s, se = _contrasts(bottom, x, stride, own)
            steepest = -1.0
            for gradient, ahead, behind, down, across in (
                (ne + e + se - nw - w - sw, e, w, 0, 1),
                (sw + s + se - nw - n - ne, s, n, 1, 0),
                (e + se + s - w - nw - n, se, nw, 1, 1),
                (w + sw + s - e - ne - n, sw, ne, 1, -1),
            ):
                if abs(gradient) > steepest:
                    steepest = abs(gradient)
                    side = 1 if abs(ahead) <= abs(behind) else -1
                    facing[0, row, x], facing[1, row, x] = side * down, side * across


@compiled.inline
def _contrasts(means: np.ndarray, x: int, stride: int, own: float) -> tuple[float, float, float]:
    """Return three cells' means less the middle cell's. A cell without data shows no edge."""
    a, b, c = means[x] - own, means[x + stride] - own, means[x + 2 * stride] - own
    return (a if a == a else 0.0), (b if b == b else 0.0), (c if c == c else 0.0)
