"""Writing the bands of multilook's outputs, and reading samples of them back."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job, label_like
from specklekit.methods.blockwise import BlockFilter
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.multilook import Multilook
from specklekit.raster.band import Band, Domain
from specklekit.raster.blocks import Box
from specklekit.raster.image_writer import ImageWriter
from specklekit.raster.scales import Verdict, from_intensity
from specklekit.stages.multilook.means import Means, Watched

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
) -> Means:
    """Stream a band's intensities into their layers, and return the means before and after."""
    scale = output_scale(job, band)
    label_like(layers[0].writer, layers[0].index, band, scale)
    convert = functools.partial(from_intensity, scale=scale)
    means = Means()
    watched = {name: Watched(own, means) for name, own in (by_swath or {}).items()}
    blocks = job.engine.apply(band, Watched(method, means), domain, convert, by_swath=watched)
    for origin, stack in blocks:
        for layer, values in zip(layers, stack.reshape(-1, *stack.shape[-2:]), strict=True):
            layer.writer.write(layer.index, origin, values)
    return means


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
