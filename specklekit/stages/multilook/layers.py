"""Writing the bands of multilook's outputs, and reading samples of them back."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.jobs.job import Job, label_like
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.parameters.multilook import Multilook
from specklekit.raster.band import Band, Domain
from specklekit.raster.blocks import TILE, Box
from specklekit.raster.image_writer import ImageWriter
from specklekit.raster.scales import from_intensity, to_intensity

SAMPLE_TILES = 25


@dataclass(frozen=True)
class Layer:
    """One band of an output file."""

    writer: ImageWriter
    index: int


def output_scale(job: Job[Multilook], band: Band) -> str:
    return band.scale if job.parameters.output_scale == "auto" else job.parameters.output_scale


def write(
    job: Job[Multilook], band: Band, method: BlockFilter, domain: Domain, layers: list[Layer]
) -> str:
    """Stream a band's intensities into their layers, and return the scale they are stored in."""
    scale = output_scale(job, band)
    label_like(layers[0].writer, layers[0].index, band, scale)
    convert = functools.partial(from_intensity, scale=scale)
    for origin, stack in job.engine.apply(band, method, domain, convert):
        for layer, values in zip(layers, stack.reshape(-1, *stack.shape[-2:]), strict=True):
            layer.writer.write(layer.index, origin, values)
    return scale


def read_back(layer: Layer, boxes: Sequence[Box], decimation: Pair, scale: str) -> list[np.ndarray]:
    """Return the intensity of the output's tiles in which these boxes of the input begin."""
    places = {(b.row // decimation[0] // TILE, b.column // decimation[1] // TILE) for b in boxes}
    tiles = [Box(TILE * row, TILE * column, TILE, TILE) for row, column in sorted(places)]
    shape = layer.writer.grid.shape
    return [to_intensity(layer.writer.read(layer.index, t.clipped(shape)), scale) for t in tiles]
