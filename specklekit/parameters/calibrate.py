"""The parameters of calibrate."""

from dataclasses import dataclass

from specklekit.parameters.base import ImageFilter
from specklekit.parameters.options import choice, option


@dataclass(frozen=True, kw_only=True)
class Calibrate(ImageFilter):
    """Write a product's backscatter, unfiltered.

    The input is a product as it was downloaded, such as a Sentinel-1 zip. The filters read
    products too, so there is no need to run this before them.

      specklekit calibrate S1A_IW_GRDH_1SDV.zip sigma0.tif
      specklekit calibrate S1A_IW_GRDH_1SDV.zip vh.tif --polarisation VH --denoise
      specklekit calibrate S1A_IW_SLC__1SDV.zip burst.tif --swath IW2 --burst 4
    """

    command = "calibrate"

    output_scale: str = option(
        "auto",
        choice("auto", "intensity", "amplitude", "db"),
        "The scale to write. [default: intensity, or an uncalibrated image's own]",
    )
