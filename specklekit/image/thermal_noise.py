"""Thermal noise, which is subtracted from a filter's result."""

import threading
from collections.abc import Callable

import numpy as np

from specklekit.image.boxes import Box

#: For dB and amplitude, the least result as a share of the noise: 20 dB below it.
FLOOR = 0.01
_WORTH_A_WARNING = 0.01


class Noise:
    """The noise of a band. Threads share one instance.

    Results below zero are kept, since clipping them would make dark areas too bright. Only for a
    scale that cannot hold them are they `floored`, and then `warn` hears how many were.
    """

    def __init__(
        self, level: Callable[[Box], np.ndarray], floored: bool, warn: Callable[[str], None]
    ):
        self._level, self._floored, self._warn = level, floored, warn
        self._lock, self._raised, self._valid = threading.Lock(), 0, 0
        self._handed_over = False

    def __call__(self, box: Box) -> np.ndarray:
        """Return the noise in a box of the band, in the units of its intensity."""
        return self._level(box)

    def with_level(self, level: Callable[[Box], np.ndarray]) -> "Noise":
        """Return the same noise on another grid."""
        return Noise(level, self._floored, self._warn)

    def handed_over(self) -> "Noise | None":
        """If there is a floor, subtract nothing from now on, and return the noise that will.

        That is for a result that is still to be averaged, whose mean the floor would raise.
        """
        self._handed_over = self._floored
        return self.with_level(self._level) if self._floored else None

    def subtract(self, values: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return intensities less their noise."""
        if self._handed_over:
            return values
        values = values - level
        if self._floored:
            floor = level * np.float32(FLOOR)
            with self._lock:
                self._raised += int(np.count_nonzero(values < floor))
                self._valid += int(np.count_nonzero(~np.isnan(values)))
            np.maximum(values, floor, out=values)
        return values

    def conclude(self) -> None:
        """Say, once the band is filtered, if the floor has changed much of it."""
        if self._raised > _WORTH_A_WARNING * self._valid:
            self._warn(
                f"{self._raised / self._valid:.0%} of the pixels have no signal above the noise, "
                "and are set 20 dB below it; for unbiased means, use --output-scale intensity"
            )
