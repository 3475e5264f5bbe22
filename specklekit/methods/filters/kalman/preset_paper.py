"""The published filter: one causal pass, with its gain and its model adapted block by block.

The blocks (eq. 7), the prediction and correction (eq. 17) and the updates of the model (eqs 34 to
36) are those of Azimi-Sadjadi and Bannour (1991). These things differ, and all but the last three
do so in the other preset too:

- The values. In the paper: it filters intensity. Here: it filters amplitude, and then keeps the
  mean and allows for wrong looks. With `--speckle-std` it filters the stored
  values, and does neither.
- The mean. In the paper: the scene has zero mean. Here: a local mean is subtracted first, and
  added back afterwards.
- Local statistics (eq. 21). In the paper: they come from one block. Here: they come from a
  Gaussian window with a deviation of 5 pixels, because 18 pixels are too few. The scene's
  variance has a small floor.
- The starting model (eq. 6). In the paper: it is fitted to the degraded image. Here: it is fitted
  to the image's spectrum less the noise's. That spectrum is kept positive, and is made symmetric
  so that a slanting feature in the sample does not streak the whole scene.
- Correlated speckle. In the paper: speckle is white. Here: the measured correlation is used when
  the noise's spectrum is subtracted for the starting model. The pass of `paper` still takes the
  speckle as white.
- The gain. In the paper: its experiments use one steady gain for the whole image. Here: steady
  gains are computed for 13 ratios of scene to noise, and are interpolated by the local ratio.
- The blur (eqs 14 and 19). In the paper: it is small, lies on one side, and is part of the
  filter. Here: Any blur is undone first. The filter's own blur is the small one that makes all
  the remaining noise white, so the two noise terms of eq. 19 become one.
- Undershoot. In the paper: there is no limit. Here: if the image has no negative values, a pass
  returns at least 5% of each observed value.
- The scan. In the paper: it covers the whole image once. Here: cells of 512 × 1024 pixels, fixed
  to the scene, are filtered separately, each with a margin in which the recursion settles.
  Threads and `--memory` therefore do not change the result. `paper` starts its identification
  afresh in each cell.
- Missing pixels and the image's edges. In the paper: they are not discussed. Here: they are
  bridged by mirroring the valid pixels beside them, and the model learns nothing from them.
- The starting R(0) (eq. 37). In the paper: it is 10 or 15, found by trial. Here: R(0)/ν(0) is
  10,000 times the identity, so that a model fitted to the whole scene outweighs the first few
  strips.
- Stability. In the paper: the updates are unconstrained, and can diverge. Here: the starting
  model is damped, and an update is refused, if a pole would lie beyond 0.96.
- The covariance (eq. 17c). In the paper: it is iterated 15 to 20 times, without the cross term.
  Here: it is iterated until it is steady, at most 40 times. It is capped at the scene's own
  variance, because without the cross term it can diverge.
"""

import numpy as np

from specklekit.methods.filters.kalman.ar_model import Model, centred
from specklekit.methods.filters.kalman.convolution import convolve, smooth
from specklekit.methods.filters.kalman.gains import Observation, ladder_position
from specklekit.methods.filters.kalman.identification import IdentifyingSweep
from specklekit.methods.filters.kalman.lattice import Lattice
from specklekit.methods.filters.kalman.normalisation import VARIANCE_SIGMA, Frame
from specklekit.methods.filters.kalman.scene_statistics import Survey

# The starting model comes from the whole scene, so it should outweigh the first few strips.
_CONFIDENCE = 1e4
_LEAST_RATIO = 0.01  # detail too faint for a local variance to show is still worth a little gain


class PaperPreset:
    """Estimates the scene from a plane without gaps, in the survey's units."""

    def __init__(self, survey: Survey, lattice: Lattice):
        self._noise = noise = survey.noise
        self.model = Model.fit(lattice, survey.spectrum)
        observation = Observation.direct(lattice)
        if survey.sharpened and noise.colour is not None:
            # Eq. 14 wants a small causal blur under white noise. This one makes the noise white.
            observation = Observation.causal(lattice, 1 / noise.colour)
        # The paper's noise is white. Correlated speckle is stronger than that where the scene is.
        self._colour = np.float32(1)
        if observation.is_direct:
            self._colour = np.float32(np.average(noise.spectrum, weights=survey.spectrum))
        self._blur = None if observation.is_direct else centred(observation.taps)
        self._sweep = IdentifyingSweep(self.model, observation, _CONFIDENCE)

    def __call__(self, values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, Model]:
        """Return the estimate, and the model as it has been identified by the end of the pass."""
        frame = Frame.local_mean(values)
        observed, variance = frame.into(values), frame.noise_variance(values, self._noise)
        total = smooth(np.square(observed), VARIANCE_SIGMA)
        ratio = np.maximum(total / variance - 1, 0) + _LEAST_RATIO  # eq. 21
        position = ladder_position(ratio / self._colour)
        if self._blur is not None:
            observed = convolve(observed, self._blur)
        estimate, model = self._sweep(observed, position, valid / variance)
        return frame.out_of(estimate), model
