"""Putting bands on another grid, tile by tile."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from specklekit.engine.scheduler import Engine
from specklekit.image.band import Band
from specklekit.image.boxes import TILE, Box
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.geocoding.footprints import Footprints

#: Power is averaged as intensity, and takes the gain; so does a signed element of a matrix.
#: A field is only averaged, and a mask or an angle takes the nearest pixel.
Quantity = Literal["power", "element", "field", "label"]

_SIDE = 3 * TILE  # in the finer of the two grids
_BYTES = 150  # for each of those pixels, of which the turned window has up to twice as many


class Placement(NamedTuple):
    """Where the pixels of a tile lie in the image, and what else is known of them."""

    footprints: Footprints
    #: A factor on backscatter. It is NaN where there is to be no result.
    gain: np.ndarray | None = None
    layers: Sequence[np.ndarray] = ()


def warp(
    engine: Engine,
    bands: Sequence[tuple[Band, Quantity]],
    shape: Pair,
    place: Callable[[Box], Placement | None],
    density: float,
) -> Iterator[tuple[Box, list[np.ndarray]]]:
    """Yield each tile of a grid that the bands reach: their values, and then the layers.

    The list is empty for the other tiles. `density` is the bands' pixels in one of the grid's.
    """

    def work(box: Box) -> tuple[Box, list[np.ndarray]]:
        if not (placement := place(box)) or not (bounds := placement.footprints.bounds()):
            return box, []
        if not (window := Box(*bounds).overlap(Box(0, 0, *bands[0][0].shape))):
            return box, []
        return box, [*(_resampled(*band, window, placement) for band in bands), *placement.layers]

    side = max(1, int(_SIDE / math.sqrt(max(density, 1))))
    side = -(-side // TILE) * TILE if side > TILE else side
    cost = math.ceil(_BYTES * max(density, 1)) + 8 * len(bands)
    return engine.scan(shape, work, "mapping", block=(side, side), bytes_per_pixel=cost)


def _resampled(band: Band, quantity: Quantity, window: Box, placement: Placement) -> np.ndarray:
    values = band.read(window, "intensity" if quantity == "power" else "stored")
    if quantity == "label":
        return placement.footprints.nearest(values, window.origin)
    result = placement.footprints.mean(values, window.origin)
    if placement.gain is not None and quantity != "field":
        result *= placement.gain
    return result
