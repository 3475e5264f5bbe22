"""specklekit acf"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.acf import Acf

command = stage_command(
    Acf,
    """Measure the 2-D autocorrelation and the noise extent.

    OUTPUT is .tif (the 2-D function), .csv (row and column ACFs, and the CCFs between lines) or
    .nc (all of them). Detrend first, or the trend will fill the result.

    \b
      specklekit acf flat.tif acf.nc --plot acf.png
    """,
)
