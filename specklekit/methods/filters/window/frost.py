"""The Frost filter."""

import math

import numpy as np

from specklekit import compiled
from specklekit.compiled import reinterpreted
from specklekit.methods.filters.window.local_statistics import WindowFilter, window_moments

_DECAY_IN_SPECKLE = 0.4  # per pixel; near the best on photographs from 1 to 16 looks
_NEGLIGIBLE = np.float32(60)  # exp(−60) is no weight, even on a target 200 dB above its clutter
_ZERO, _ONE = np.float32(0), np.float32(1)
_TAYLOR = tuple(np.float32(1 / math.factorial(n)) for n in range(7, -1, -1))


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

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        work = np.empty((3, out.shape[1]), np.float32)
        headroom = np.float32(2 ** (self.size**2).bit_length())  # for sums in single precision
        moments = window_moments(guide, self.size)
        _weighted_mean(padded / headroom, *moments, self.damping, work, out)
        out *= headroom


@compiled.kernel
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
            weights[x] = _ONE
        for far in range(1, radius + 1):
            for near in range(far + 1):
                _add_ring(padded, row + radius, radius, near, far, decay, total, weights)
        for x in range(len(decay)):
            out[row, x] = total[x] / weights[x]


@compiled.inline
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
    distance = np.float32(math.sqrt(near * near + far * far))
    share = np.float32(0.5 if near in (0, far) else 1)  # on an axis or diagonal, each comes twice
    for x in range(len(decay)):
        ring = count = _ZERO
        for value in (a[x], b[x], c[x], d[x], e[x], f[x], g[x], h[x]):
            ring += value if value == value else _ZERO
            count += _ONE if value == value else _ZERO
        weight = share * _exp_minus(decay[x] * distance)
        total[x] += weight * ring
        weights[x] += weight * count


@compiled.inline
def _exp_minus(x: np.float32) -> np.float32:
    """Return exp(−x) as a power of two times a Taylor series; libm's would not vectorise."""
    halvings = np.floor(min(x, _NEGLIGIBLE) * np.float32(1 / math.log(2)) + np.float32(0.5))
    rest, series = halvings * np.float32(math.log(2)) - x, _ZERO
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    power = reinterpreted(np.int32((127 - np.int32(halvings)) << 23))
    return series * power if x < _NEGLIGIBLE else _ZERO
