"""The published filter: one causal pass, with its gain and its model adapted block by block."""

import functools

import numpy as np

from specklekit.methods.bkf.blur import blur_power, equaliser, softened
from specklekit.methods.bkf.frames import Frame
from specklekit.methods.bkf.gains import Observation
from specklekit.methods.bkf.identification import IdentifyingSweep
from specklekit.methods.bkf.lattice import Lattice
from specklekit.methods.bkf.model import Model, centred
from specklekit.methods.bkf.planes import convolve
from specklekit.methods.bkf.survey import Survey

# The starting model comes from the whole scene, so it should outweigh the first few strips.
_CONFIDENCE = 1e4


class PaperPreset:
    """Estimates the scene from a plane without gaps, in the survey's units."""

    def __init__(self, survey: Survey, lattice: Lattice):
        self._survey = survey
        self.model = Model.fit(lattice, survey.spectrum)
        observation, self._filters = Observation.direct(lattice), []
        if (psf := survey.psf) is not None:
            noise = survey.noise
            observation = Observation.causal(
                lattice, softened(blur_power(psf)), noise.blurred_share
            )
            sharpen = equaliser(psf, survey.spectrum, noise.spectrum, observation.equivalent_noise)
            self._filters = [sharpen, centred(observation.taps)]
        self._sweep = IdentifyingSweep(self.model, observation, _CONFIDENCE)

    def __call__(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        frame = Frame.local_mean(values)
        position, variance = frame.local_statistics(values, self._survey.noise)
        observed = functools.reduce(convolve, self._filters, frame.into(values))
        estimate, _ = self._sweep(observed, position, valid / variance)
        return frame.out_of(estimate)
