"""A filter that is ready for any plane of one kind, and running it in memory."""

import copy
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from specklekit.engine.scheduler import Engine
from specklekit.image.array_source import ArrayBand
from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box
from specklekit.image.missing.nodata_values import Marks
from specklekit.image.scales import Verdict
from specklekit.image.views import Lifted
from specklekit.jobs.filtering import filtered
from specklekit.jobs.preparation import Prepared, true_grid
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.resampling.detection import Signs
from specklekit.system.cpu_and_memory import available_cores
from specklekit.system.errors import DataError
from specklekit.system.host import one_blas_thread


@dataclass(frozen=True)
class PlaneFilter:
    """All that was settled of one band. The last three fields are those of `Prepared`."""

    method: BlockFilter
    domain: Domain
    scale: str
    output_scale: str
    marks: Marks
    packing: tuple[float, ...] | None
    threads: int | None
    memory: int
    resampling: tuple[Signs, Signs] | None = None
    pedestal: float = 0.0
    floor: float = -math.inf

    def stored_as(self, nodata: float | None, packing: tuple[float, ...] | None) -> "PlaneFilter":
        """Return the filter for values whose own labels give these."""
        if nodata is None and packing is None:
            return self
        marks = copy.deepcopy(self.marks)
        marks.values |= Marks(nodata, None, {}).values
        return dataclasses.replace(self, marks=marks, packing=packing or self.packing)

    def whole(self, plane: np.ndarray, threads: int | None = None) -> np.ndarray:
        """Filter an image."""
        band = self._band(plane, None)
        return self._run(band, Box(0, 0, *band.shape), threads or self.threads)

    def part(self, window: np.ndarray, corner: Pair, shape: Pair, box: Box) -> np.ndarray:
        """Filter a box of an image, given a window round it in which fill is NaN already."""
        band = self._band(window, (corner, shape))
        band.keep_zeros()
        return self._run(band, box, 1)

    def _band(self, plane: Any, window: tuple[Pair, Pair] | None) -> ArrayBand:
        # Keeping zeros changes the marks, and so may the survey that finds a true grid.
        marks = copy.deepcopy(self.marks) if window or self.resampling else self.marks
        band = ArrayBand(plane, marks, self.packing, window=window)
        if band.is_complex and self.scale != "intensity":
            raise DataError(f"the array: is complex, but the filter was prepared for {self.scale}")
        band.verdict, band.is_constant = Verdict(self.scale, "it was prepared so"), False
        return band

    def _run(self, band: Band, box: Box, threads: int | None) -> np.ndarray:
        small = box.height <= self.method.block[0] and box.width <= self.method.block[1]
        result = np.empty(box.shape, np.float32)
        with (
            one_blas_thread,
            Engine(1 if small else threads or available_cores(), self.memory) as engine,
        ):
            signs = self.resampling if self.resampling and band.survey else None
            grid = true_grid(engine, band, *signs) if signs else None
            view = Lifted(grid or band, self.pedestal) if self.pedestal else grid or band
            prepared = Prepared(view, grid, self.pedestal, self.floor)
            blocks, _ = filtered(
                engine, prepared, self.method, self.domain, self.output_scale, None if grid else box
            )
            for origin, values in blocks:
                result[Box(*origin, *values.shape).within(box)] = values
        return result
