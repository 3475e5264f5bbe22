"""Choosing the ground of a map from --dem and --dem-heights, and saying how good it is."""

import contextlib
import logging
import math
from pathlib import Path

import numpy as np

from specklekit.engine.terrain import Dem, StatedGround, Terrain
from specklekit.image import geolocation
from specklekit.image.grid import Grid
from specklekit.image.projections import Projection
from specklekit.io.terrain.dem import DemTiles, tile_files
from specklekit.io.terrain.geoid import egm96, read_geoid
from specklekit.jobs.reports import Report
from specklekit.jobs.workspace import Workspace
from specklekit.methods.geocoding import polygons
from specklekit.methods.geocoding.ellipsoid import METRES_PER_DEGREE
from specklekit.methods.geocoding.polygons import Bounds
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_REACH = 8000.0  # metres: no mountain lies over, or shades, ground that is further off
_WORTH_A_WARNING = 20.0  # metres of height


class Ground:
    """The terrain within bounds in degrees, for an image on `grid`."""

    terrain: Terrain

    def __init__(
        self, space: Workspace, name: str, grid: Grid, projection: Projection, bounds: Bounds
    ):
        self._space, self._name, self._projection = space, name, projection
        given, wide = space.parameters, _grown(bounds)
        geoid = egm96()
        if isinstance(given.dem_heights, Path):
            geoid = read_geoid(given.dem_heights, wide)
        self.terrain = self._stated = StatedGround(geoid, grid)
        self.facts: Report = {"heights": "geoid" if projection.uses_heights else None}
        if given.dem and not projection.uses_heights:
            space.warn(f"{name}: has no orbit and no RPCs, so --dem cannot correct it for terrain")
        elif given.dem:
            self._read_dem(grid, bounds, wide)

    def assess(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Report on the ground at places spread over the result; mark those where it is known."""
        space, dem = self._space, self._space.parameters.dem
        if not isinstance(self.terrain, Dem):
            if self._projection.uses_heights and not dem:
                self._assess_stated(lon, lat)
            return np.ones(lon.shape, bool)
        covered, sea = self.terrain.coverage(lon, lat)
        if not (covered + sea).any():
            raise DataError(f"{dem}: has no heights where {self._name} is to be mapped")
        self.facts |= {"dem_share": float(covered.mean()), "sea_share": float(sea.mean())}
        if sea.any():
            log.info("%s: lacks %s of the ground, which is taken as sea", dem, _percent(sea.mean()))
        if (unknown := float(np.mean(1 - covered - sea))) > 0:
            space.warn(
                f"{dem}: covers {_percent(covered.mean())} of what {self._name} shows; "
                f"{_percent(unknown)} lies beyond it or in its voids, and is left out"
            )
        return covered + sea > 0

    def _assess_stated(self, lon: np.ndarray, lat: np.ndarray) -> None:
        some = slice(None, None, 1 + len(lon) // 1000)
        if abs(altitudes := self._stated.altitude(lon[some], lat[some])).max() > 1:
            self.facts["heights"] = "product"
        if abs(altitudes).max() > _WORTH_A_WARNING:
            error = self._stated.roughness(lon, lat) * self._projection.shift_per_metre()
            self.facts["likely_error_m"] = error = max(float(f"{error:.1g}"), 10)
            self._space.warn(
                f"{self._name}: is placed by the product's own coarse heights, so land may lie "
                f"about {error:,.0f} m off; give --dem"
            )

    def _read_dem(self, grid: Grid, bounds: Bounds, wide: Bounds) -> None:
        space, given = self._space, self._space.parameters
        with contextlib.ExitStack() as resources:
            if isinstance(given.dem, Path):
                files = tile_files(given.dem, wide)
            else:
                from specklekit.io.terrain.copernicus import copernicus_tiles

                files = copernicus_tiles(wide, given.allow_network)
            tiles = DemTiles(str(given.dem), files, wide, resources)
            space.outputs.protect(tiles.files)
            if not tiles.grid:
                self._accept_open_sea(grid, bounds, resources)
                return
            ellipsoidal = (
                given.dem_heights == "ellipsoid" if given.dem_heights else tiles.says_ellipsoid
            )
            if not (given.dem_heights or ellipsoidal) and "ellips" in Path(given.dem).name.lower():
                space.warn(
                    f"{given.dem}: is taken to be above the geoid, despite its name; if it is "
                    "not, give --dem-heights ellipsoid"
                )
            finest = max(self._projection.spacing())
            with space.engine:  # which must be idle before the tiles close
                self.terrain = Dem(
                    space.engine, space.store, tiles, self._stated, ellipsoidal, finest
                )
        datum = "ellipsoid" if ellipsoidal else self._stated.geoid.name
        self.facts |= {"heights": "dem", "dem_heights": datum}

    def _accept_open_sea(self, grid: Grid, bounds: Bounds, resources: contextlib.ExitStack) -> None:
        """No tile reaches the area. That is right at sea, if the DEM is one for this scene."""
        dem, scene = self._space.parameters.dem, geolocation.lonlat_bounds(grid)
        land = self._stated.altitude(*polygons.densified(polygons.rectangle(bounds)).T)
        if np.median(land) > _WORTH_A_WARNING or (
            isinstance(dem, Path)
            and not DemTiles("", tile_files(dem, scene), scene, resources).grid
        ):
            place = " ".join(f"{edge:.2f}" for edge in bounds)
            raise DataError(f"{dem}: misses {self._name}, which needs heights within {place}")
        self.facts |= {"dem_share": 0.0, "sea_share": 1.0}
        self._stated.altitudes[:] = 0


def _grown(bounds: Bounds) -> Bounds:
    west, south, east, north = bounds
    rise = _REACH / METRES_PER_DEGREE
    run = min(rise / max(math.cos(math.radians(max(-south, north))), 1e-3), 180 - (east - west) / 2)
    return west - run, max(south - rise, -90), east + run, min(north + rise, 90)


def _percent(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}"
