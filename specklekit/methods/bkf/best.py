"""The default preset: a pilot pass, then four passes whose models each suit one edge direction.

The pilot gives far better local statistics than the noisy image can, and says which way the edges
run. The four passes start from the four corners, so no lag or streak of one direction survives.
"""

import numpy as np

from specklekit.methods import jit
from specklekit.methods.bkf.blur import blur_power, equaliser, softened
from specklekit.methods.bkf.frames import Contrast, Frame
from specklekit.methods.bkf.gains import ladder_position
from specklekit.methods.bkf.lattice import Lattice
from specklekit.methods.bkf.model import FREQUENCIES
from specklekit.methods.bkf.planes import convolve, smooth
from specklekit.methods.bkf.survey import Survey
from specklekit.methods.bkf.sweep import Sweep

#: The scan direction for gradients at 0°, 45°, 90° and 135° from the columns' axis to the rows'.
_DIRECTIONS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_ANISOTROPY = 6.0
_WHITE_FLOOR = 0.02  # keeps an oriented model's poles away from the unit circle

_PILOT_SIGMA = 1.0
_ENERGY_SIGMA = 2.5
_ENERGY_LOST = 1.5  # the pilot is smoother than the scene
_LEAST_RATIO = 0.005
_FAINT_GRADIENT = 0.012  # squared, over the noise's variance: below this there is no direction


class BestPreset:
    """Estimates the scene from a plane without gaps, in the survey's units."""

    def __init__(self, survey: Survey, lattice: Lattice):
        self._survey = survey
        colour, psf = survey.noise.colour, survey.psf
        if psf is not None:
            colour = 1 / softened(blur_power(psf) / survey.noise.spectrum)
        self._pilot = Sweep.design(lattice, survey.spectrum, colour, (1, 1))
        self._oriented = [
            Sweep.design(lattice, _oriented(survey.spectrum, turn * np.pi / 4), colour, direction)
            for turn, direction in enumerate(_DIRECTIONS)
        ]
        self._equaliser = None
        if psf is not None:
            assumed = self._pilot.observation.equivalent_noise
            self._equaliser = equaliser(psf, survey.spectrum, survey.noise.spectrum, assumed)
        # A blur acts on the values as they are, so it rules out a frame that varies quickly.
        self._contrast = Contrast(survey.noise) if survey.positive and psf is None else None
        self.model = self._pilot.model

    def __call__(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        contrast, noise = self._contrast, self._survey.noise
        targets = contrast.targets(values) if contrast else 0
        values = values - targets

        frame = contrast.from_observed(values) if contrast else Frame.local_mean(values)
        position, _ = frame.local_statistics(values, noise)
        if self._equaliser is not None:
            values = frame.out_of(convolve(frame.into(values), self._equaliser))
        pilot = frame.out_of(self._pilot(frame.into(values), position))

        calm = smooth(pilot, _PILOT_SIGMA)
        frame = contrast.from_estimate(calm) if contrast else frame
        variance = noise.at_level(calm)
        energy = smooth(np.square(frame.into(pilot)), _ENERGY_SIGMA) * np.square(frame.unit)
        position = ladder_position(_ENERGY_LOST * energy / variance + _LEAST_RATIO)
        residual = frame.into(values)
        estimates = [sweep(residual, position) for sweep in self._oriented]
        return frame.out_of(_blend(estimates, calm, variance)) + targets * self._survey.target_gain


def _oriented(spectrum: np.ndarray, angle: float) -> np.ndarray:
    """Weaken the wavenumbers that do not point along `angle`."""
    down, right = np.meshgrid(2 * np.pi * FREQUENCIES, 2 * np.pi * FREQUENCIES, indexing="ij")
    # Periodic stand-ins for the squared wavenumber, and for its part along the angle.
    whole = np.sin(down / 2) ** 2 + np.sin(right / 2) ** 2
    along = (np.sin(angle) * np.sin(down / 2)) ** 2 + (np.cos(angle) * np.sin(right / 2)) ** 2
    along += np.sin(2 * angle) * np.sin(down) * np.sin(right) / 4
    oriented = spectrum / (1 + _ANISOTROPY * (whole - along) / (along + 0.01))
    return oriented + _WHITE_FLOOR * oriented.mean()


def _blend(estimates: list[np.ndarray], scene: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Weight each oriented estimate by how well it suits the scene's structure tensor."""
    products = np.zeros((3, *scene.shape), np.float32)
    _gradient_products(scene, products)
    tensor = tuple(smooth(product, _ENERGY_SIGMA).ravel() for product in products)
    blend = _weigh(tuple(estimate.ravel() for estimate in estimates), tensor, variance.ravel())
    return blend.reshape(scene.shape)


@jit.kernel
def _gradient_products(scene: np.ndarray, products: np.ndarray) -> None:
    """Store g², g² cos 2θ and g² sin 2θ for a gradient of size g at angle θ."""
    for row in range(1, scene.shape[0] - 1):
        above, line, below = scene[row - 1, 1:], scene[row], scene[row + 1, 1:]
        size, cosine, sine = products[0, row, 1:], products[1, row, 1:], products[2, row, 1:]
        for k in range(line.size - 2):
            down, right = below[k] - above[k], line[k + 2] - line[k]
            size[k] = right * right + down * down
            cosine[k] = right * right - down * down
            sine[k] = (right + right) * down


@jit.kernel
def _weigh(
    estimates: tuple[np.ndarray, ...],
    tensor: tuple[np.ndarray, ...],
    variance: np.ndarray,
) -> np.ndarray:
    """The weight of the estimate for angle φ is (1 + coherence · cos 2(θ − φ))⁴."""
    size, cosine, sine = tensor
    at_0, at_45, at_90, at_135 = estimates
    one = np.float32(1)
    result = np.empty(variance.size, np.float32)  # made here, it is known to overlap no input
    for k in range(result.size):
        scale = one / (size[k] + np.float32(_FAINT_GRADIENT) * variance[k])
        c, s = cosine[k] * scale, sine[k] * scale
        w_0, w_90 = _fourth_power(one + c), _fourth_power(one - c)
        w_45, w_135 = _fourth_power(one + s), _fourth_power(one - s)
        total = w_0 * at_0[k] + w_45 * at_45[k] + w_90 * at_90[k] + w_135 * at_135[k]
        result[k] = total / (w_0 + w_45 + w_90 + w_135)
    return result


@jit.inline
def _fourth_power(value: np.float32) -> np.float32:
    """`value ** 4` would be worked out in double precision."""
    square = value * value
    return square * square
