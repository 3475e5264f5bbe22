"""The parameters of detrend."""

from dataclasses import dataclass

from specklekit.parameters.base import GEOTIFF, ImageFilter
from specklekit.parameters.options import PathLike, choice, option, whole, written_file


@dataclass(frozen=True, kw_only=True)
class Detrend(ImageFilter):
    """Remove a 2-D polynomial trend.

    Subtracting gives a signed field. Dividing keeps the input's scale, so that commands which
    model speckle can follow.

      specklekit detrend sea.tif flat.tif --mode divide
    """

    command = "detrend"
    _keeps_backscatter = False

    order: int = option(3, whole(0, 10), "The polynomial's total degree.")
    mode: str = option(
        "subtract", choice("subtract", "divide"), "Divide keeps the speckle model valid."
    )
    trend: PathLike | None = option(None, written_file(*GEOTIFF), "Write the trend too.")
