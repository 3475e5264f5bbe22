"""A stripmap radar, pulse by pulse: echoes of a moving sea, and then their focusing.

Nothing here knows of looks, Doppler or a sign convention. Each pulse is sent at its own time, from
its own place, and each scatterer answers with the phase of the way there and back. Focusing is the
matched filter of a point. Range is taken as compressed, and migration as corrected.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

#: The backscatter at rows, columns and seconds.
Sea = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Radar:
    """Flies along the rows, one row for each pulse. A small aircraft, so that apertures are short.

    The Doppler band fills `band` of the pulse rate, and its centre lies at `squint` of that rate.
    """

    wavelength: float = 0.056
    distance: float = 4000.0
    speed: float = 150.0
    spacing: float = 1.0
    band: float = 0.7
    squint: float = 0.0

    @property
    def aperture(self) -> np.ndarray:
        """How many rows past a scatterer the radar is, at each pulse that lights it."""
        rows_per_cycle = self.wavelength * self.distance / (2 * self.spacing**2)
        first, last = (rows_per_cycle * (edge * self.band / 2 - self.squint) for edge in (-1, 1))
        return np.arange(round(first), round(last) + 1)

    @property
    def look_interval(self) -> float:
        """The seconds between the middles of the aperture's thirds."""
        return len(self.aperture) / 3 * self.spacing / self.speed

    def image(self, sea: Sea, shape: tuple[int, int], seed: int) -> np.ndarray:
        """Return the focused image."""
        rng, past = np.random.default_rng(seed), self.aperture
        rows, columns = (index.astype(np.float32) for index in np.indices(shape))
        scatterers = (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)
        two_way = 4 * np.pi / self.wavelength
        point = np.exp(-1j * two_way * np.hypot(self.distance, past * self.spacing))
        echoes = np.zeros((shape[0] + len(past) - 1, shape[1]), np.complex64)
        for index, ahead in enumerate(past.tolist()):
            time = (rows + ahead) * (self.spacing / self.speed)
            echo = np.sqrt(sea(rows, columns, time)) * scatterers * np.complex64(point[index])
            echoes[index : index + shape[0]] += echo
        matched = (point.conj() * np.hamming(len(past)) ** 0.3)[::-1, None]
        return signal.fftconvolve(echoes, matched / len(past), "valid", 0).astype(np.complex64)


def swell(wavelength: float, direction: float, period: float, depth: float = 0.5) -> Sea:
    """Waves whose crests move towards `direction`, in degrees from +column towards +row."""
    turn = np.radians(direction)
    down, across = (float(2 * np.pi / wavelength * part) for part in (np.sin(turn), np.cos(turn)))
    rate = 2 * np.pi / period
    return lambda rows, columns, time: (
        1 + depth * np.cos(down * rows + across * columns - rate * time)
    )
