"""Images that are cut to an area, or put on a map, between the stage and the file."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from specklekit.engine.warp import Quantity
from specklekit.image.area import Area
from specklekit.image.band import Band
from specklekit.image.bands.covariance import is_cross_term
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG, Verdict, from_intensity
from specklekit.image.thermal_noise import Noise
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.mapping import MapPlan
from specklekit.jobs.workspace import Workspace
from specklekit.methods.common.block_filter import Pair

LAYERS = {"mask": None, "local_incidence": "degrees", "area": None}
_CALIBRATIONS = ("sigma0", "beta0", "gamma0")


class ClippedImage(ImageWriter):
    """Of an image on `grid`, only a box reaches the file; and on a map, only the area.

    `if_empty` is raised if no valid pixel does.
    """

    file: ImageWriter

    def __init__(
        self,
        grid: Grid,
        box: Box,
        area: Area | None,
        start: Callable[[Grid], ImageWriter],
        if_empty: Exception | None = None,
    ):
        self.grid, self._box, self.file = grid, box, start(grid.cropped(box))
        self._outside = area.outside(grid) if area else None
        self._if_empty = if_empty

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
            if self._if_empty and not np.isnan(values).all():
                self._if_empty = None
            self.file.write(index, self._own(part).origin, values)

    def read(self, index: int, box: Box) -> np.ndarray:
        values = np.full(box.shape, np.nan, np.float32)
        if part := box.overlap(self._box):
            values[part.within(box)] = self.file.read(index, self._own(part))
        return values

    def complete(self) -> None:
        if self._if_empty:
            raise self._if_empty

    def finish(self, tags: Mapping[str, str]) -> None:
        self.file.finish(tags)

    def _own(self, box: Box) -> Box:
        return box.shifted((-self._box.row, -self._box.column))


class _NoiseLevel(Band):
    def __init__(self, noise: Noise, shape: Pair):
        super().__init__(1, "the noise", shape)
        self._noise, self.verdict = noise, Verdict("intensity", "it is calibrated")

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = self._noise(box)


class MappedImage(ImageWriter):
    """An image that waits on the disk in the radar's geometry, until `complete` maps it.

    `start` begins the file, and `start_layers` that of --layers. `noises` has what is still to be
    subtracted from some bands, by their indices.
    """

    file: ImageWriter

    def __init__(
        self,
        space: Workspace,
        plan: MapPlan,
        grid: Grid,
        count: int,
        flatten: str | None,
        noises: Mapping[int, Noise],
        start: Callable[[Grid], ImageWriter],
        start_layers: Callable[[Grid], ImageWriter] | None,
        if_empty: Exception,
    ):
        self.grid, self._space, self._plan, self._flatten = grid, space, plan, flatten
        self._noises, target = noises, plan.target(grid)
        self.file = ClippedImage(target, Box(0, 0, *target.shape), plan.area, start, if_empty)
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
        count = len(self._planes)
        bands: list[tuple[Band, Quantity]] = list(zip(self._planes, self._quantities, strict=True))
        scales = [plane.scale if kind == "power" else "field" for plane, kind in bands]
        bands += [(_NoiseLevel(noise, self.grid.shape), "power") for noise in self._noises.values()]
        layers = self._layers
        for index, (name, unit) in enumerate(LAYERS.items(), 1):
            if layers:
                layers.label(index, name, unit, {})
        for box, found in self._plan.warped(bands, self.grid, self._flatten, bool(layers)):
            found = found or [np.full(box.shape, math.nan, np.float32)] * (len(bands) + len(LAYERS))
            for (index, noise), level in zip(self._noises.items(), found[count:], strict=False):
                found[index - 1] = noise.subtract(found[index - 1], level)
            for index, (values, scale) in enumerate(zip(found, scales, strict=False), 1):
                self.file.write(index, box.origin, from_intensity(values, scale))
            for index, values in enumerate(found[len(bands) :], 1):
                if layers:
                    layers.write(index, box.origin, values)
        self.file.complete()
        for noise in self._noises.values():
            noise.conclude()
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
