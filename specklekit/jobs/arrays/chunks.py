"""Filtering a dask array, on dask's own overlap, so that any scheduler can run it."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import dask.array
import numpy as np
from dask.array.overlap import overlap

from specklekit.image.array_source import ArrayBand, stored_type
from specklekit.image.boxes import Box
from specklekit.image.missing import zero_fill
from specklekit.image.missing.nodata_values import Marks
from specklekit.jobs.arrays.planes import PlaneFilter
from specklekit.methods.common.block_filter import Pair

#: Makes a box of one plane from its filter, a window round the box, that window's corner, and the
#: whole image's shape.
_Work = Callable[[PlaneFilter | None, np.ndarray, Pair, Pair, Box], np.ndarray]

_ABSENT = 2  # the kind of a missing pixel; a zero is 0, and any other is 1


def filter_lazily(values: Any, filters: Any, may_have_fill: bool) -> Any:
    """Return the lazy result. `filters` has one for each plane, or None where it is only copied."""
    used = [own for own in filters.flat if own]
    step = tuple(math.lcm(*(own.method.step[axis] for own in used)) for axis in (0, 1))
    halo = tuple(max((own.method.halo[axis] for own in used), default=0) for axis in (0, 1))
    if any(own.resampling for own in used):  # its true lines are found from the whole image
        return _over_chunks(values.rechunk({-2: -1, -1: -1}), filters, _whole, (0, 0)).rechunk(
            values.chunks
        )
    reach = zero_fill.REACH * may_have_fill
    chunks = (_coarsened(values.chunks[a - 2], step[a], max(halo[a], reach)) for a in (0, 1))
    stored = values.rechunk((*values.chunks[:-2], *chunks))
    if may_have_fill:
        # Only a byte for each pixel travels that far, and only chunks with zeros look at it.
        kinds = _over_chunks(stored, filters, _kinds, (0, 0), np.uint8)
        missing = _over_chunks(kinds, filters, _missing, (reach, reach), bool)
        stored = dask.array.map_blocks(
            _blanked, stored, missing, meta=_blanked(stored._meta, missing._meta)
        )
    return _over_chunks(stored, filters, _filtered, halo).rechunk(values.chunks)


def _coarsened(sizes: tuple[int, ...], step: int, least: int) -> tuple[int, ...]:
    """Return chunks like these that start on a lattice, and are as large as the overlap."""
    edges, total = [0], sum(sizes)
    for edge in itertools.accumulate(sizes):
        edge = round(edge / step) * step
        if min(edge - edges[-1], total - edge) >= max(least, 1):
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())


def _over_chunks(
    values: Any, filters: Any, work: _Work, halo: tuple[int, ...], dtype: type = np.float32
) -> Any:
    depths = [0] * (values.ndim - 2) + [
        d * (n > 1) for d, n in zip(halo, values.numblocks[-2:], strict=True)
    ]
    padded = (
        overlap(values, dict(enumerate(depths)), "none", allow_rechunk=False)
        if any(depths)
        else values
    )
    edges = [[0, *itertools.accumulate(sizes)] for sizes in values.chunks]
    return padded.map_blocks(
        _Chunk(work, filters, edges, depths, dtype),
        chunks=values.chunks,
        meta=np.empty((0,) * values.ndim, dtype),
    )


class _Chunk:
    """Does some work on each plane of a chunk."""

    def __init__(
        self,
        work: _Work,
        filters: Any,
        edges: list[list[int]],
        depths: list[int],
        dtype: type,
    ):
        self._work, self._filters, self._edges = work, filters, edges
        self._depths, self._dtype = depths, dtype

    def __call__(self, block: np.ndarray, block_id: tuple[int, ...] = ()) -> np.ndarray:
        spans = [slice(*edges[k : k + 2]) for edges, k in zip(self._edges, block_id, strict=True)]
        *others, rows, columns = spans
        box = Box(rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start)
        corner = max(box.row - self._depths[-2], 0), max(box.column - self._depths[-1], 0)
        shape, filters = (self._edges[-2][-1], self._edges[-1][-1]), self._filters[(*others, ...)]
        result: np.ndarray = np.empty((*filters.shape, *box.shape), self._dtype)
        for place in np.ndindex(filters.shape):
            result[place] = self._work(filters[place], block[place], corner, shape, box)
        return result


def _kinds(own: PlaneFilter | None, plane: np.ndarray, *_: Any) -> np.ndarray:
    raw = np.ma.getdata(plane).astype(stored_type(plane.dtype), copy=False)
    marked = own.marks.missing(raw) if own else []
    absent = functools.reduce(np.logical_or, marked, np.isnan(raw) | np.ma.getmaskarray(plane))
    return np.where(absent, _ABSENT, (raw != 0) | (own is None))


def _missing(
    own: PlaneFilter | None, kinds: np.ndarray, corner: Pair, shape: Pair, box: Box
) -> np.ndarray:
    marks = Marks(None, _ABSENT, {})
    marks.spares_zero = bool(own and own.marks.spares_zero)
    return np.isnan(ArrayBand(kinds, marks, window=(corner, shape)).read(box, "stored"))


def _blanked(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.where(missing, np.float32(np.nan), np.ma.getdata(values))


def _filtered(
    own: PlaneFilter | None, window: np.ndarray, corner: Pair, shape: Pair, box: Box
) -> np.ndarray:
    return own.part(window, corner, shape, box) if own else window[box.within(Box(*corner, 0, 0))]


def _whole(own: PlaneFilter | None, plane: np.ndarray, *_: Any) -> np.ndarray:
    return own.whole(plane, threads=1) if own else plane
