"""What a filter does to the mean intensity of a band."""

import math

import numpy as np

from specklekit.jobs.preparation import Prepared
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.raster.scales import to_intensity


def change_db(before: float, after: float) -> float | None:
    """Return the change from one sum of intensity to another, if both are positive."""
    known = 0 < before < math.inf and 0 < after < math.inf
    return 10 * (math.log10(after) - math.log10(before)) if known else None


class MeanBalance(BlockFilter):
    """Runs a filter, takes any pedestal off its result, and sums what went in and what came out.

    `scale` is that of the values which the filter works on, or None if they have no intensity.
    """

    def __init__(self, method: BlockFilter, scale: str | None, prepared: Prepared):
        self.halo, self.step, self.decimation = method.halo, method.step, method.decimation
        self.block, self.bytes_per_pixel = method.block, method.bytes_per_pixel
        self._method, self._scale, self._prepared = method, scale, prepared
        self._sums: list[tuple[float, float]] = []  # appending is safe from many threads

    @property
    def change_db(self) -> float | None:
        """The change so far."""
        return change_db(*(math.fsum(sums[side] for sums in self._sums) for side in (0, 1)))

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        if self._scale is None:
            return self._method(padded, origin)
        pedestal, core = self._prepared.pedestal, self.core(padded)
        before, valid = self._total(core), None
        if math.isnan(before):
            valid = core == core
            before = self._total(core, valid)
        result = self._method(padded, origin)  # which may overwrite its input
        if pedestal:
            before -= pedestal * (core.size if valid is None else np.count_nonzero(valid))
            result = np.maximum(result - np.float32(pedestal), np.float32(self._prepared.floor))
        after = self._total(result, valid)
        if math.isfinite(before + after):
            self._sums.append((before, after))
        return result

    def _total(self, values: np.ndarray, valid: np.ndarray | None = None) -> float:
        values = values if valid is None else np.where(valid, values, self._nothing)
        if self._scale != "intensity":
            values = to_intensity(np.array(values, np.float32), str(self._scale))
        with np.errstate(over="ignore", invalid="ignore"):
            return float(values.sum(axis=-2).sum(dtype=float))

    @property
    def _nothing(self) -> np.float32:
        return np.float32(-np.inf if self._scale == "db" else 0)
