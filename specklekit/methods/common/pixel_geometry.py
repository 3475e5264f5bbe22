"""From waves in pixels to waves on the ground."""

import functools
import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PixelGeometry:
    """The ground steps of one pixel, at one place in a scene.

    Attributes
    ----------
    steps
        Metres east and north (second index) for a step of one row and of one column (first index).
    oriented
        False where only the steps' lengths are known, so that there is no north.
    """

    steps: np.ndarray
    oriented: bool = True

    @property
    def spacing(self) -> tuple[float, float]:
        """Metres between rows, and between columns."""
        rows, columns = np.hypot(*self.steps.T)
        return float(rows), float(columns)

    def wave_vector(self, frequency: np.ndarray) -> np.ndarray:
        """Turn cycles per row and per column into cycles per metre east and north (last axis)."""
        return np.asarray(frequency) @ self._inverse

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self.steps).T

    def wavelength(self, frequency: np.ndarray) -> float:
        """Metres from crest to crest."""
        return 1 / math.hypot(*self.wave_vector(frequency))

    def bearing(self, frequency: np.ndarray, modulo: int = 180) -> float | None:
        """Degrees of the wave vector clockwise from true north."""
        east, north = self.wave_vector(frequency)
        return math.degrees(math.atan2(east, north)) % modulo if self.oriented else None


def image_direction(frequency: np.ndarray, modulo: int = 180) -> float:
    """Return the degrees of a wave vector from the +column axis towards the +row axis."""
    return math.degrees(math.atan2(*frequency)) % modulo
