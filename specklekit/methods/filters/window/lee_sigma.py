"""The improved sigma filter."""

import math
from typing import NamedTuple

import numpy as np

from specklekit.methods.filters.window.lee_kuan import kuan_estimate
from specklekit.methods.filters.window.local_statistics import (
    WindowFilter,
    guided_moments,
    selected_moments,
)

_PROBABILITY = 0.9  # of speckle falling inside the sigma range
_BRIGHT_PERCENTILE = 98
_TARGET_PIXELS = 6  # bright pixels in a 3×3 window that make it a target


class SigmaRange(NamedTuple):
    """The limits of unit-mean speckle that keep its mean, and its variance between them."""

    low: float
    high: float
    variance: float


class LeeSigma(WindowFilter):
    """Kuan's estimate from the pixels that could be speckle on a first guess (Lee et al. 2009).

    The first guess is Kuan's estimate over 3×3. Clusters of pixels above `bright`, which
    `bright_level` measures, are targets and stay as they are.
    """

    def __init__(self, size: int, looks: float, bright: float = math.inf):
        super().__init__(size)
        self.looks = looks
        self.bright = bright
        self.range = sigma_range(looks)

    @staticmethod
    def bright_level(intensities: np.ndarray) -> float:
        """Return the level that the brightest 2% of a scene's valid pixels exceed."""
        valid = intensities[np.isfinite(intensities)]
        return float(np.percentile(valid, _BRIGHT_PERCENTILE)) if valid.size else math.inf

    def estimate(self, padded: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
        margin = self.size // 2 - 1
        inner = np.s_[margin : len(padded) - margin, margin : padded.shape[1] - margin]
        near = guide[inner].copy()
        guess = self._first_guess(near, near)

        with np.errstate(over="ignore"):  # an infinite limit is as good as a huge one
            limits = np.stack([guess * self.range.low, guess * self.range.high])
        moments = selected_moments(padded, guide, limits, np.zeros_like(limits))
        kuan_estimate(padded, moments, self.range.variance, out)
        if guide is not padded:
            guess = self._first_guess(padded[inner].copy(), near)
        np.copyto(out, guess, where=np.isnan(out))  # no pixel lay in the range
        np.copyto(out, self.core(padded), where=_targets(near > self.bright))

    def _first_guess(self, near: np.ndarray, guide: np.ndarray) -> np.ndarray:
        guess = np.empty((len(near) - 2, near.shape[1] - 2), np.float32)
        kuan_estimate(near, guided_moments(near, guide, 3), 1 / self.looks, guess)
        return guess


def _targets(bright: np.ndarray) -> np.ndarray:
    """Mark the bright pixels with enough bright neighbours; the result loses a 1-pixel rim."""
    down = bright[:-2].astype(np.uint8) + bright[1:-1] + bright[2:]
    return bright[1:-1, 1:-1] & (down[:, :-2] + down[:, 1:-1] + down[:, 2:] >= _TARGET_PIXELS)


def sigma_range(looks: float) -> SigmaRange:
    """Solve for the sigma range of intensity speckle, which the paper tabulates for whole looks.

    The mean between the limits is 1 when low·exp(−low) = high·exp(−high), whatever the looks.
    Such pairs are low = w/(exp(w) − 1) and high = low + w, so only the width w is unknown.
    """
    from scipy.special import gammainc  # slow to import, and no other classic filter needs it

    def limits(width: float) -> tuple[float, float]:
        low = width / math.expm1(width)
        return low, low + width

    def mass(shape: float, width: float) -> float:
        low, high = limits(width)
        return float(gammainc(shape, looks * high) - gammainc(shape, looks * low))

    narrow, wide = 0.0, 700.0
    for _ in range(60):
        width = (narrow + wide) / 2
        narrow, wide = (width, wide) if mass(looks, width) < _PROBABILITY else (narrow, width)
    mean_square = (1 + 1 / looks) * mass(looks + 2, width) / mass(looks, width)
    return SigmaRange(*limits(width), variance=mean_square - 1)
