"""The height of sea level above the ellipsoid.

PROJ is no help here: without its grid, which the wheels lack, it leaves heights as they are.
"""

import functools
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np

from specklekit.image.boxes import Box
from specklekit.io.gdal.source import DatasetSource
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system.errors import DataError

_FARTHEST = 150.0  # metres


@dataclass(frozen=True)
class Geoid:
    """A grid of metres. `first` and `step` give its longitudes and latitudes."""

    name: str
    heights: np.ndarray
    first: tuple[float, float]
    step: tuple[float, float]

    def __call__(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Interpolate bilinearly, round the world."""
        height, width = self.heights.shape
        rows = np.clip(np.nan_to_num((lat - self.first[1]) / self.step[1]), 0, height - 1)
        columns = np.nan_to_num((lon - self.first[0]) % 360 / self.step[0])
        top, left = np.minimum(rows.astype(int), max(height - 2, 0)), columns.astype(int)
        turn = round(360 / self.step[0])
        west, east = (np.minimum((left + k) % turn, width - 1) for k in (0, 1))
        above, below = (
            self.heights[row, west] * (1 + left - columns)
            + self.heights[row, east] * (columns - left)
            for row in (top, np.minimum(top + 1, height - 1))
        )
        return above + (below - above) * (rows - top)


@functools.cache
def egm96() -> Geoid:
    """Return NGA's EGM96 at 15′, which scripts/pack_geoid.py has packed."""
    with resources.files(__package__).joinpath("egm96.npz").open("rb") as file:
        centimetres = np.load(file)["steps"].cumsum(0, np.int16).cumsum(1, np.int16)
    return Geoid("EGM96", centimetres / np.float32(100), (-180, -90), (0.25, 0.25))


def read_geoid(path: Path, bounds: Bounds) -> Geoid:
    """Read the rows of another grid that reach these latitudes."""
    with DatasetSource(str(path), band=(1,), scale="field") as source:
        grid, band = source.grid, source.bands[0]
        if grid.transform is None or grid.transform.b or not (grid.crs and grid.crs.is_geographic):
            raise DataError(f"{path}: a geoid must be a grid in longitude and latitude")
        across, _, west, _, down, north = grid.transform[:6]
        rows = (np.array(bounds[1::2]) - north) / down
        top, bottom = int(rows.min()) - 1, int(rows.max()) + 2
        span = (bounds[0] - west) % 360 + bounds[2] - bounds[0]
        box = Box(top, 0, bottom - top, grid.shape[1]).overlap(Box(0, 0, *grid.shape))
        wide = across * grid.shape[1] >= min(span, 359.9)
        if not (box and wide and rows.min() > -1 and rows.max() < grid.shape[0] + 1):
            raise DataError(f"{path}: this geoid does not cover the scene")
        band.auxiliary = "is a geoid"
        heights = band.read(box, "stored")
    if np.fmax.reduce(abs(heights), axis=None) > _FARTHEST:
        raise DataError(
            f"{path}: is no geoid, as it strays over {_FARTHEST:g} m from the ellipsoid"
        )
    first = west + across / 2, north + down * (box.row + 0.5)
    return Geoid(path.name, heights, first, (across, down))
