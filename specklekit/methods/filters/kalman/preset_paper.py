"""The published filter: one causal pass, with its gain and its model adapted block by block."""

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
