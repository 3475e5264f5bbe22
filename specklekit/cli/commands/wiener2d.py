"""specklekit wiener2d"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.wiener2d import Wiener2d

command = stage_command(
    Wiener2d,
    """Recover waves with a Wiener filter that needs no settings.

    The gain comes from the debiased spectrum, and follows it across the scene. Ships stay as they
    are, and shores do not ring. For land, use bkf.

    \b
      specklekit wiener2d sea.tif waves.tif
      specklekit wiener2d sea.tif swell.tif --wavelengths 200 600
    """,
)
