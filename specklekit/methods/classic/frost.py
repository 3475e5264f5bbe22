"""The Frost filter."""

import math

import numpy as np

from specklekit.methods import jit
from specklekit.methods.classic.window import WindowFilter, window_moments

_DECAY_IN_SPECKLE = 0.4  # per pixel; near the best on photographs from 1 to 16 looks
_NEGLIGIBLE = 100.0  # exp(−100) is no weight, even on a target 300 dB above its clutter


class Frost(WindowFilter):
    """A mean weighted by exp(−K·Ci²·d) (Frost et al. 1982).

    K is the damping, Ci² the window's variance over its squared mean, and d the Euclidean
    distance from the centre in pixels. More damping smooths less.
    """

    def __init__(self, size: int, damping: float):
        super().__init__(size)
        self.damping = float(damping)

    @staticmethod
    def damping_for(looks: float) -> float:
        """Return the damping that smooths plain speckle alike, whatever its looks."""
        return _DECAY_IN_SPECKLE * looks

    def estimate(self, padded: np.ndarray, out: np.ndarray) -> None:
        work = np.empty((3, out.shape[1]))
        _weighted_mean(padded, *window_moments(padded, self.size), self.damping, work, out)


@jit.kernel
def _weighted_mean(
    padded: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    damping: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    radius = (len(padded) - len(out)) // 2
    decay, total, weights = work[0], work[1], work[2]
    for row in range(len(out)):
        centre = padded[row + radius, radius:]
        for x in range(len(decay)):
            rate, power = damping * variance[row, x], mean[row, x] ** 2
            decay[x] = rate / power if rate < _NEGLIGIBLE * power else _NEGLIGIBLE
            total[x] = centre[x]
            weights[x] = 1.0
        for far in range(1, radius + 1):
            for near in range(far + 1):
                _add_ring(padded, row + radius, radius, near, far, decay, total, weights)
        for x in range(len(decay)):
            out[row, x] = total[x] / weights[x]


@jit.inline
def _add_ring(
    padded: np.ndarray,
    row: int,
    column: int,
    near: int,
    far: int,
    decay: np.ndarray,
    total: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add the pixels at (±near, ±far) and (±far, ±near), which share one exponential."""
    a, b = padded[row - near, column - far :], padded[row - near, column + far :]
    c, d = padded[row + near, column - far :], padded[row + near, column + far :]
    e, f = padded[row - far, column - near :], padded[row - far, column + near :]
    g, h = padded[row + far, column - near :], padded[row + far, column + near :]
    distance = math.sqrt(near * near + far * far)
    share = 0.5 if near == 0 or near == far else 1.0  # on an axis or diagonal, each comes twice
    for x in range(len(decay)):
        ring, count = 0.0, 0.0
        for value in (a[x], b[x], c[x], d[x], e[x], f[x], g[x], h[x]):
            ring += np.float64(value) if value == value else 0.0
            count += 1.0 if value == value else 0.0
        weight = share * _exp_minus(min(decay[x] * distance, _NEGLIGIBLE))
        total[x] += weight * ring
        weights[x] += weight * count


@jit.inline
def _exp_minus(x: float) -> float:
    """Return exp(−x) as the 256th power of a Taylor series; libm's would not vectorise.

    The relative error is below 1e-9 up to x = 30, and 1e-5 at 100.
    """
    t = x * (-1 / 256)
    tail = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040)))
    return (1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * tail)))) ** 256
