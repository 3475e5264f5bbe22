"""The default preset: a pilot pass, then four passes whose models each suit one edge direction.

The pilot gives far better local statistics than the noisy image can, and says which way the edges
run. The four passes start from the four corners, so no lag or streak of one direction survives.
It also departs from the paper in these ways:

- The local mean is taken on each side of a strong edge separately. The filter then neither rings
  beside the edge nor leaves a rim of speckle round ships.
- Point targets bypass the filter, and so do objects up to about 30 pixels wide that stand 12 to
  18 dB above all their surroundings. They are steady scatterers, such as ships, and a linear
  filter would smear their peaks.
- Correlated speckle is first made white, by a small filter that takes the place of the paper's
  blur. Its grains would otherwise pass for detail.
- Where the image has up to twice the expected variance, and the surplus is as fine as speckle, it
  counts as speckle. The looks vary over a real scene, and leftover speckle would be combed into a
  maze.
- A block keeps the corrections that the three later blocks make to it. They are computed anyway,
  and they lower the error.
- Each pixel has its own gain. The edges of blocks do not show.
- The error covariance is found by conditioning on earlier blocks. Equation 17c drops cross terms,
  and diverges for sharp spectra.
- The models stay as they were fitted. The local direction helps more than updating the model
  does, and costs less.
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch
from specklekit.methods.filters.kalman.ar_model import FREQUENCIES, Model, transfer
from specklekit.methods.filters.kalman.convolution import gaussian, smooth
from specklekit.methods.filters.kalman.half_resolution import (
    empty_halves,
    shrink,
    smooth_half,
    stretch,
)
from specklekit.methods.filters.kalman.lattice import Lattice
from specklekit.methods.filters.kalman.normalisation import (
    VARIANCE_SIGMA,
    Contrast,
    Frame,
    restore_targets,
)
from specklekit.methods.filters.kalman.orientation import DIRECTIONS, blend, oriented
from specklekit.methods.filters.kalman.scene_statistics import Survey
from specklekit.methods.filters.kalman.sweep import Sweep, ladder_step
from specklekit.methods.filters.residual_speckle import surplus_at

_FINE_SIGMA = 1.0  # a blur that takes away the finest detail, which is mostly noise
_PILOT_SIGMA = 0.7
_ENERGY_SIGMA = 3.5
_ENERGY_LOST = 1.4  # the pilot is smoother than the scene
_LEAST_RATIO = 0.003  # detail too faint for a local variance to show is still worth a little gain
_CHANCE_STRIPES = 0.15  # of the power of the finest detail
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
        fine = np.abs(1 - blur) ** 2 * noise.spectrum
        self._fine_share = np.float32(fine.mean())
        cosine = np.cos(2 * np.pi * FREQUENCIES)
        #: How much more alike the noise's finest detail is along rows than along columns.
        self._lean = np.float32(np.average(cosine - cosine[:, None], weights=fine))
        # A window holds fewer grains of coarse speckle, so chance raises its variance further.
        self._doubt = np.float32(1 + _CHANCE * (np.sqrt(np.mean(noise.spectrum**2)) - 1))
        self.model = self._pilot.model

    def __call__(self, values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, Model]:
        """Return the estimate, and the model, which this preset leaves as it was fitted."""
        if contrast := self._contrast:
            guide = contrast.guide(values)
            rest = contrast.take_out_targets(values, guide)
            pilot, surplus = self._first_pass(rest, contrast.from_observed(rest, guide))
            calm = contrast.calmed(pilot, guide, _PILOT_SIGMA)
            estimate = self._second_pass(rest, contrast.from_estimate(calm), pilot, calm, surplus)
            restore_targets(estimate, values, rest, guide, np.float32(self._survey.target_gain))
        else:
            frame = Frame.local_mean(values)
            pilot, surplus = self._first_pass(values, frame)
            estimate = self._second_pass(values, frame, pilot, smooth(pilot, _PILOT_SIGMA), surplus)
        return estimate, self.model

    def _first_pass(self, values: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Return the pilot, and as a half the factor by which the noise exceeds its model.

        Speckle that passed for detail would be combed into a maze by the oriented passes.
        """
        residual, powers = frame.into(values), empty_halves(5, values)
        blurred, model = smooth(residual, _FINE_SIGMA), self._survey.noise.by_power
        _local_powers(values, frame.unit, residual, blurred, *model, powers)
        total, fine, noise, straight, slanted = (smooth_half(p, VARIANCE_SIGMA) for p in powers)
        # Fine stripes would pass for a surplus of speckle, but speckle has no direction of its own.
        _take_off_stripes(fine, straight, slanted, self._lean)
        surplus, steps = powers[0], np.empty(values.shape, np.uint8)
        _split_variance(total, fine, noise, self._fine_share, self._doubt, surplus, steps)
        return frame.out_of(self._pilot(residual, steps)), surplus

    def _second_pass(
        self,
        values: np.ndarray,
        frame: Frame,
        pilot: np.ndarray,
        calm: np.ndarray,
        surplus: np.ndarray,
    ) -> np.ndarray:
        """Run the oriented passes. `pilot` is overwritten."""
        (energy,), residual = empty_halves(1, values), pilot
        _swap_for_residual(values, frame.baseline, frame.unit, residual, energy)
        energy, model = smooth_half(energy, _ENERGY_SIGMA), self._survey.noise.by_level
        steps, (variance,) = np.empty(values.shape, np.uint8), empty_halves(1, values)
        _steps_of_energy(energy, frame.unit, calm, surplus, *model, steps, variance)
        estimates = [sweep(residual, steps) for sweep in self._oriented]
        return blend(estimates, calm, variance, frame)


