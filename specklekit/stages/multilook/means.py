"""What multilook does to the mean intensity, from complex pixels or onto a coarser grid."""

import math

import numpy as np

from specklekit.jobs.balance import change_db
from specklekit.methods.blockwise import BlockFilter, Pair


class Means:
    """The sums and counts of the valid pixels that go in and come out. Threads may share it."""

    def __init__(self) -> None:
        self.before: list[tuple[float, int]] = []
        self.after: list[tuple[float, int]] = []

    @property
    def change_db(self) -> float | None:
        before, after = (
            math.fsum(total for total, _ in side) / max(sum(count for _, count in side), 1)
            for side in (self.before, self.after)
        )
        return change_db(before, after)


def total_and_count(values: np.ndarray) -> tuple[float, int]:
    """Return the summed intensity of the valid pixels, real or complex, and their number."""

    def total(part: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            rows = np.vecdot(part, part).real if np.iscomplexobj(part) else part.sum(axis=-1)
            return float(rows.sum(dtype=float))

    if not math.isnan(found := total(values)):
        return found, values.size
    valid = ~np.isnan(values)
    return total(np.where(valid, values, 0)), int(np.count_nonzero(valid))


class Watched(BlockFilter):
    """Runs a filter, and adds its input and its first result to some means."""

    def __init__(self, method: BlockFilter, means: Means):
        self.halo, self.step, self.decimation = method.halo, method.step, method.decimation
        self.block, self.bytes_per_pixel = method.block, method.bytes_per_pixel
        self._method, self._means = method, means

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        self._means.before.append(total_and_count(self.core(padded)))
        result = self._method(padded, origin)
        self._means.after.append(total_and_count(result[0] if result.ndim == 3 else result))
        return result
