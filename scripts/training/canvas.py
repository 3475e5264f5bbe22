"""A square of ground on which shapes are painted, and the random fields that texture them."""

import numpy as np
from scipy import fft

SIDE = 192
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)
_DOWN = fft.fftfreq(SIDE).astype(np.float32)[:, None]
_ACROSS = fft.rfftfreq(SIDE).astype(np.float32)

Box = tuple[slice, slice]


class Canvas:
    """Speckle-free amplitude, and the complex amplitudes of steady scatterers upon it."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.amplitude = np.ones((SIDE, SIDE), np.float32)
        self.scatterers = np.zeros((SIDE, SIDE), np.complex64)
        # What people build is mostly parallel or perpendicular, but not to the image's axes.
        self.grain = rng.uniform(0, np.pi)
        self.order = rng.uniform(0.2, 1)
        self.isotropic = True  # until something with an edge or a direction is put on it
        self._rows, self._columns = ROWS, COLUMNS
        if rng.random() < 0.45:
            bend, slope = self.between(0.5, 5), rng.uniform(3.2, 5)
            self._rows = ROWS + bend * self.fractal(slope)
            self._columns = COLUMNS + bend * self.fractal(slope)

    def between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return float(low * (high / low) ** self.rng.random())

    def direction(self) -> float:
        """Draw an angle, which follows the scene's grain more often than not."""
        if self.rng.random() > self.order:
            return self.rng.uniform(0, np.pi)
        return self.grain + np.pi / 2 * self.rng.integers(2) + self.rng.normal(0, 0.03)

    def frame(
        self, centre: np.ndarray, angle: float, length: float, width: float
    ) -> tuple[Box, np.ndarray, np.ndarray]:
        """Return a box around a shape of these half sizes, and coordinates along and across it."""
        cosine, sine = float(np.cos(angle)), float(np.sin(angle))
        row, column = map(float, centre)
        slack = 2 if self._rows is ROWS else 10
        reaches = abs(sine) * length + abs(cosine) * width, abs(cosine) * length + abs(sine) * width
        rows, columns = (
            slice(max(0, int(middle - reach - slack)), max(0, int(middle + reach + slack + 1)))
            for middle, reach in zip((row, column), reaches, strict=True)
        )
        down, across = self._rows[rows, columns] - row, self._columns[rows, columns] - column
        return (rows, columns), across * cosine + down * sine, down * cosine - across * sine

    def paint(self, box: Box, depth: np.ndarray, amplitude: np.ndarray | float) -> None:
        """Cover the pixels that lie `depth` inside a shape; those on its edge are mixed."""
        self.isotropic = False
        under = self.amplitude[box]
        under += np.clip(depth + 0.5, 0, 1) * (amplitude - under)

    def scatter(self, positions: np.ndarray, decibels: np.ndarray) -> None:
        """Put steady scatterers of random phase this far above the ground."""
        self.isotropic = False
        inside = ((positions >= 0) & (positions < SIDE)).all(axis=1)
        at = tuple(positions[inside].astype(int).T)
        phase = np.exp(2j * np.pi * self.rng.random(inside.sum()))
        self.scatterers[at] = self.amplitude[at] * 10 ** (decibels[inside] / 20) * phase

    def fractal(self, slope: float, stretch: float = 1) -> np.ndarray:
        """Return a field of unit variance whose power falls as wavenumber to the `slope`."""
        along, across = self._wavenumbers(self.direction())
        return self._field(((along * stretch) ** 2 + across**2 + SIDE**-2) ** (-float(slope) / 4))

    def bumps(self, width: float, stretch: float = 1) -> np.ndarray:
        """Return white noise blurred by a Gaussian of `width` pixels, with unit variance."""
        along, across = self._wavenumbers(self.direction())
        return self._field(np.exp(-2 * (np.pi * width) ** 2 * ((along * stretch) ** 2 + across**2)))

    def waves(self, wavelength: float, spread: float) -> np.ndarray:
        """Return a train of waves of unit variance; `spread` is its relative bandwidth."""
        along, across = self._wavenumbers(self.direction())
        width = max(spread / wavelength, 0.7 / SIDE)
        return self._field(np.exp(-((abs(along) - 1 / wavelength) ** 2 + across**2) / width**2 / 4))

    def _wavenumbers(self, angle: float) -> tuple[np.ndarray, np.ndarray]:
        cosine, sine = float(np.cos(angle)), float(np.sin(angle))
        return _ACROSS * cosine + _DOWN * sine, _DOWN * cosine - _ACROSS * sine

    def _field(self, gain: np.ndarray) -> np.ndarray:
        noise = self.rng.standard_normal((SIDE, 2 * len(_ACROSS)), np.float32).view(np.complex64)
        noise[0, 0] = 0
        field = fft.irfft2(noise * gain.astype(np.float32))
        return field / field.std()
