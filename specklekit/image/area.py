"""An area of interest, and where it lies in an image or on a map."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from affine import Affine
from rasterio import features

from specklekit.image import geolocation
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.projections import Projection, projection_of
from specklekit.methods.geocoding.polygons import Bounds, bounds_of, clipped, densified, rectangle

_ROUNDING = 1e-4  # of a pixel


@dataclass(frozen=True)
class Area:
    """Polygons in longitude and latitude. Each is its outer ring, and then its holes.

    Longitudes pass 180° rather than jump. With `masks`, a map is missing outside the polygons.
    """

    name: str
    polygons: list[list[np.ndarray]]
    masks: bool = True

    @classmethod
    def of_bounds(cls, west: float, south: float, east: float, north: float) -> "Area":
        ring = rectangle((west, south, east + 360 * (west > east), north))
        return cls("--bbox", [[ring]], masks=False)

    def swapped(self) -> "Area":
        """Return the area that was meant, if longitude and latitude were confused."""
        return replace(self, polygons=[[r[:, ::-1] for r in rings] for rings in self.polygons])

    def near(self, bounds: Bounds) -> "Area":
        """Return the part within a rectangle, outside which a projection may mean nothing."""
        parts = (
            [clipped(ring + np.array([turn, 0]), bounds) for ring in rings]
            for rings in self.polygons
            for turn in (-360, 0, 360)
        )
        kept = [[ring for ring in rings if len(ring)] for rings in parts if len(rings[0])]
        return replace(self, polygons=kept)

    def outline(self) -> np.ndarray:
        """Return longitudes and latitudes, stacked, along all the outer rings."""
        return np.concatenate([densified(rings[0]) for rings in self.polygons]).T

    def box_in(self, grid: Grid, projection: Projection, heights: tuple[float, ...]) -> Box | None:
        """Return the pixels that show the area at any of these heights, if some do."""
        parts = [
            clipped(rings[0], (0, 0, *grid.shape))
            for height in heights
            for rings in self._in_pixels(grid, projection, height)
        ]
        if not any(map(len, parts)):
            return None
        ends = bounds_of(*np.concatenate(parts).T, margin=-_ROUNDING)
        top, left, bottom, right = map(int, (*np.floor(ends[:2]), *np.ceil(ends[2:])))
        return Box(top, left, bottom - top, right - left).overlap(Box(0, 0, *grid.shape))

    def outside(self, grid: Grid) -> Callable[[Box], np.ndarray] | None:
        """Return what marks the pixels of a map whose middles lie outside, if they are missing."""
        if not self.masks or grid.transform is None or not (projection := projection_of(grid)):
            return None
        shapes = [
            {"type": "Polygon", "coordinates": [[*r[:, ::-1].tolist(), r[0, ::-1]] for r in rings]}
            for rings in self._in_pixels(grid, projection, 0.0)
        ]

        def mark(box: Box) -> np.ndarray:
            # The hair's breadth keeps this from being the identity, which rasterio warns of.
            place = Affine(1, 0, box.column + 1e-9, 0, 1, box.row)
            return features.geometry_mask(shapes, box.shape, place)

        return mark if shapes else lambda box: np.ones(box.shape, bool)

    def _in_pixels(
        self, grid: Grid, projection: Projection, height: float
    ) -> Iterator[list[np.ndarray]]:
        for rings in self.near(geolocation.lonlat_bounds(grid, margin=0.1)).polygons:
            lon, lat = np.concatenate(dense := [densified(ring) for ring in rings]).T
            places = np.column_stack(projection.locate(lon, lat, height))
            parts = np.split(places, np.cumsum([len(ring) for ring in dense])[:-1])
            seen = [part[np.isfinite(part).all(axis=1)] for part in parts]
            if len(seen[0]) > 2:
                yield [ring for ring in seen if len(ring) > 2]
