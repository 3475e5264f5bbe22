"""Images that are cut to an area, or put on a map, between the stage and the file."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from specklekit.engine.warp import Quantity
from specklekit.image.area import Area
from specklekit.image.bands.covariance import is_cross_term
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG, Verdict, from_intensity
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.mapping import MapPlan
from specklekit.jobs.workspace import Workspace
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError

LAYERS = {"mask": None, "local_incidence": "degrees", "area": None}
_CALIBRATIONS = ("sigma0", "beta0", "gamma0")


class ClippedImage(ImageWriter):
    """Of an image on `grid`, only a box reaches the file; and on a map, only the area."""

    file: ImageWriter

    def __init__(
        self, grid: Grid, box: Box, area: Area | None, start: Callable[[Grid], ImageWriter]
    ):
        self.grid, self._box, self.file = grid, box, start(grid.cropped(box))
        self._outside = area.outside(grid) if area else None

    def label(
        self, index: int, description: str | None, unit: str | None, tags: Mapping[str, str]
    ) -> None:
        self.file.label(index, description, unit, tags)

    def write(self, index: int, origin: Pair, values: np.ndarray) -> None:
        block = Box(*origin, *values.shape)
        if part := block.overlap(self._box):
            values = values[part.within(block)]
            if self._outside:
                values = np.where(self._outside(part), np.float32(np.nan), values)
            self.file.write(index, self._own(part).origin, values)

    def read(self, index: int, box: Box) -> np.ndarray:
        values = np.full(box.shape, np.nan, np.float32)
        if part := box.overlap(self._box):
            values[part.within(box)] = self.file.read(index, self._own(part))
        return values

    def finish(self, tags: Mapping[str, str]) -> None:
        self.file.finish(tags)

    def _own(self, box: Box) -> Box:
        return box.shifted((-self._box.row, -self._box.column))


class MappedImage(ImageWriter):
    """An image that waits on the disk in the radar's geometry, until `complete` maps it.

    `start` begins the file, and `start_layers` that of --layers.
    """

    file: ImageWriter

    def __init__(
        self,
        space: Workspace,
        plan: MapPlan,
        grid: Grid,
        count: int,
        flatten: str | None,
        start: Callable[[Grid], ImageWriter],
        start_layers: Callable[[Grid], ImageWriter] | None = None,
    ):
        self.grid, self._space, self._plan, self._flatten = grid, space, plan, flatten
        target = plan.target(grid)
        self.file = ClippedImage(target, Box(0, 0, *target.shape), plan.area, start)
        self._layers = start_layers and ClippedImage(
            target, Box(0, 0, *target.shape), plan.area, start_layers
        )
        self._planes = [space.store.plane(str(space.output), grid.shape) for _ in range(count)]
        self._quantities: list[Quantity] = ["label"] * count

    def label(
        self, index: int, description: str | None, unit: str | None, tags: Mapping[str, str]
    ) -> None:
        if scale := tags.get(SCALE_TAG):
            self._planes[index - 1].verdict = Verdict(scale, "it was written so")
            self._quantities[index - 1] = "field" if scale == "field" else "power"
        if scale in (None, "field") and is_cross_term(description, tags):
            self._quantities[index - 1] = "element"
        if self._flatten and description:
            description = flattened_name(description)
        self.file.label(index, description, unit, tags)

    def write(self, index: int, origin: Pair, values: np.ndarray) -> None:
        self._planes[index - 1].write(origin, values)

    def read(self, index: int, box: Box) -> np.ndarray:
        return self._planes[index - 1].read(box, "stored")

    def complete(self) -> None:
        """Write the map, unless that is done."""
        if not self._planes:
            return
        bands = list(zip(self._planes, self._quantities, strict=True))
        places: list[tuple[ImageWriter, int]] = [
            (self.file, index) for index in range(1, len(bands) + 1)
        ]
        for index, (name, unit) in enumerate(LAYERS.items(), 1) if self._layers else ():
            assert self._layers
            self._layers.label(index, name, unit, {})
            places.append((self._layers, index))
        scales = [plane.scale if kind == "power" else "field" for plane, kind in bands]
        valid = False
        for box, found in self._plan.warped(bands, self.grid, self._flatten, bool(self._layers)):
            valid = valid or any(not np.isnan(values).all() for values in found[: len(bands)])
            for number, (writer, index) in enumerate(places):
                values = found[number] if found else np.full(box.shape, math.nan, np.float32)
                scale = scales[number] if found and number < len(scales) else "field"
                writer.write(index, box.origin, from_intensity(values, scale))
        if not valid:
            raise DataError(
                f"{self._space.output}: would be empty, as no valid pixel lies on the map"
            )
        self._planes = []
        self._space.facts["map"] = self._plan.facts

    def finish(self, tags: Mapping[str, str]) -> None:
        tags = {**tags, **map_tags(self._plan, self._flatten)}
        self.file.finish(tags)
        if self._layers:
            self._layers.finish(tags)


def flattened_from(space: Workspace, name: str, tags: Mapping[str, str]) -> str | None:
    """Return the backscatter that --flatten starts from, if it is given."""
    if not space.parameters.flatten:
        return None
    if (stated := tags.get("CALIBRATION")) not in _CALIBRATIONS:
        space.warn(f"{name}: is not calibrated, so --flatten takes its intensity for beta0")
    return stated if stated in _CALIBRATIONS else "none"


def flattened_name(description: str) -> str:
    """Return a band's name once it is flattened."""
    return re.sub("^(Sigma|Beta)0", "Gamma0", description)


def map_tags(plan: MapPlan, flatten: str | None) -> dict[str, str]:
    """Return the tags that a map gains."""
    tags = {"GEOCODING": plan.facts["method"]} | ({"TERRAIN_FLATTENED": "yes"} if flatten else {})
    return tags | ({"CALIBRATION": "gamma0"} if flatten in _CALIBRATIONS else {})
