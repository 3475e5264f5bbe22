"""What happens to one block: read it, filter it, burst by burst if need be, and subtract noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from specklekit.image.band import Band, Domain
from specklekit.image.bands.stack import Stack
from specklekit.image.boxes import Box
from specklekit.methods.common.block_filter import BlockFilter, Pair


class Filtered(NamedTuple):
    """A filter's result, and where the input was missing, unless the filter decimates."""

    values: np.ndarray
    missing: np.ndarray | None


class BlockFiltering:
    """Filters boxes of a band or a stack, from many threads.

    `by_swath` replaces `method` in some swaths.
    """

    def __init__(
        self,
        band: Band | Stack,
        method: BlockFilter,
        domain: Domain,
        by_swath: Mapping[str, BlockFilter],
    ):
        self._band, self._method, self._domain, self._by_swath = band, method, domain, by_swath
        #: The leading axes of a result, which only running the filter can tell.
        self._layers: tuple[int, ...] | None = None

    def __call__(self, box: Box) -> Filtered:
        if self._domain == "complex" and self._band.bursts:
            return self._burst_by_burst(box)
        return self._filtered(self._band, self._method, box)

    def _filtered(self, band: Band | Stack, method: BlockFilter, box: Box) -> Filtered:
        """Noise goes last, because denoised pixels no longer follow the model of speckle."""
        padded = band.read(box.grown(method.halo), self._domain, around=any(method.halo))
        missing, by = np.isnan(method.core(padded)), method.decimation
        if by == (1, 1) and self._layers is not None and missing.all():
            values = np.full(self._layers + box.shape, np.nan, np.float32)
        else:
            values = method.within(band.surroundings)(padded, box.origin)
            self._layers = values.shape[:-2]
            if isinstance(band, Stack):
                for plane, gaps, own in zip(values, missing, band.bands, strict=False):
                    if own.noise:
                        plane[...] = own.noise.subtract(
                            plane, _cell_means(own.noise(box), gaps, by)
                        )
            elif noise := band.noise:
                values = noise.subtract(values, _cell_means(noise(box), missing, by))
        if missing.ndim == 3 and len(missing) != len(values):
            missing = missing.any(axis=0)
        return Filtered(values, missing if by == (1, 1) else None)

    def _burst_by_burst(self, box: Box) -> Filtered:
        """Filter the complex values of each burst that shows in a box, and join the results.

        A filter sees one burst at a time, with the rows that it shares with its neighbours, so no
        phase is mixed across a seam. A decimated pixel comes from the burst that holds its middle.
        """
        shape, by = self._band.shape, self._method.decimation
        target, pieces = box.aligned(by).reduced(by), []
        for burst in self._band.bursts:
            if taken := _to_last_cell(burst.box, shape, by).reduced(by).overlap(target):
                method = self._by_swath.get(burst.swath, self._method)
                part = taken.enlarged(by).aligned(method.step).clipped(shape)
                there = taken.within(part.aligned(by).reduced(by))
                pieces.append(
                    (taken.within(target), there, self._filtered(burst.band, method, part))
                )
        if self._layers is None:
            self._filtered(self._band, self._method, box)
        assert self._layers is not None
        joined = np.full(self._layers + target.shape, np.nan, np.float32)
        missing = np.ones(target.shape, bool)
        for here, there, result in pieces:
            joined[..., here[0], here[1]] = result.values[..., there[0], there[1]]
            if result.missing is not None:
                missing[here] = result.missing[there]
        return Filtered(joined, missing if by == (1, 1) else None)


def _to_last_cell(box: Box, shape: Pair, by: Pair) -> Box:
    """Stretch a box at the scene's far edges, where a partial cell's middle may lie outside."""
    height = box.height + (by[0] if box.bottom == shape[0] else 0)
    return Box(*box.origin, height, box.width + (by[1] if box.right == shape[1] else 0))


def _cell_means(values: np.ndarray, missing: np.ndarray, by: Pair) -> np.ndarray:
    """Average over the valid pixels of each cell of a decimated grid."""
    if by == (1, 1):
        return np.where(missing, np.float32(np.nan), values) if missing.any() else values

    def sums(terms: np.ndarray) -> np.ndarray:
        for axis in (0, 1):
            starts = np.arange(0, terms.shape[axis], by[axis])
            terms = np.add.reduceat(terms, starts, axis, np.float32)
        return terms

    return sums(np.where(missing, 0, values)) / np.maximum(sums(~missing), 1)
