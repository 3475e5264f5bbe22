"""The options that put a result on a map."""

from dataclasses import dataclass
from typing import Any

from specklekit.parameters.options import (
    FLAG,
    READ_FILE,
    Kind,
    PathLike,
    file_or,
    number,
    option,
    written_file,
)
from specklekit.system.errors import UsageError


def _parse_crs(value: Any) -> str:
    if not (text := str(value.to_wkt() if hasattr(value, "to_wkt") else value).strip()):
        raise ValueError("must be a CRS such as EPSG:32632")
    return text


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """The grid of a map."""

    crs: str | int | None = option(
        None,
        Kind(_parse_crs, "CRS"),
        "The map's CRS, such as EPSG:32632. [default: the UTM zone, or polar stereographic]",
    )
    spacing: float | None = option(
        None,
        number(1e-9, 1e6, "M"),
        "Metres between the map's pixels. [default: the product's, rounded]",
    )
    like: PathLike | None = option(
        None, READ_FILE, "Take the CRS, the spacing and the extent of this raster."
    )

    def _check_grid(self) -> None:
        if self.like and (self.crs or self.spacing):
            raise UsageError("--like gives the CRS and the spacing; omit --crs and --spacing")


@dataclass(frozen=True, kw_only=True)
class MapOptions(GridOptions):
    """Part of every filter. Any of them turns geocoding on."""

    dem: PathLike | None = option(
        None,
        file_or("copernicus", metavar="PATH"),
        "The terrain: a raster, a folder of tiles, or copernicus with --allow-network.",
    )
    dem_heights: PathLike | None = option(
        None,
        file_or("geoid", "ellipsoid"),
        "What its heights are above; a file is a geoid. [default: as it says, or the geoid]",
    )
    flatten: bool = option(False, FLAG, "Give terrain-flattened gamma0. It needs --dem.")
    layers: PathLike | None = option(
        None,
        written_file(".tif", ".tiff"),
        "Also write the mask of shadow and layover, the local incidence and the lit area.",
    )

    @property
    def _on_map(self) -> bool:
        return bool(self.crs or self.spacing or self.like or self.dem or self.layers)

    def _check_map(self) -> None:
        self._check_grid()
        for name in ("flatten", "dem_heights"):
            if getattr(self, name) and not self.dem:
                raise UsageError(f"--{name.replace('_', '-')} needs --dem")
