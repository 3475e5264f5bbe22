"""What happened to the scene (eq. 13), and what that leaves for the filter to remove."""

from dataclasses import dataclass

import numpy as np

from specklekit.methods.bkf.blur import blur_power
from specklekit.methods.bkf.model import FREQUENCIES, GRID
from specklekit.methods.speckle.model import Speckle

# A measured spectrum may touch zero, and the filter would trust those wavenumbers blindly.
_COLOUR_FLOOR = 0.2
_LEAST_NOISE = 1e-12  # of the scene's typical power: keeps ratios finite in a noiseless image


@dataclass(frozen=True)
class Degradation:
    """y = (γ x) ∗ h + v.

    Attributes
    ----------
    speckle_mean, speckle_std
        Of γ.
    noise_std
        Of v.
    psf
        h, from `unit_psf`.
    correlation
        Gives the colour of γ; its looks are not used.
    as_observed
        The speckle was measured on y, so its figures already include the blur and v.
    steady_targets
        Point targets have γ = 1, as in a radar image.
    """

    speckle_mean: float = 1.0
    speckle_std: float = 0.0
    noise_std: float = 0.0
    psf: np.ndarray | None = None
    correlation: Speckle | None = None
    as_observed: bool = False
    steady_targets: bool = False


@dataclass(frozen=True)
class Noise:
    """The noise in y: its variance is `speckle` · E[y]² + `additive`.

    `colour` is its spectrum, with unit mean, or None if it is white. `blurred_share` of the
    variance has passed through the PSF.
    """

    speckle: float
    additive: float
    colour: np.ndarray | None = None
    blurred_share: float = 0.0

    @classmethod
    def of(cls, speckle: float, additive: float, colour: np.ndarray | None) -> "Noise":
        """Mix speckle of a colour with white additive noise, as they are where E[y] is 1."""
        if colour is None or not speckle:
            return cls(speckle, additive)
        share = speckle / (speckle + additive)
        return cls(speckle, additive, share * colour + 1 - share)

    @classmethod
    def through(cls, psf: np.ndarray, speckle: float, additive: float) -> "Noise":
        """Return the noise of eq. 13, in which white speckle passes through the PSF."""
        speckle *= float(np.square(psf).sum())
        mixed = cls.of(speckle, additive, blur_power(psf) / blur_power(psf).mean())
        return cls(speckle, additive, mixed.colour, speckle / (speckle + additive))

    @property
    def spectrum(self) -> np.ndarray:
        return np.ones((GRID, GRID)) if self.colour is None else self.colour

    def at_level(self, level: np.ndarray) -> np.ndarray:
        """Return the variance where E[y] is `level`."""
        return self.speckle * np.square(level) + (self.additive + _LEAST_NOISE)

    def at_power(self, power: np.ndarray) -> np.ndarray:
        """Return the variance where the mean of y² is `power` (eqs 19 and 21)."""
        share = self.speckle / (1 + self.speckle)
        return share * power + ((1 - share) * self.additive + _LEAST_NOISE)


def speckle_colour(speckle: Speckle | None) -> np.ndarray | None:
    """Return the unit-mean spectrum of correlated speckle, or None for white."""
    if speckle is None or not (speckle.between_rows or speckle.between_columns):
        return None
    colour = speckle.spectrum(FREQUENCIES, FREQUENCIES) + _COLOUR_FLOOR
    return colour / colour.mean()
