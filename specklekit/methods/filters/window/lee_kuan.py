"""The filters that move a window's mean part of the way towards its centre pixel."""

import numpy as np

from specklekit import compiled
from specklekit.methods.filters.window.local_statistics import (
    GuidedMoments,
    WindowFilter,
    guided_moments,
    window_moments,
)


class Boxcar(WindowFilter):
    """The window's mean."""

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        out[:], _ = window_moments(padded, self.size)


class Lee(WindowFilter):
    """Lee (1980): m + w(I − m), with w = 1 − Cu²/Ci² where that is positive.

    Ci² is the window's variance over its squared mean m², and Cu² = 1/looks is that of speckle.
    """

    def __init__(self, size: int, looks: float):
        super().__init__(size)
        self.looks = looks

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        mean, moments = guided_moments(padded, guide, self.size)
        _blend(padded, mean, *moments, 1 / self.looks, 0.0, 1.0, 1.0, out)


class Kuan(WindowFilter):
    """The local linear minimum-variance estimate of x from y = γx + v (Kuan et al. 1985).

    This is the LLMVE of Azimi-Sadjadi and Bannour (1991), eqs 38–40. Their gain (40a) leaves the
    term σγ²Q out of its denominator, the variance of y; we keep it, as Kuan does. With unit-mean
    speckle and no additive noise, the weight is then Lee's divided by 1 + Cu².

    Parameters
    ----------
    speckle_std, speckle_mean
        Those of the factor γ. For intensity of L looks they are 1/√L and 1.
    noise_std
        That of the zero-mean additive noise v.
    """

    def __init__(
        self, size: int, speckle_std: float, speckle_mean: float = 1.0, noise_std: float = 0.0
    ):
        super().__init__(size)
        self.speckle_std = speckle_std
        self.speckle_mean = speckle_mean
        self.noise_std = noise_std

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        kuan_estimate(
            padded,
            guided_moments(padded, guide, self.size),
            (self.speckle_std / self.speckle_mean) ** 2,
            out,
            noise_variance=float(self.noise_std) ** 2,
            gain=1 / self.speckle_mean,
        )


def kuan_estimate(
    padded: np.ndarray,
    moments: GuidedMoments,
    speckle_variance: float,
    out: np.ndarray,
    noise_variance: float = 0.0,
    gain: float = 1.0,
) -> None:
    """Fill `out` with Kuan's estimate, times `gain`, from any moments of the centre pixels."""
    greatest_weight = 1 / (1 + speckle_variance)
    mean, guide = moments
    _blend(padded, mean, *guide, speckle_variance, noise_variance, greatest_weight, gain, out)


@compiled.kernel
def _blend(
    padded: np.ndarray,
    own_mean: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    speckle_variance: float,
    noise_variance: float,
    greatest_weight: float,
    gain: float,
    out: np.ndarray,
) -> None:
    radius = (len(padded) - len(out)) // 2
    for row in range(len(out)):
        centre = padded[row + radius, radius:]
        for x in range(out.shape[1]):
            m, v = mean[row, x], variance[row, x]
            excess = v - speckle_variance * m * m - noise_variance
            weight = greatest_weight * excess / v if excess > 0 else 0.0
            out[row, x] = gain * (own_mean[row, x] + weight * (centre[x] - own_mean[row, x]))
