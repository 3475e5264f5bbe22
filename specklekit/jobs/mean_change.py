"""What a filter does to the mean intensity of a band."""

import math
from collections.abc import Sequence

import numpy as np

from specklekit.image.scales import to_intensity
from specklekit.methods.common.block_filter import BlockFilter, Pair

#: The summed intensity of some pixels, and their number.
_Sum = tuple[float, int]


class MeanChange:
    """Sums the valid pixels that go in and come out, in `scale` or complex, on any threads."""

    def __init__(self, scale: str = "intensity"):
        self._scale = scale
        self._sums: list[tuple[_Sum, _Sum]] = []

    @property
    def decibels(self) -> float | None:
        """The change so far, if both means are positive."""
        before, after = (
            math.fsum(pair[side][0] for pair in self._sums)
            / max(sum(pair[side][1] for pair in self._sums), 1)
            for side in (0, 1)
        )
        return 10 * (math.log10(after) - math.log10(before)) if min(before, after) > 0 else None

    def add(self, before: np.ndarray | _Sum, after: np.ndarray) -> None:
        """Count a block. Its input may be given as its `sum`."""
        sums = before if isinstance(before, tuple) else self.sum(before), self.sum(after)
        if math.isfinite(sums[0][0] + sums[1][0]):
            self._sums.append(sums)

    def sum(self, values: np.ndarray) -> _Sum:
        """Return the summed intensity of the valid pixels, and their number."""
        if self._scale != "intensity":
            values = to_intensity(np.array(values, np.float32), self._scale)
        if not math.isnan(total := _total(values)):
            return total, values.size
        valid = ~np.isnan(values)
        return _total(np.where(valid, values, 0)), int(np.count_nonzero(valid))


class Watched(BlockFilter):
    """Runs a filter, and counts its input and its first result.

    A `pedestal` that was added to the input is taken off the result, down to `floor`.
    """

    def __init__(
        self, method: BlockFilter, change: MeanChange, pedestal: float = 0, floor: float = -math.inf
    ):
        self.halo, self.step, self.decimation = method.halo, method.step, method.decimation
        self.block, self.bytes_per_pixel = method.block, method.bytes_per_pixel
        self._method, self._change, self._pedestal, self._floor = method, change, pedestal, floor

    def within(self, scene: tuple[int, int, int, int]) -> "Watched":
        return Watched(self._method.within(scene), self._change, self._pedestal, self._floor)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        before = self.before(padded)  # which the filter may overwrite
        return self.after(before, self._method(padded, origin))

    def before(self, padded: np.ndarray) -> tuple[_Sum, np.ndarray | None]:
        """Return the sum of a block, and where it is missing."""
        core = self.core(padded)
        total, count = self._change.sum(core)
        missing = np.isnan(core) if count < core.size and self.decimation == (1, 1) else None
        return (total - self._pedestal * count, count), missing

    def after(self, before: tuple[_Sum, np.ndarray | None], result: np.ndarray) -> np.ndarray:
        """Count that block's result, and return it."""
        if self._pedestal:
            result = np.maximum(result - np.float32(self._pedestal), np.float32(self._floor))
        first, (total, missing) = result[0] if result.ndim == 3 else result, before
        if missing is not None:
            first = np.where(missing, np.float32(np.nan), first)
        self._change.add(total, first)
        return result


class WatchedStack(Watched):
    """The same for the first planes of a stack, each with its pedestal and its floor."""

    def __init__(
        self,
        method: BlockFilter,
        changes: Sequence[MeanChange],
        lifts: Sequence[tuple[float, float]] = (),
    ):
        super().__init__(method, changes[0])
        self._changes, self._lifts = changes, lifts or [(0, -math.inf)] * len(changes)

    def within(self, scene: tuple[int, int, int, int]) -> "WatchedStack":
        return WatchedStack(self._method.within(scene), self._changes, self._lifts)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        pairs = zip(self._changes, self._lifts, strict=True)
        each = [Watched(self._method, change, *lift) for change, lift in pairs]
        sums = [own.before(plane) for own, plane in zip(each, padded, strict=False)]
        results = self._method(padded, origin)
        for own, before, result in zip(each, sums, results, strict=False):
            result[...] = own.after(before, result)
        return results


def _total(values: np.ndarray) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        lines = np.vecdot(values, values).real if np.iscomplexobj(values) else values.sum(axis=-2)
        return float(lines.sum(dtype=float))
