"""What happens to one block: read it, filter it, burst by burst if need be, and subtract noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.raster.band import Band, Domain
from specklekit.raster.blocks import Box


class Filtered(NamedTuple):
    """A filter's result, and where the input was missing, unless the filter decimates."""

    values: np.ndarray
    missing: np.ndarray | None


def filter_block(band: Band, method: BlockFilter, domain: Domain, box: Box) -> Filtered:
    """Filter a box of a band. Noise goes last, because denoised pixels are no longer speckle."""
    padded = band.read(box.grown(method.halo), domain)
    missing = np.isnan(method.core(padded))
    values = method(padded, box.origin)
    if noise := band.noise:
        level = _cell_means(noise(box), missing, method.decimation)
        values = noise.subtract(values, level)
    return Filtered(values, missing if method.decimation == (1, 1) else None)


def filter_bursts(
    band: Band, method: BlockFilter, by_swath: Mapping[str, BlockFilter], box: Box
) -> Filtered:
    """Filter the complex values of each burst that shows in a box, and join the results.

    A filter sees one burst at a time, with the rows that it shares with its neighbours, so no
    phase is mixed across a seam. A decimated pixel comes from the burst that holds its middle.
    """
    by = method.decimation
    target = box.aligned(by).reduced(by)
    joined, missing = None, np.ones(target.shape, bool)
    for burst in band.bursts:
        if not (taken := _to_last_cell(burst.box, band.shape, by).reduced(by).overlap(target)):
            continue
        own = by_swath.get(burst.swath, method)
        cells = Box(taken.row * by[0], taken.column * by[1], *np.multiply(taken.shape, by).tolist())
        part = cells.aligned(own.step).clipped(band.shape)
        result = filter_block(burst.band, own, "complex", part)
        if joined is None:
            joined = np.full((*result.values.shape[:-2], *target.shape), np.nan, np.float32)
        here, there = taken.within(target), taken.within(part.aligned(by).reduced(by))
        joined[..., here[0], here[1]] = result.values[..., there[0], there[1]]
        if result.missing is not None:
            missing[here] = result.missing[there]
    if joined is None:  # no burst reaches here, and only the filter knows how many layers it makes
        nothing = np.full(box.grown(method.halo).shape, np.nan, np.complex64)
        joined = np.full_like(method(nothing, box.origin), np.nan, np.float32)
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
