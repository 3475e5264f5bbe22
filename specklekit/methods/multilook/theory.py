"""How a band is split into looks, and what Fortune, Hayes and Gough predict of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: The width of the coherence curve that the paper measured on KiwiSAS (Fig. 1).
PAPER_ALPHA = 0.32
#: The shift that gives the most looks for a given loss at that width (Fig. 2).
BEST_SHIFT = 1 / 3


def raised_cosine(position: np.ndarray, coefficient: float) -> np.ndarray:
    """Return the generalised Hamming window at positions from −½ to ½."""
    return coefficient + (1 - coefficient) * np.cos(2 * np.pi * position)


_TAPERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "boxcar": np.ones_like,
    "hamming": lambda x: raised_cosine(x, 0.54),
    "hann": lambda x: raised_cosine(x, 0.5),
    "blackman": lambda x: 0.42 + 0.5 * np.cos(2 * np.pi * x) + 0.08 * np.cos(4 * np.pi * x),
    # The window whose overlap with itself is the paper's coherence curve.
    "gaussian": lambda x: np.exp(-2 * (x / PAPER_ALPHA) ** 2),
}


@dataclass(frozen=True)
class Split:
    """Overlapping windows that together span a band.

    Attributes
    ----------
    looks
        Their number, N.
    shift
        The step from one to the next as a share of their width, δ.
    """

    looks: int = 4
    shift: float = BEST_SHIFT
    taper: str = "hamming"

    @property
    def nominal_loss(self) -> float:
        """W / Wᵢ by eq. 3. The paper prints this ratio upside down."""
        return 1 + self.shift * (self.looks - 1)

    def windows(self, position: np.ndarray) -> np.ndarray:
        """Return one row for each look, at positions that run from −½ to ½ across the band."""
        centres = self.shift * (np.arange(self.looks) - (self.looks - 1) / 2)
        return window(self.taper, position * self.nominal_loss - centres[:, None])


def window(taper: str, position: np.ndarray) -> np.ndarray:
    """Return a taper, which is zero beyond ±½."""
    return np.where(np.abs(position) <= 0.5, _TAPERS[taper](position), 0.0)


def gaussian_coherence(shift: np.ndarray, alpha: float | np.ndarray) -> np.ndarray:
    """Return the coherence of two looks that are `shift` of their width apart: eq. 10."""
    return np.exp(-np.square(shift / alpha))


def gaussian_looks(split: Split, alpha: float) -> float:
    """Return the equivalent number of looks by eqs 5, 9 and 10."""
    steps = np.arange(1, split.looks)
    shared = (split.looks - steps) @ gaussian_coherence(steps * split.shift, alpha) ** 2
    return float(split.looks / (1 + 2 * shared / split.looks))


def fit_alpha(shifts: np.ndarray, coherence: np.ndarray) -> float:
    """Return the α of eq. 10 that fits a coherence curve in least squares."""
    alphas = np.arange(50, 2000) / 1000
    misfit = np.square(gaussian_coherence(shifts, alphas[:, None]) - coherence).sum(axis=1)
    return float(alphas[misfit.argmin()])
