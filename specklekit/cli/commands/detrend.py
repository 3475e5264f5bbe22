"""specklekit detrend"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.detrend import Detrend

command = stage_command(
    Detrend,
    """Remove a 2-D polynomial trend.

    Subtracting gives a signed field. Dividing keeps the input's scale, so that commands which
    model speckle can follow.

    \b
      specklekit detrend sea.tif flat.tif --mode divide
    """,
)
