"""Values as a linear filter should see them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Deviations:
    """An image as (value − mean) / unit, with no say for outliers.

    A ship would own the autocorrelation, and ring across the sea.
    """

    mean: float
    unit: float
    low: float
    high: float

    @classmethod
    def measure(cls, tiles: Sequence[np.ndarray]) -> "Deviations":
        """Take the bounds far beyond any tail of speckle or Gaussian noise."""
        values = np.concatenate([tile[~np.isnan(tile)] for tile in tiles])
        lowest, middle, highest = map(
            float, np.percentile(values[:: 1 + len(values) // 300_000], [1, 50, 99])
        )
        reach = 4 * max(highest - middle, middle - lowest) or np.inf
        kept = values[np.abs(values - middle) <= reach]
        mean = float(kept.mean(dtype=float))
        unit = max(float(kept.max()) - mean, mean - float(kept.min())) or 1.0
        return cls(mean, unit, middle - reach, middle + reach)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the deviations, zero for missing pixels and outliers."""
        usable = (values >= self.low) & (values <= self.high)
        return np.where(
            usable, (values - np.float32(self.mean)) / np.float32(self.unit), np.float32(0)
        )

    def keeping_gaps(self, values: np.ndarray) -> np.ndarray:
        """Return the deviations, with missing pixels still NaN."""
        return np.where(np.isnan(values), values, self.of(values))
