"""The default preset: a pilot pass, then four passes whose models each suit one edge direction.

The pilot gives far better local statistics than the noisy image can, and says which way the edges
run. The four passes start from the four corners, so no lag or streak of one direction survives.
"""

import numpy as np

from specklekit.methods import jit
from specklekit.methods.bkf.frames import VARIANCE_SIGMA, Contrast, Frame, spare_objects
from specklekit.methods.bkf.gains import ladder_place
from specklekit.methods.bkf.lattice import Lattice
from specklekit.methods.bkf.model import Model, transfer
from specklekit.methods.bkf.orientation import DIRECTIONS, blend, oriented
from specklekit.methods.bkf.planes import gaussian, smooth
from specklekit.methods.bkf.survey import Survey
from specklekit.methods.bkf.sweep import Sweep
from specklekit.methods.grain import surplus_at

_FINE_SIGMA = 1.0  # a blur that takes away the finest detail, which is mostly noise
_PILOT_SIGMA = 0.7
_ENERGY_SIGMA = 3.5
_ENERGY_LOST = 1.4  # the pilot is smoother than the scene
_LEAST_RATIO = 0.003  # detail too faint for a local variance to show is still worth a little gain
_CHANCE = 0.06  # of the noise's variance, for each pixel by which its grain is wider than one


class BestPreset:
    """Estimates the scene from a plane without gaps, in the survey's units."""

    def __init__(self, survey: Survey, lattice: Lattice):
        self._survey, noise = survey, survey.noise
        self._pilot = Sweep.design(lattice, survey.spectrum, noise.colour, (1, 1))
        self._oriented = [
            Sweep.design(lattice, oriented(survey.spectrum, turn), noise.colour, direction)
            for turn, direction in enumerate(DIRECTIONS)
        ]
        self._contrast = Contrast(noise) if survey.positive else None
        blur = transfer(np.outer(gaussian(_FINE_SIGMA), gaussian(_FINE_SIGMA)))
        self._fine_share = np.float32(np.mean(np.abs(1 - blur) ** 2 * noise.spectrum))
        # A window holds fewer grains of coarse speckle, so chance raises its variance further.
        self._doubt = np.float32(1 + _CHANCE * (np.sqrt(np.mean(noise.spectrum**2)) - 1))
        self.model = self._pilot.model

    def __call__(self, values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, Model]:
        """Return the estimate, and the model, which this preset leaves as it was fitted."""
        if contrast := self._contrast:
            guide = contrast.guide(values)
            targets = contrast.targets(values, guide)
            values = values - targets
            pilot, surplus = self._first_pass(values, contrast.from_observed(values, guide))
            calm = contrast.calmed(pilot, guide, _PILOT_SIGMA)
            estimate = self._second_pass(values, contrast.from_estimate(calm), pilot, calm, surplus)
            gain = np.float32(self._survey.target_gain)
            spare_objects(estimate, values, guide, gain)
            targets *= gain
            estimate += targets
        else:
            frame = Frame.local_mean(values)
            pilot, surplus = self._first_pass(values, frame)
            estimate = self._second_pass(values, frame, pilot, smooth(pilot, _PILOT_SIGMA), surplus)
        return estimate, self.model

    def _first_pass(self, values: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Return the pilot, and the factor by which the noise exceeds its model.

        Speckle that passed for detail would be combed into a maze by the oriented passes.
        """
        residual = frame.into(values)
        fine = smooth(residual, _FINE_SIGMA)
        fine -= residual
        position, surplus = _split_variance(
            smooth(np.square(residual), VARIANCE_SIGMA),
            smooth(np.square(fine, out=fine), VARIANCE_SIGMA),
            frame.noise_variance(values, self._survey.noise),
            self._fine_share,
            self._doubt,
        )
        return frame.out_of(self._pilot(residual, position)), surplus

    def _second_pass(
        self,
        values: np.ndarray,
        frame: Frame,
        pilot: np.ndarray,
        calm: np.ndarray,
        surplus: np.ndarray,
    ) -> np.ndarray:
        """Run the oriented passes. `pilot` and `surplus` are overwritten."""
        variance = np.multiply(surplus, self._survey.noise.at_level(calm), out=surplus)
        energy = smooth(np.square(frame.into(pilot), out=pilot), _ENERGY_SIGMA)
        position = _place_of_energy(energy, frame.unit, variance)
        residual = frame.into(values)
        estimates = [sweep(residual, position) for sweep in self._oriented]
        return frame.out_of(blend(estimates, calm, variance))


@jit.kernel
def _split_variance(
    total: np.ndarray,
    fine: np.ndarray,
    noise: np.ndarray,
    fine_share: np.float32,
    doubt: np.float32,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's place on the ladder of gains (eq. 21), and its surplus of noise."""
    position, surplus = np.empty(total.shape, np.float32), np.empty(total.shape, np.float32)
    for k in range(total.size):
        whole = total.flat[k] / noise.flat[k]
        surplus.flat[k] = more = surplus_at(whole, fine.flat[k] / (noise.flat[k] * fine_share))
        ratio = max(whole / (more * doubt) - np.float32(1), np.float32(0))
        position.flat[k] = ladder_place(ratio + np.float32(_LEAST_RATIO))
    return position, surplus


@jit.kernel
def _place_of_energy(energy: np.ndarray, unit: np.ndarray, noise: np.ndarray) -> np.ndarray:
    position = np.empty(energy.shape, np.float32)
    for k in range(position.size):
        ratio = energy.flat[k] * (unit.flat[k] * unit.flat[k] / noise.flat[k])
        position.flat[k] = ladder_place(np.float32(_ENERGY_LOST) * ratio + np.float32(_LEAST_RATIO))
    return position
