"""Making an image fit the filter's model, which has zero mean and is locally stationary."""

from dataclasses import dataclass

import numpy as np

from specklekit.methods.bkf.degradation import Noise
from specklekit.methods.bkf.gains import ladder_position
from specklekit.methods.bkf.planes import smooth

#: The widths, in pixels, of the Gaussian windows for the local mean and the local variance.
MEAN_SIGMA = 5.0
VARIANCE_SIGMA = 5.0

_LEAST_RATIO = 0.01  # detail too faint for a local variance to show is still worth a little gain
_CONTRAST = 2.0  # the most that a baseline may differ from the pixels round it
_GUIDE_SIGMA = 1.0
_SPILL, _SPILL_SIGMA = 0.06, 1.5  # the logarithm of an excess that noise alone may give
_TARGET_RAMP = 0.4  # a target is taken out gradually, from the threshold to this much above it


@dataclass(frozen=True)
class Frame:
    """The filter sees (y − `baseline`) / `unit`."""

    baseline: np.ndarray
    unit: np.ndarray | np.float32

    @classmethod
    def local_mean(cls, values: np.ndarray) -> "Frame":
        return cls(smooth(values, MEAN_SIGMA), np.float32(1))

    def into(self, values: np.ndarray) -> np.ndarray:
        return (values - self.baseline) / self.unit

    def out_of(self, residual: np.ndarray) -> np.ndarray:
        return residual * self.unit + self.baseline

    def local_statistics(self, values: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Return each pixel's place on the ladder of gains, and the noise's variance (eq. 21)."""
        variance = smooth(noise.at_power(np.square(values)) / np.square(self.unit), VARIANCE_SIGMA)
        total = smooth(np.square(self.into(values)), VARIANCE_SIGMA)
        return ladder_position(np.clip(total / variance - 1, 0, np.inf) + _LEAST_RATIO), variance


class Contrast:
    """Frames for a positive scene that has features far brighter than their surroundings.

    Beside a ship or a coast, a plain local mean is far too high, and the bright side's noise
    swamps the dark side: both make halos. These frames follow strong edges, and measure the
    residual against the local level.
    """

    def __init__(self, noise: Noise):
        #: Added to the image, so that logarithms and ratios ignore what is nearly black.
        self._lift = float(0.05 + 2 * np.sqrt(noise.additive))
        #: Speckle rarely exceeds its surroundings by this factor.
        self._threshold = float((1 + 2 * np.sqrt(noise.speckle)) ** 2)
        #: The mean of speckle over its geometric mean.
        self._skew = float((1 + noise.speckle) ** 0.6)

    def targets(self, values: np.ndarray) -> np.ndarray:
        """Return what point targets add to their surroundings. A linear filter would smear them."""
        lifted = self._lifted(values)
        around = np.exp(smooth(np.log(lifted), _GUIDE_SIGMA)) * self._skew
        share = np.clip(
            (lifted / around - self._threshold) / (_TARGET_RAMP * self._threshold), 0, 1
        )
        return share * (lifted - around)

    def from_observed(self, values: np.ndarray) -> Frame:
        """Return a frame for a first pass."""
        guide = smooth(np.log(self._lifted(values)), _GUIDE_SIGMA)
        unit = _near(guide, smooth(guide, MEAN_SIGMA) - guide)
        # A geometric mean of speckle is low, by a factor that the pixels themselves give.
        unit *= np.clip(smooth((values + self._lift) / unit, MEAN_SIGMA), 0.5, 1.25 * self._skew)
        return Frame(unit - self._lift, unit)

    def from_estimate(self, scene: np.ndarray) -> Frame:
        """Return a frame for a second pass."""
        guide = np.log(self._lifted(scene))
        excess = smooth(guide, MEAN_SIGMA) - guide
        # What spills onto the dark side of an edge would count as detail, and let speckle through.
        excess -= smooth(np.clip(excess - _SPILL, 0, np.inf), _SPILL_SIGMA)
        unit = _near(guide, excess)
        return Frame(unit - self._lift, unit)

    def _lifted(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values + self._lift, self._lift / 2, np.inf)


def _near(guide: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Return exp(`guide` + `excess`), but within `_CONTRAST` of exp(`guide`)."""
    reach = np.float32(np.log(_CONTRAST))
    level = np.clip(excess, -reach, reach, out=excess)
    level += guide
    return np.exp(level, out=level)
