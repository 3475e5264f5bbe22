"""Strokes: short lines and ripples in a result, which a filter may have made of mere speckle.

An error in decibels hardly sees them, since they are faint. But people read them as structure.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

_COHERENT = 0.7  # random texture seldom has its slopes this well aligned
_VISIBLE = 0.05  # dB for each pixel
_SUPPORTED = 0.45  # about 2.5 standard deviations of the alignment of speckle with any direction
_STEEP, _EDGE = 2.0, 0.5  # times the power of the calmer ground's broad slopes, and their alignment
_MARGIN = 16  # pixels at a tile's edge, where a mirror image would make strokes of its own


class Strokes(NamedTuple):
    """Masks of the pixels that can be judged, those in strokes, and those in unsupported ones."""

    judged: np.ndarray
    drawn: np.ndarray
    unsupported: np.ndarray

    @classmethod
    def of(cls, result: np.ndarray, evidence: np.ndarray | None = None) -> "Strokes":
        """Find them in an intensity, by the structure tensor of its decibels (Bigün 1987).

        `evidence` is the noisy input, or the truth. It supports a stroke if its own slopes, over a
        wider window, keep to the same direction by more than chance.
        """
        power, lean = _structure(10 * np.log10(np.where(result > 0, result, np.nan)), 1, 4)
        judged = np.isfinite(power)
        if min(result.shape) > 4 * _MARGIN:
            inner = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
            judged &= np.pad(np.ones_like(judged[inner]), _MARGIN)
        drawn = judged & (abs(lean) > _COHERENT * power) & (power > _VISIBLE**2)
        if evidence is None:
            return cls(judged, drawn, drawn)
        roots = np.cbrt(evidence)  # which have no long tail
        own_power, own_lean = _structure(roots, 1.5, 6)
        supported = (own_lean * lean.conj()).real > _SUPPORTED * own_power * abs(lean)
        # A faint edge shows only in broad slopes, and a stroke's two flanks would cancel in those.
        own_power, own_lean = _structure(
            np.log(np.where(roots > 0, roots, np.nan)), 3, 4, ramps=True
        )
        if np.isfinite(own_power).any():
            steep = own_power > _STEEP * np.nanquantile(own_power, 0.1)
            supported |= steep & ((own_lean * lean.conj()).real > _EDGE * own_power * abs(lean))
        return cls(judged, drawn, drawn & ~supported)


def stroke_cover(found: Sequence[Strokes]) -> tuple[float, float]:
    """Return the shares of some tiles that strokes, and unsupported ones, cover."""
    judged, drawn, unsupported = np.sum([[mask.sum() for mask in own] for own in found], axis=0)
    return (drawn / judged, unsupported / judged) if judged else (np.nan, np.nan)


def _structure(
    values: np.ndarray, sigma: float, window: float, ramps: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the power of the slopes, and their mean square as complex numbers."""
    down, across = (gaussian_filter(values, sigma, order=order) for order in ((1, 0), (0, 1)))
    slope = across + 1j * down
    slope -= 0 if ramps else gaussian_filter(slope, window)
    return gaussian_filter(abs(slope) ** 2, window), gaussian_filter(slope**2, window)
