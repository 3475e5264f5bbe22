"""What happened to the scene (eq. 13), and what that leaves for the filter to remove."""

from dataclasses import dataclass

import numpy as np

from specklekit.methods.filters.kalman.ar_model import FREQUENCIES, GRID
from specklekit.methods.speckle.model import Speckle

# A measured spectrum may touch zero, and the filter would trust those wavenumbers blindly.
_COLOUR_FLOOR = 0.2
_LEAST_NOISE = 1e-12  # of the scene's typical power: keeps ratios finite in a noiseless image


@dataclass(frozen=True)
class Degradation:
    """y = γ x + v, which is what remains of eq. 13 once a blur has been undone.

    Attributes
    ----------
    speckle_mean, speckle_std
        Of γ.
    noise_std
        Of v.
    colour
        The spectrum of all the noise together, from `floored`; None if it is white.
    steady_targets
        Point targets have γ = 1, as in a radar image.
    sharpened
        A blur has been undone, which is what gave the noise its colour.
    """

    speckle_mean: float = 1.0
    speckle_std: float = 0.0
    noise_std: float = 0.0
    colour: np.ndarray | None = None
    steady_targets: bool = False
    sharpened: bool = False


@dataclass(frozen=True)
class Noise:
    """The noise in y: its variance is `speckle` · E[y]² + `additive`.

    `colour` is its spectrum, with unit mean, or None if it is white.
    """

    speckle: float
    additive: float
    colour: np.ndarray | None = None

    @property
    def spectrum(self) -> np.ndarray:
        return np.ones((GRID, GRID)) if self.colour is None else self.colour

    @property
    def by_level(self) -> tuple[np.float32, np.float32]:
        """The variance is the first of these times E[y]², plus the second."""
        return np.float32(self.speckle), np.float32(self.additive + _LEAST_NOISE)

    @property
    def by_power(self) -> tuple[np.float32, np.float32]:
        """The same for the mean of y² (eqs 19 and 21)."""
        share = self.speckle / (1 + self.speckle)
        return np.float32(share), np.float32((1 - share) * self.additive + _LEAST_NOISE)

    def at_power(self, power: np.ndarray) -> np.ndarray:
        """Return the variance where the mean of y² is `power`, in its place."""
        slope, least = self.by_power
        power *= slope
        power += least
        return power


def speckle_colour(speckle: Speckle) -> np.ndarray | None:
    """Return the unit-mean spectrum of correlated speckle, or None for white."""
    return floored(speckle.spectrum(FREQUENCIES, FREQUENCIES))


def floored(spectrum: np.ndarray) -> np.ndarray | None:
    """Return a noise's spectrum with unit mean and no zeros, or None if it is white."""
    if np.ptp(spectrum) <= 1e-6 * spectrum.max():
        return None
    colour = spectrum / spectrum.mean() + _COLOUR_FLOOR
    return colour / colour.mean()