@compiled.kernel
def _local_powers(
    values: np.ndarray,
    unit: np.ndarray,
    residual: np.ndarray,
    blurred: np.ndarray,
    slope: np.float32,
    least: np.float32,
    halves: np.ndarray,
) -> None:
    """Fill in the powers of the residual, of its finest detail, and of the noise in its frame.

    Then come that detail's covariances with its neighbours: the difference between the two axes,
    and between the two diagonals.
    """
    height, width = values.shape
    terms = scratch((5, width), np.float32)
    for row in range(height):
        below = min(row + 1, height - 1)
        for x in range(width):
            whole, fine = residual[row, x], residual[row, x] - blurred[row, x]
            terms[0, x], terms[1, x] = whole * whole, fine * fine
            noise = slope * values[row, x] * values[row, x] + least
            terms[2, x] = noise / (unit[row, x] * unit[row, x])
        for x in range(width - 1):
            here, right = (
                residual[row, x] - blurred[row, x],
                residual[row, x + 1] - blurred[row, x + 1],
            )
            down = residual[below, x] - blurred[below, x]
            across = residual[below, x + 1] - blurred[below, x + 1]
            terms[3, x], terms[4, x] = here * (right - down), here * across - right * down
        terms[3, width - 1] = terms[4, width - 1] = 0
        for term in range(5):
            shrink(terms[term], row, halves[term])


@compiled.kernel
def _take_off_stripes(
    fine: np.ndarray, straight: np.ndarray, slanted: np.ndarray, lean: np.float32
) -> None:
    """Stripes of 3 to 5 pixels make those differences about as large as their own power."""
    for row in range(len(fine)):
        for x in range(fine.shape[1]):
            power, a, b = fine[row, x], straight[row, x] - lean * fine[row, x], slanted[row, x]
            stripes = np.sqrt(a * a + b * b) - np.float32(_CHANCE_STRIPES) * power
            fine[row, x] = power - max(stripes, np.float32(0))


@compiled.kernel
def _split_variance(
    total: np.ndarray,
    fine: np.ndarray,
    noise: np.ndarray,
    fine_share: np.float32,
    doubt: np.float32,
    surplus: np.ndarray,
    steps: np.ndarray,
) -> None:
    """From halves, find the surplus of noise, and each pixel's step on the ladder (eq. 21)."""
    found = scratch(total.shape[1], np.uint8)
    for row in range(len(total)):
        for x in range(len(found)):
            whole = total[row, x] / noise[row, x]
            surplus[row, x] = more = surplus_at(whole, fine[row, x] / (noise[row, x] * fine_share))
            ratio = max(whole / (more * doubt) - np.float32(1), np.float32(0))
            found[x] = ladder_step(ratio + np.float32(_LEAST_RATIO))
        for below in range(2 * row, min(2 * row + 2, len(steps))):
            for x in range(steps.shape[1]):
                steps[below, x] = found[np.uintp(x >> 1)]


@compiled.kernel
def _swap_for_residual(
    values: np.ndarray, baseline: np.ndarray, unit: np.ndarray, pilot: np.ndarray, half: np.ndarray
) -> None:
    """Take the pilot's power in a frame, and put the values, in that frame, in its place."""
    power = scratch(values.shape[1], np.float32)
    for row in range(len(values)):
        for x in range(len(power)):
            scale = np.float32(1) / unit[row, x]
            detail = (pilot[row, x] - baseline[row, x]) * scale
            power[x], pilot[row, x] = detail * detail, (values[row, x] - baseline[row, x]) * scale
        shrink(power, row, half)


@compiled.kernel
def _steps_of_energy(
    energy: np.ndarray,
    unit: np.ndarray,
    calm: np.ndarray,
    surplus: np.ndarray,
    slope: np.float32,
    least: np.float32,
    steps: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Fill in each pixel's step on the ladder, and a half with the noise's variance."""
    power, noise = scratch(steps.shape[1], np.float32), scratch(steps.shape[1], np.float32)
    for row in range(len(steps)):
        stretch(energy, row, power)
        stretch(surplus, row, noise)
        for x in range(len(power)):
            noise[x] *= slope * calm[row, x] * calm[row, x] + least
            ratio = power[x] * (unit[row, x] * unit[row, x] / noise[x])
            steps[row, x] = ladder_step(np.float32(_ENERGY_LOST) * ratio + np.float32(_LEAST_RATIO))
        shrink(noise, row, variance)
