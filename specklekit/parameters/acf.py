"""The parameters of acf."""

from dataclasses import dataclass

from specklekit.parameters.base import Analysis
from specklekit.parameters.options import option, whole
from specklekit.system import limits


@dataclass(frozen=True, kw_only=True)
class Acf(Analysis):
    """Measure the 2-D autocorrelation and the noise extent.

    OUTPUT is .tif (the 2-D function), .csv (row and column ACFs, and the CCFs between lines) or
    .nc (all of them). Detrend first, or the trend will fill the result.

      specklekit acf flat.tif acf.nc --plot acf.png
    """

    command = "acf"

    max_lag: int | None = option(
        None, whole(1, limits.LAG), "The longest lag. [default: 64, or half a small image]"
    )
