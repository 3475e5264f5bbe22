"""The Gamma-MAP filter."""

import math

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.window.local_statistics import WindowFilter, window_moments


class GammaMap(WindowFilter):
    """The most probable intensity of a gamma-distributed scene (Lopes et al. 1990).

    With the scene's shape α = (1 + Cu²)/(Ci² − Cu²) and b = α − L − 1, it is
    (bm + √(b²m² + 4αLmI))/2α. A window no rougher than speckle gives its mean m, and one with
    Ci² ≥ 2Cu² keeps its centre I. Being a mode and not a mean, the estimate is biased low.
    """

    def __init__(self, size: int, looks: float):
        super().__init__(size)
        self.looks = float(looks)

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        assert guide is padded, "a mode is no weighted mean"
        _posterior_mode(padded, *window_moments(padded, self.size), self.looks, out)


@compiled.kernel
def _posterior_mode(
    padded: np.ndarray, mean: np.ndarray, variance: np.ndarray, looks: float, out: np.ndarray
) -> None:
    radius = (len(padded) - len(out)) // 2
    for row in range(len(out)):
        centre = padded[row + radius, radius:]
        for x in range(out.shape[1]):
            m, value = mean[row, x], np.float64(centre[x])
            inverse_mean = 1 / m
            # Divided through by αm, so that nothing grows without bound as Ci² nears Cu².
            excess = max(looks * variance[row, x] * inverse_mean**2 - 1, 0.0)  # (L + 1)/α
            b = 1 - excess
            discriminant = b * b + 4 * looks / (looks + 1) * excess * value * inverse_mean
            mode = 0.5 * m * (b + math.sqrt(max(discriminant, 0.0)))
            out[row, x] = mode if looks * variance[row, x] < 2 * m * m else value
