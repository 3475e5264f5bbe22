"""Making an image fit the filter's model, which has zero mean and is locally stationary."""

import math
from dataclasses import dataclass

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch
from specklekit.methods.common.fast_log import from_octaves, to_octaves
from specklekit.methods.filters.kalman.convolution import smooth
from specklekit.methods.filters.kalman.deblurring.degradation import Noise
from specklekit.methods.filters.kalman.edge_preserving import median_of_nine, smooth_within
from specklekit.methods.filters.kalman.half_resolution import (
    empty_halves,
    shrink,
    smooth_half,
    stretch,
)

#: The widths, in pixels, of the Gaussian windows for the local mean and the local variance.
MEAN_SIGMA = 5.0
VARIANCE_SIGMA = 5.0

_GUIDE_SIGMA, _FIRST_SIGMA, _SECOND_SIGMA = 1.0, 8.5, 9.0
_CONTRAST = 1.0  # octaves: the most that a first baseline may differ from the pixels round it
_SECOND_EDGE = 0.7  # octaves: a step this high in the pilot is an edge, and not noise
_LIFT = 0.7  # standard deviations of additive noise
_OBJECT_REACH = 16  # pixels along each diagonal to the surroundings of a ship or a building
_OBJECT_HEIGHT = 2.0  # octaves above them, from which it is spared; wholly so one octave higher
_TARGET_RAMP = 0.4  # a target is taken out gradually, from the threshold to this much above it


@dataclass(frozen=True)
class Frame:
    """The filter sees (y − `baseline`) / `unit`."""

    baseline: np.ndarray
    unit: np.ndarray

    @classmethod
    def local_mean(cls, values: np.ndarray) -> "Frame":
        return cls(smooth(values, MEAN_SIGMA), np.ones_like(values))

    def into(self, values: np.ndarray) -> np.ndarray:
        residual = values - self.baseline
        residual /= self.unit
        return residual

    def out_of(self, residual: np.ndarray) -> np.ndarray:
        """Turn a residual back into values, in place."""
        residual *= self.unit
        residual += self.baseline
        return residual

    def noise_variance(self, values: np.ndarray, noise: Noise) -> np.ndarray:
        """Return the local variance of the noise, as the filter sees it (eqs 19 and 21)."""
        variance = noise.at_power(np.square(values))
        variance /= self.unit
        variance /= self.unit
        return smooth(variance, VARIANCE_SIGMA)


