"""What a side-scan sonar records beside its echoes."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SideScan:
    """An entry for each row of a waterfall, as it was stored: anything may be zero or NaN.

    Attributes
    ----------
    sensor, ship
        Positions, as x + iy in degrees or in the units of some map.
    heading, pitch
        Degrees from north, and with the nose up.
    altitude, layback
        Metres above the bed, and behind the ship.
    steps, samples
        For port and for starboard: the metres of slant range between samples, and their number.
    nadir
        The column of starboard's first sample.
    """

    times: np.ndarray
    sensor: np.ndarray
    ship: np.ndarray
    in_degrees: bool
    heading: np.ndarray
    pitch: np.ndarray
    altitude: np.ndarray
    layback: np.ndarray
    steps: np.ndarray
    samples: np.ndarray
    nadir: int

    def sides(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return the port and starboard halves of whole rows, both running outward."""
        return [rows[:, : self.nadir][:, ::-1], rows[:, self.nadir :]]
