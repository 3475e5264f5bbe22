"""The parameters of geocode."""

from dataclasses import dataclass

from specklekit.parameters.base import ImageFilter
from specklekit.parameters.options import choice, option


@dataclass(frozen=True, kw_only=True)
class Geocode(ImageFilter):
    """Put a product or a result on a map, corrected for terrain.

    A product, and a result that is still in the radar's geometry, are placed by their orbit. Other
    images are placed by their control points or RPCs. The filters take the same options, so there
    is no need to run this after them.

      specklekit geocode S1A_IW_GRDH_1SDV.zip map.tif --dem dem.tif --flatten
      specklekit geocode clean.tif map.tif --dem srtm/ --area farm.geojson --spacing 20
    """

    command = "geocode"

    output_scale: str = option(
        "auto",
        choice("auto", "intensity", "amplitude", "db"),
        "The scale to write. [default: the input's]",
    )

    @property
    def _on_map(self) -> bool:
        return True
