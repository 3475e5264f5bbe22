"""The one block engine: threads, a memory budget and a progress bar."""

import contextlib
import logging
import math
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Self, TypeVar

import numpy as np
from rasterio.env import set_gdal_config

from specklekit.engine.block_filtering import BlockFiltering
from specklekit.engine.pool import Pool
from specklekit.image.band import Band, Domain
from specklekit.image.bands.stack import Stack
from specklekit.image.boxes import TILE, Box, fit_block, tiles
from specklekit.image.source import Source
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.system.errors import DataError
from specklekit.system.exhaustion import within_address_space

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

_LIBRARIES = 330 << 20  # Python, GDAL, numba and matplotlib, before any pixel
_LEAST_SPARE = 48 << 20
_BUFFER_BYTES = 20  # for each pixel of a block, to read it and to queue its result
_CACHE_ROWS = 1280  # two rows of blocks, with halos
_QUEUE_BYTES = 28 << 20
_STRIP_ROWS = 32  # a file whose blocks are no higher than this is in strips


class Engine:
    """Runs work over blocks. Results come in order, so sums do not depend on the threads.

    Leave it, as a context, before closing anything that the work reads: GDAL crashes otherwise.
    """

    def __init__(self, threads: int, memory: int):
        self.threads, space = within_address_space(threads)
        self._spare = max(memory - _LIBRARIES, memory // 4)
        if space is not None:  # an allocator reserves about twice what it uses
            self._spare = min(self._spare, max(space // 2, _LEAST_SPARE))
        self._pools: set[Pool] = set()
        self._cache = 0
        self._strip_bytes = 0  # of one row of each input that is stored in strips
        self._grow_cache(24 << 20)
        _keep_freed_memory()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.ExitStack() as closing:
            while self._pools:
                closing.callback(self._pools.pop().close)

    def make_room_for(self, source: Source) -> None:
        """Let GDAL keep a row of blocks, or a file in strips would be decoded again for each."""
        rows = min(_CACHE_ROWS + source.block_height, source.grid.shape[0])
        self._grow_cache(rows * source.row_bytes)
        if source.block_height <= _STRIP_ROWS:
            self._strip_bytes += source.row_bytes
        self.size_gdal_cache()

    def size_gdal_cache(self) -> None:
        """Hold GDAL to its share of the memory, once a file is open."""
        set_gdal_config("GDAL_CACHEMAX", self._cache)

    def _rows_in_cache(self, wanted: int, halo: int) -> int:
        """Halve a block's height while its strips would be evicted, and decoded for each block."""
        rows = wanted
        while (rows + 2 * halo) * self._strip_bytes > 0.7 * self._cache:
            if (rows := rows // 2) < max(2 * halo, 32):
                return wanted  # no height that is worth having would help
        return rows

    def _grow_cache(self, size: int) -> None:
        self._cache = min(self._cache + size, self._spare * 2 // 5)
        self._budget = self._spare - self._cache

    def map(
        self,
        work: Callable[[Item], Result],
        items: Sequence[Item],
        label: str,
        bytes_each: int = 0,
        ahead: int = 0,
    ) -> Iterator[Result]:
        """Yield `work(item)` in order, with as many at once as threads and memory allow.

        `ahead` more results may wait for the caller.
        """
        if len(items) == 1:  # a thread would cost a small image more than its filter does
            yield work(items[0])
            return
        workers = max(1, min(self.threads, len(items), self._budget // max(bytes_each, 1)))
        waiting: deque[Future[Result]] = deque()
        self._pools.add(pool := Pool(workers))
        try:
            for item in _with_progress(items, label):
                waiting.append(pool.submit(work, item))
                if len(waiting) > workers + 1 + ahead:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.close()
            self._pools.discard(pool)

    def scan(
        self,
        shape: Pair,
        work: Callable[[Box], Result],
        label: str,
        *,
        block: Pair = (512, 1024),
        step: Pair = (1, 1),
        halo: Pair = (0, 0),
        bytes_per_pixel: int = 32,
    ) -> Iterator[Result]:
        """Yield `work(box)` for boxes that cover a scene. `work` reads its own halo."""
        cost = bytes_per_pixel + _BUFFER_BYTES
        if shape[1] > block[1]:
            block = self._rows_in_cache(block[0], halo[0]), block[1]
            if self._strip_bytes and 4 * block[0] * shape[1] > _QUEUE_BYTES and halo[0] < 16:
                block = min(block[0], TILE), block[1]
        # With many threads, fewer of them on full blocks beat all of them on slivers.
        block = fit_block(shape, block, step, halo, self._budget // cost // min(self.threads, 4))
        each = (block[0] + 2 * halo[0]) * (block[1] + 2 * halo[1]) * cost
        log.debug("%s in blocks of %d × %d", label, *block)
        # A row's first block decodes the strips of all. Meanwhile, the last row can be written.
        room = min(_QUEUE_BYTES, max(self._budget - self.threads * each, 0))
        ahead = (
            min(shape[1] // block[1], room // (4 * math.prod(block))) if self._strip_bytes else 0
        )
        return self.map(work, tiles(shape, block), label, each, ahead)

    def apply(
        self,
        band: Band | Stack,
        method: BlockFilter,
        domain: Domain,
        finish: Callable[[np.ndarray], np.ndarray] = lambda values: values,
        *,
        by_swath: Mapping[str, BlockFilter] | None = None,
        part: Box | None = None,
    ) -> Iterator[tuple[Pair, np.ndarray]]:
        """Filter a band; yield each result with its origin in the output, after `finish`.

        Of a `Stack`, the filter gets all the planes at once, and returns a stack.
        Complex values are filtered burst by burst, where the band has bursts, and the results are
        joined. `by_swath` then replaces `method` in some swaths, by filters of the same decimation.
        Where the band has noise to subtract, that is done between the filter and `finish`.
        With `part`, which starts on the filter's lattice, only that box is filtered.
        """
        filtered = BlockFiltering(band, method, domain, by_swath or {})
        methods = [method, *(by_swath or {}).values()]
        step = (math.lcm(*(m.step[0] for m in methods)), math.lcm(*(m.step[1] for m in methods)))

        def work(box: Box) -> tuple[Pair, np.ndarray]:
            result, missing = filtered(box := box.shifted(part.origin) if part else box)
            result = np.require(finish(result), np.float32, ["C", "W"])
            if missing is not None:
                finite = np.isfinite(result)
                if not (finite.all() or (finite | missing).all()):
                    raise DataError(
                        f"{band.name}: the result overflows; check --scale and --nodata"
                    )
                if missing.any():
                    result[..., missing] = np.nan
            return (box.row // method.decimation[0], box.column // method.decimation[1]), result

        yield from self.scan(
            (part or band).shape,
            work,
            "filtering",
            block=method.block,
            step=step,
            halo=(max(m.halo[0] for m in methods), max(m.halo[1] for m in methods)),
            bytes_per_pixel=max(m.bytes_per_pixel for m in methods),
        )
        for own in band.bands if isinstance(band, Stack) else [band]:
            if own.noise:
                own.noise.conclude()


def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, and faulting them in again.

    It keeps free memory up to twice the largest block, under 32 MiB, that it has seen freed.
    """
    np.empty(30 << 20, np.uint8)


def _with_progress(items: Sequence[Item], label: str) -> Iterator[Item]:
    if not (sys.stderr and sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, unit="block", leave=False, delay=0.5))
