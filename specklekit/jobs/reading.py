"""Opening a job's inputs, and choosing the part of each to read."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from specklekit.image.array_source import NamedArray
from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.source import EMPTY, Source
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.inputs import open_source
from specklekit.jobs.selection import (
    WIDEST_HALO,
    area_of,
    box_of,
    same_ground,
    with_room_to_measure,
)
from specklekit.jobs.workspace import Parameters, Workspace
from specklekit.parameters.base import Despeckler
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, MissesArea

if TYPE_CHECKING:
    from specklekit.jobs.mapping import MapPlan

log = logging.getLogger(__name__)

#: How the comment of a picture that specklekit wrote begins.
QUICK_LOOK = "A quick-look, not data,"


class Reading(Workspace[Parameters]):
    """A workspace with inputs."""

    source: Source  # the input, for every stage that has one
    inputs: Sequence[PathLike] = ()  # in its place, the files of a stage that joins several

    def __init__(self, parameters: Parameters, outputs: Outputs):
        super().__init__(parameters, outputs)
        self.area = area_of(parameters)
        #: For each input that is cut to an area: the part of it to write, or its map.
        self.wanted: dict[Source, Box | MapPlan] = {}
        #: For a series: the first date's whole grid, and its --region.
        self.anchor: tuple[Grid, Box] | None = None

    def open(
        self,
        path: PathLike | NamedArray,
        *,
        examine: bool = True,
        holder: contextlib.ExitStack | None = None,
        **reading: Any,
    ) -> Source:
        """Open an image with the stage's reading options, except those given here.

        `examine` is for radar images; a mask, say, may rightly be all zeros. The image stays open,
        and in memory with its samples, until `holder` or else the job ends.
        """
        name = reading.get("label") or str(path)
        wanted: list[Box | MapPlan] = []
        if "region" not in reading and self._selects:
            reading["region"] = lambda grid: self._select(name, grid, wanted.append)
        source = open_source(self.parameters, path, self.engine.threads, **reading)
        (holder or self.outputs).enter_context(source)
        if wanted:
            self.wanted[source] = wanted[0]
        if wanted and self.area and isinstance(wanted[0], Box) and not self._reads_around:
            outside = self.area.outside(source.grid)
            for band in source.bands:
                band.outside = outside
        self.outputs.protect(source.files)
        if not isinstance(path, NamedArray):
            self.engine.make_room_for(source)
        try:
            if examine:
                source.examine()
        except DataError as error:
            if wanted and self.area and all(band.auxiliary == EMPTY for band in source.bands):
                raise self._emptiness(source) from error
            raise
        if any(text.startswith(QUICK_LOOK) for text in source.tags.values()):
            self.warn(f"{source.name}: is a stretched picture, not data; use the GeoTIFF")
        for message in source.warnings:
            self.warn(message)
        return source

    def _emptiness(self, source: Source) -> DataError:
        """A scene misses an area that lies in its blank border, too."""
        if self.area:
            return MissesArea(f"{source.name}: {EMPTY} in {self.area.name}")
        return DataError(f"{source.name}: {EMPTY} on the map")

    @property
    def _reads_around(self) -> bool:
        return isinstance(self.parameters, Despeckler) or self.parameters._of_series

    @property
    def _selects(self) -> bool:
        given = self.parameters
        region = given._of_series and getattr(given, "region", None)
        area = self.area and not given._places_its_input
        return bool(area or getattr(given, "_on_map", False) or region)

    def _select(self, name: str, grid: Grid, want: Callable[["Box | MapPlan"], None]) -> Box:
        """Return the part of an image to read, and tell `want` what is to be made of it."""
        given, area = self.parameters, self.area
        if main := getattr(self, "source", None):  # a truth need have no place of its own
            if grid.matches(main.whole_grid):
                return main.region
            if grid.matches(main.grid):
                return Box(0, 0, *grid.shape)
        region = getattr(given, "region", None)
        if region and self.anchor:  # a later date shows the first one's ground, in other pixels
            region = same_ground(name, grid, *self.anchor)
        elif region and Box(*region).clipped(grid.shape) != tuple(region):
            return Box(*region)  # which the source refuses
        if getattr(given, "_on_map", False):
            from specklekit.jobs.mapping import MapPlan

            want(plan := MapPlan(self, name, grid.cropped(Box(*region)) if region else grid, area))
            if region:
                return Box(*region)
            box = plan.region
        elif area:
            self.facts.setdefault("region", box := box_of(area, name, grid))
        else:
            box = Box(*region or ())
        read = with_room_to_measure(box, grid) if self._reads_around and not region else box
        if given._of_series:  # whose passes keep whole planes, with no halo beyond them
            wide = box.grown((WIDEST_HALO, WIDEST_HALO)).clipped(grid.shape)
            top, left = min(read.row, wide.row), min(read.column, wide.column)
            read = Box(
                top, left, max(read.bottom, wide.bottom) - top, max(read.right, wide.right) - left
            )
        want(box.shifted((-read.row, -read.column)))
        return read

    def bands(self, domain: Domain) -> Iterator[Band]:
        """Yield the input's radar bands, for a stage that needs them to vary."""
        for band in self.source.bands:
            if any(band in matrix.off_diagonal for matrix in self.source.matrices):
                continue
            if band.auxiliary:
                self.warn(f"{band.name}: {band.auxiliary}, so it is left out")
                continue
            if band.is_constant:
                raise DataError(f"{band.name}: is constant, so there is nothing to measure")
            self.check_domain(band, domain)
            yield band

    def check_domain(self, band: Band, domain: Domain) -> None:
        """Refuse a band that has no intensity, and pass on a doubt about its scale."""
        log.info("%s: %s (%s)", band.name, band.scale, band.verdict.reason)
        if domain != "intensity":
            return
        if band.scale == "field":
            if "matrix" in band.verdict.reason:
                raise DataError(
                    f"{band.name}: is no intensity ({band.verdict.reason}); filter the whole "
                    "matrix, by naming its folder or a file of all its elements"
                )
            paired = hasattr(self, "source") and len(self.source.bands) % 2 == 0
            raise DataError(
                f"{band.name}: is a signed field ({band.verdict.reason}), which has no speckle; "
                + ("if the bands are I and Q, run multilook --iq; else " if paired else "")
                + "set --scale, or go back to the original and detrend it with --mode divide"
            )
        if band.verdict.doubt:
            self.warn(f"{band.name}: {band.verdict.doubt}")
