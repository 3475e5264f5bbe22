"""What a pixel's neighbours say of it: their mean, and whether it is a target."""

import math

import numpy as np

from specklekit.methods.common.box_mean import box_mean

TARGET_REACH = 5
PEAK_REACH = 8

_FALSE_ALARMS = 1e-8  # the share of speckle that begins to pass for a target
_ROOT = 8
_PROMINENT = 1.5  # times its surroundings: from here to twice as much, a pixel becomes a peak
_PEAK_SPECKLE = 3.0  # times a peak's estimate: this much of its input may be speckle


def local_mean(plane: np.ndarray, *sizes: int) -> np.ndarray:
    """Smooth by box windows of each size in turn. NaN pixels are left out, and stay NaN."""
    for size in sizes:
        plane = box_mean(plane, size)
    return plane


def clutter_level(intensity: np.ndarray, looks: float, *sizes: int) -> np.ndarray:
    """Estimate the local mean intensity from the mean of its eighth root.

    That is nearly as deaf to bright targets as the mean logarithm, but is not upset by a zero.
    """
    root_of_speckle = math.exp(math.lgamma(looks + 1 / _ROOT) - math.lgamma(looks))
    roots = local_mean(np.maximum(intensity, 0) ** (1 / _ROOT), *sizes)
    return looks * (roots / root_of_speckle) ** _ROOT


def speckle_ceiling(looks: float) -> float:
    """Return the multiple of its mean that speckle all but never exceeds."""
    from scipy.special import gammainccinv  # slow to import, so not before it is needed

    return float(gammainccinv(looks, _FALSE_ALARMS)) / looks


def take_out_targets(intensity: np.ndarray, looks: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the image with clutter in place of its point targets, and their share of each pixel.

    A target has no speckle and no likeness nearby, and would ring through every patch that held
    it. The clutter is the greatest of four quadrants, so that the bright side of an edge is none.
    """
    level = np.pad(clutter_level(intensity, looks, 5), 3, constant_values=np.nan)
    clutter = np.fmax.reduce([level[:-6, :-6], level[:-6, 6:], level[6:, :-6], level[6:, 6:]])
    with np.errstate(all="ignore"):
        share = np.nan_to_num(np.clip(intensity / (speckle_ceiling(looks) * clutter) - 1, 0, 1))
    return np.where(share > 0, (1 - share) * intensity + share * clutter, intensity), share


def lost_peaks(intensity: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Return the power that the estimate lacks at scatterers too weak or crowded to be targets.

    They are the pixels that stand out in the estimate, and still more in the input.
    """
    prominence = estimate / local_mean(estimate, 2 * PEAK_REACH + 1)
    share = np.clip(prominence / _PROMINENT - 1, 0, 1)
    return share * np.maximum(intensity - _PEAK_SPECKLE * estimate, 0)
