"""Writing the bands of multilook's outputs, and reading samples of them back."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box
from specklekit.image.scales import Verdict, from_intensity
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.mean_change import MeanChange, Watched
from specklekit.methods.common.block_filter import BlockFilter
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.multilook import Multilook
from specklekit.system.errors import DataError

SAMPLE_TILES = 25


@dataclass(frozen=True)
class Layer:
    """One band of an output file."""

    writer: ImageWriter
    index: int


def write(
    job: Job[Multilook],
    band: Band,
    method: BlockFilter,
    domain: Domain,
    layers: list[Layer],
    by_swath: Mapping[str, BlockFilter] | None = None,
) -> MeanChange:
    """Stream a band's intensities into their layers, and return the change of their mean."""
    scale = output_scale(job, band)
    label_like(layers[0].writer, layers[0].index, band, scale)
    convert = functools.partial(from_intensity, scale=scale)
    change = MeanChange()
    watched = {name: Watched(own, change) for name, own in (by_swath or {}).items()}
    blocks = job.engine.apply(band, Watched(method, change), domain, convert, by_swath=watched)
    for origin, stack in blocks:
        for layer, values in zip(layers, stack.reshape(-1, *stack.shape[-2:]), strict=True):
            layer.writer.write(layer.index, origin, values)
    return change


class _Written(Band):
    """A layer read back, so that it is measured just as `info` will measure it."""

    def __init__(self, layer: Layer, name: str, scale: str):
        super().__init__(layer.index, name, layer.writer.grid.shape)
        self._layer, self.verdict = layer, Verdict(scale, "it was written so")

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = self._layer.writer.read(self._layer.index, box)


def speckle_before_and_after(
    job: Job[Multilook], band: Band, layer: Layer
) -> tuple[Speckle | None, Speckle | None]:
    """Measure a band and its output. An image too small or too flat for that still has looks."""

    def measured(image: Band) -> Speckle | None:
        try:
            return job.speckle(image, doubting=False)  # a doubt would name the wrong --looks
        except DataError:
            return None

    written = _Written(layer, f"{band.name}, multilooked", output_scale(job, band))
    return measured(band), measured(written)
