"""The statistics of intensity speckle."""

import math
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Speckle:
    """Unit-mean intensity speckle with variance 1/looks and a separable autocovariance.

    Attributes
    ----------
    looks
        The equivalent number of looks, L.
    between_rows, between_columns
        The normalised autocovariance a(1), a(2), ... of pixels that many rows, or columns, apart.
        Both are empty for white speckle.
    support, pixels
        Of measured speckle: the share of the sample, and the pixels, that it was measured on.
    rival
        The very different looks of another large part of the image, and that part's share.
    skewness
        Of the cube root of the ground that it was measured on. Speckle alone has next to none.
    """

    looks: float
    between_rows: tuple[float, ...] = ()
    between_columns: tuple[float, ...] = ()
    support: float = field(default=0.0, compare=False)
    pixels: int = field(default=0, compare=False)
    rival: tuple[float, float] | None = field(default=None, compare=False)
    skewness: float = field(default=0.0, compare=False)

    @classmethod
    def with_neighbours(cls, looks: float, rows: float, columns: float) -> "Speckle":
        """Return speckle whose autocovariance is the Gaussian with these values of a(1)."""
        down, across = (
            tuple(
                a ** (lag * lag)
                for lag in range(1, 24)
                if a and (lag == 1 or a ** (lag * lag) > 0.01)
            )
            for a in (rows, columns)
        )
        return cls(looks, down, across)

    @property
    def neighbour_correlation(self) -> tuple[float, float]:
        """a(1) between rows, and between columns."""
        return (*self.between_rows, 0.0)[0], (*self.between_columns, 0.0)[0]

    def stretched(self, factors: tuple[float, float]) -> "Speckle":
        """Return the same speckle on a grid whose pixels are repeated this many times."""
        series = []
        for a, factor in zip((self.between_rows, self.between_columns), factors, strict=True):
            lags = np.arange(1, math.ceil((len(a) + 1) * factor)) / factor
            series.append(tuple(np.interp(lags, range(len(a) + 2), [1, *a, 0]).tolist()))
        return replace(self, between_rows=series[0], between_columns=series[1])

    def looks_of_window(self, side: int) -> float:
        """Return the looks of the mean over a square."""
        grain = math.prod(
            1 + 2 * sum(a * max(1 - lag / side, 0) for lag, a in enumerate(series, 1))
            for series in (self.between_rows, self.between_columns)
        )
        return self.looks * side * side / max(grain, 1)

    def correlation(self) -> np.ndarray:
        """Return a(τ) over its support, with zero lag at the centre."""
        down, across = ([*a[::-1], 1.0, *a] for a in (self.between_rows, self.between_columns))
        return np.outer(down, across)

    def spectrum(self, row_frequency: np.ndarray, column_frequency: np.ndarray) -> np.ndarray:
        """Return the transform of a(τ) on a grid of frequencies in cycles per pixel.

        Its mean over all frequencies is 1; divided by `looks`, it is the speckle's variance.
        """
        return np.outer(
            _cosine_series(self.between_rows, row_frequency),
            _cosine_series(self.between_columns, column_frequency),
        )


def amplitude_speckle(looks: float) -> tuple[float, float]:
    """Return the mean and standard deviation of the square root of unit-mean Gamma speckle."""
    log_mean = math.lgamma(looks + 0.5) - math.lgamma(looks) - math.log(looks) / 2
    if looks > 1e3:  # the difference above loses its digits
        log_mean = -1 / (8 * looks)
    return math.exp(log_mean), math.sqrt(-math.expm1(2 * log_mean))


def _cosine_series(correlations: tuple[float, ...], frequency: np.ndarray) -> np.ndarray:
    lags = np.arange(1, len(correlations) + 1)
    series = 1 + 2 * np.cos(2 * np.pi * np.outer(frequency, lags)) @ np.asarray(correlations)
    return np.maximum(series, 0.0)
