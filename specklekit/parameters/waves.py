"""The parameters of waves."""

from dataclasses import dataclass

from specklekit.parameters.cross_spectrum import ComparesLooks, OfSea
from specklekit.parameters.options import option, whole
from specklekit.system import limits


@dataclass(frozen=True, kw_only=True)
class Waves(ComparesLooks, OfSea):
    """Map wavelength and direction, cell by cell.

    OUTPUT is .csv or .geojson, with one record for each wave system in each cell. A detected
    image gives directions modulo 180 degrees; a complex one also tells which way the waves travel.
    Without --mask, cells that do not look like open sea are flagged, and report no waves.

      specklekit waves sea.tif waves.geojson --mask land.geojson --depth 40 --plot map.png
    """

    command = "waves"
    formats = (".csv", ".geojson")

    cell: int | None = option(
        None, whole(32, limits.SEGMENT), "A cell's side in pixels. [default: from the waves]"
    )
