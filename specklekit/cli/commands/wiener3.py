"""specklekit wiener3"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.wiener3 import Wiener3

command = stage_command(
    Wiener3,
    """Recover long, regular swell with a predictive Wiener filter.

    This is the three-channel filter of Guy (1995). Detrend first. For short or broad-band waves,
    use wiener2d.

    \b
      specklekit wiener3 flat.tif swell.tif --plot swell.png
      specklekit wiener3 flat.tif long.tif --alpha 20 --beta 20
    """,
)
