"""Segment tapers, and what each does to the statistics of a periodogram."""

import functools
import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Taper:
    """A separable window on square segments that overlap by half."""

    name: str  # hann, sine or boxcar
    side: int

    @property
    def hop(self) -> int:
        return self.side // 2

    @functools.cached_property
    def profile(self) -> np.ndarray:
        """The window along one axis."""
        sine = np.sin(np.pi * (np.arange(self.side) + 0.5) / self.side)
        return (sine ** {"boxcar": 0, "sine": 1, "hann": 2}[self.name]).astype(np.float32)

    @functools.cached_property
    def overlap(self) -> np.ndarray:
        """The window's autocorrelation ρ along one axis, at lags from 0."""
        window = self.profile.astype(float)
        return np.correlate(window, window, "full")[self.side - 1 :] / (window @ window)

    @functools.cached_property
    def bin_correlation(self) -> np.ndarray:
        """Along one axis, the correlation of a periodogram's values 0, 1, ... bins apart."""
        return np.abs(self._transform(2)) ** 2

    @functools.cached_property
    def bins_as_one(self) -> float:
        """Along one axis, how many neighbouring bins are worth one independent bin."""
        return float(self.bin_correlation.sum())

    @functools.cached_property
    def kept(self) -> np.ndarray:
        """The share of a smooth spectrum that survives removing each segment's weighted mean."""
        return _surviving(*(np.outer(*[self._transform(power)] * 2) for power in (1, 2)))

    @functools.cached_property
    def kept_along(self) -> np.ndarray:
        """`kept`, for the segments of a line."""
        return _surviving(self._transform(1), self._transform(2))

    def independent(self, segments: float, dimensions: int = 2) -> float:
        """Return how many independent periodograms a square, or a row, of segments is worth."""
        neighbours = 2 * (1 - max(segments, 1) ** (-1 / dimensions))
        return segments / (1 + neighbours * self.overlap[self.hop] ** 2) ** dimensions

    def smoothing_gain(self, passes: int) -> float:
        """Return how many independent bins `smooth_bins` averages."""
        weights = np.array([math.comb(2 * passes, i) for i in range(2 * passes + 1)]) / 4**passes
        apart = np.abs(np.subtract.outer(*[np.arange(len(weights))] * 2)) % self.side
        return float(weights @ self.bin_correlation[apart] @ weights) ** -2

    def _transform(self, power: int) -> np.ndarray:
        window = self.profile.astype(float) ** power
        return np.fft.fft(window) / window.sum()


def _surviving(window: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """The arguments are the transforms of a window and of its square."""
    return np.maximum(1 - 2 * (window * squared.conj()).real + np.abs(window) ** 2, 0)
