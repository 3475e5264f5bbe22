"""Control points and ground spacing, from the annotation's geolocation grids."""

import itertools
from typing import NamedTuple

import numpy as np
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from specklekit.image.grid import Grid
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.methods.common.block_filter import Pair
from specklekit.system.limits import SIDE

_FEWEST_POINTS = 4
_MOST_POINTS = 10_000  # more do not fit in a GeoTIFF


class _Points(NamedTuple):
    """A geolocation grid, at the rows and columns of the image that is read."""

    annotation: Annotation
    rows: np.ndarray
    columns: np.ndarray
    longitudes: np.ndarray
    latitudes: np.ndarray
    heights: np.ndarray
    incidences: np.ndarray


class Geolocation:
    """Ties an image to the ground. `origins` are the first pixels of its swaths."""

    def __init__(self, shape: Pair, origins: dict[Annotation, Pair]):
        self._shape, self.first = shape, next(iter(origins.items()))
        swaths = {a.swath: (a, origin) for a, origin in origins.items()}  # one polarisation will do
        grids = (_read(annotation, origin) for annotation, origin in swaths.values())
        self._grids = sorted(grids, key=lambda grid: grid.columns.min())
        seams = [
            (near.columns.max() + far.columns.min()) / 2
            for near, far in itertools.pairwise(self._grids)
        ]
        self._edges = [-np.inf, *seams, np.inf]

    def grid(self, level: bool = False) -> Grid:
        """Return the image's grid, or with `level` that of ground at the ellipsoid's height."""
        points = []
        for grid, (left, right) in zip(self._grids, itertools.pairwise(self._edges), strict=True):
            kept = (left <= grid.columns) & (grid.columns < right) & self._near(grid)
            if kept.sum() < _FEWEST_POINTS:
                raise grid.annotation.root.fault("geolocationGrid", "does not cover the image")
            if level:  # a height h brings a point nearer to the radar by h / tan(incidence)
                slope, across = np.radians(grid.incidences), grid.annotation.spacing[1]
                metres = grid.heights * np.cos(slope)
                metres /= np.sin(slope) if grid.annotation.kind == "GRD" else 1
                grid = grid._replace(columns=grid.columns + metres / across)
            points += np.array(grid[1:6]).T[kept].tolist()
        gcps = tuple(
            # The annotation places the middles of pixels, and GDAL counts from their corners.
            GroundControlPoint(row + 0.5, column + 0.5, lon, lat, z, str(number))
            for number, (row, column, lon, lat, z) in enumerate(points[:_MOST_POINTS], 1)
        )
        return Grid(self._shape, crs=CRS.from_epsg(4326), gcps=gcps)

    def spacing(self, row: float, column: float) -> tuple[float, float]:
        """Return the metres on the ground between rows and between columns."""
        grid = self._grids[int(np.searchsorted(self._edges[1:-1], column))]
        along, across = grid.annotation.spacing
        if grid.annotation.kind == "GRD":
            return along, across
        # Incidence changes by degrees across a swath, and along it only with the terrain.
        columns, which = np.unique(grid.columns, return_inverse=True)
        angles = np.bincount(which, grid.incidences) / np.bincount(which)
        return along, across / float(np.sin(np.radians(np.interp(column, columns, angles))))

    def _near(self, grid: _Points) -> np.ndarray:
        """Mark the points within two bursts of the image, which may itself be a single burst."""
        if not grid.annotation.is_tops:
            return np.ones(len(grid.rows), bool)
        reach = 2 * grid.annotation.root.whole("swathTiming/linesPerBurst")
        return (-reach < grid.rows) & (grid.rows < self._shape[0] + reach)


def _read(annotation: Annotation, origin: Pair) -> _Points:
    nodes = annotation.root.all("geolocationGrid/*/geolocationGridPoint")
    if len(nodes) < _FEWEST_POINTS:
        raise annotation.root.fault("geolocationGrid", "is missing or has too few points")
    if annotation.is_tops:  # bursts overlap, so a line's number does not say where it is
        lines = [annotation.line_at(node.time("azimuthTime")) for node in nodes]
    else:
        lines = [node.number("line", -SIDE, SIDE) for node in nodes]
    limits = {
        "pixel": (-SIDE, SIDE),
        "longitude": (-360, 360),
        "latitude": (-90, 90),
        "height": (-2e4, 2e4),
        "incidenceAngle": (1, 89),
    }
    pixels, *rest = (
        np.array([n.number(name, *ends) for n in nodes]) for name, ends in limits.items()
    )
    return _Points(annotation, np.add(lines, origin[0]), pixels + origin[1], *rest)