class Contrast:
    """Frames for a positive scene that has features far brighter than their surroundings.

    Beside a ship or a coast, a plain local mean is far too high, and the bright side's noise
    swamps the dark side: both make halos. These frames average each side of a strong edge apart,
    and measure the residual against the local level. So the filter never meets the edge, and
    neither rings nor lets through the speckle beside it.

    A *guide* is the brightness of each pixel's close surroundings, in octaves.
    """

    def __init__(self, noise: Noise):
        #: Added to the image, so that logarithms and ratios ignore what is nearly black.
        self._lift = np.float32(0.05 + _LIFT * math.sqrt(noise.additive))
        #: Speckle rarely exceeds its surroundings by this factor.
        self._threshold = np.float32((1 + 2 * math.sqrt(noise.speckle)) ** 2)
        #: Additive noise rarely adds more than this.
        self._margin = np.float32(4 * math.sqrt(noise.additive))
        #: The mean of speckle over its geometric mean.
        self._skew = np.float32((1 + noise.speckle) ** 0.6)
        #: Speckle alone rarely makes a step of this many octaves in a median of nine pixels.
        self._edge = 1.6 + 3 * math.sqrt(noise.speckle)

    def guide(self, values: np.ndarray) -> np.ndarray:
        """Return the guide of an observed image. Its median says where the strong edges are."""
        octaves = _lifted_octaves(values, self._lift)
        median = median_of_nine(octaves)
        median += np.log2(self._threshold)  # which leaves its steps as they are
        np.minimum(octaves, median, out=octaves)
        return smooth_within(octaves, median, _GUIDE_SIGMA, self._edge)

    def take_out_targets(self, values: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """Return the image without what point targets add. A linear filter would smear them."""
        rest, bounds = np.empty_like(values), (self._skew, self._threshold, self._margin)
        _without_excess(values.ravel(), guide.ravel(), self._lift, *bounds, rest.ravel())
        return rest

    def from_observed(self, values: np.ndarray, guide: np.ndarray) -> Frame:
        """Return a frame for a first pass."""
        unit = smooth_within(guide, guide, _FIRST_SIGMA, self._edge)
        _to_level_near(unit.ravel(), guide.ravel())
        # A geometric mean of speckle is low, by a factor that the pixels themselves give.
        (ratio,) = empty_halves(1, values)
        _mean_ratio(values, self._lift, unit, ratio)
        ratio, baseline = smooth_half(ratio, MEAN_SIGMA), np.empty_like(unit)
        _rescale(unit, ratio.clip(0.5, 1.25 * self._skew, out=ratio), self._lift, baseline)
        return Frame(baseline, unit)

    def calmed(self, pilot: np.ndarray, guide: np.ndarray, sigma: float) -> np.ndarray:
        """Smooth the result of a first pass, but not across strong edges."""
        return smooth_within(pilot, guide, sigma, self._edge)

    def from_estimate(self, scene: np.ndarray) -> Frame:
        """Return a frame for a second pass."""
        guide = _lifted_octaves(scene, self._lift)
        unit = smooth_within(guide, guide, _SECOND_SIGMA, _SECOND_EDGE)
        _to_level_near(unit.ravel(), guide.ravel())
        return Frame(np.subtract(unit, self._lift, out=guide), unit)


@compiled.kernel
def restore_targets(
    estimate: np.ndarray, values: np.ndarray, rest: np.ndarray, guide: np.ndarray, gain: np.float32
) -> None:
    """Add to an estimate of the `rest` what `take_out_targets` took from `values`, times `gain`.

    Where a pixel is far brighter than all around it, it is spared altogether: a ship is a cluster
    of steady scatterers, whose peaks the filter would take for speckle. The brightest of four
    directions counts as the surroundings, so that a coast is no object.
    """
    zero, one, reach = np.float32(0), np.float32(1), _OBJECT_REACH
    for row in range(len(guide)):
        if reach <= row < len(guide) - reach:
            above, below = guide[row - reach], guide[row + reach]
            above_right, below_right = above[2 * reach :], below[2 * reach :]
            own, seen, line = guide[row, reach:], rest[row, reach:], estimate[row, reach:]
            for x in range(above_right.size):
                around = max(above[x], above_right[x], below[x], below_right[x])
                share = min(max(own[x] - around - np.float32(_OBJECT_HEIGHT), zero), one)
                line[x] += share * (gain * seen[x] - line[x])
        for x in range(guide.shape[1]):
            estimate[row, x] += gain * (values[row, x] - rest[row, x])


def _lifted_octaves(values: np.ndarray, lift: np.float32) -> np.ndarray:
    _fill_octaves(values.ravel(), lift, (result := np.empty_like(values)).ravel())
    return result


@compiled.kernel
def _fill_octaves(values: np.ndarray, lift: np.float32, result: np.ndarray) -> None:
    for k in range(len(result)):
        result[k] = to_octaves(max(values[k] + lift, lift * np.float32(0.5)))


@compiled.kernel
def _to_level_near(octaves: np.ndarray, guide: np.ndarray) -> None:
    """Replace octaves by the level that they stand for, but keep that near the guide's."""
    reach = np.float32(_CONTRAST)
    for k in range(len(octaves)):
        octaves[k] = from_octaves(min(max(octaves[k], guide[k] - reach), guide[k] + reach))


@compiled.kernel
def _mean_ratio(values: np.ndarray, lift: np.float32, unit: np.ndarray, half: np.ndarray) -> None:
    ratio = scratch(values.shape[1], np.float32)
    for row in range(len(values)):
        for x in range(len(ratio)):
            ratio[x] = (values[row, x] + lift) / unit[row, x]
        shrink(ratio, row, half)


@compiled.kernel
def _rescale(unit: np.ndarray, half: np.ndarray, lift: np.float32, baseline: np.ndarray) -> None:
    factor = scratch(unit.shape[1], np.float32)
    for row in range(len(unit)):
        stretch(half, row, factor)
        for x in range(len(factor)):
            unit[row, x] *= factor[x]
            baseline[row, x] = unit[row, x] - lift


@compiled.kernel
def _without_excess(
    values: np.ndarray,
    guide: np.ndarray,
    lift: np.float32,
    skew: np.float32,
    threshold: np.float32,
    margin: np.float32,
    rest: np.ndarray,
) -> None:
    """Take off the part of each value that stands above what noise makes of its surroundings."""
    zero, one = np.float32(0), np.float32(1)
    for k in range(len(rest)):
        lifted, around = values[k] + lift, from_octaves(guide[k]) * skew
        above = lifted / (around * threshold + margin) - one
        share = min(max(above / np.float32(_TARGET_RAMP), zero), one)
        rest[k] = values[k] - share * (lifted - around)
