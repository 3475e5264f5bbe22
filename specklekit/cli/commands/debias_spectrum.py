"""specklekit debias-spectrum"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.debias_spectrum import DebiasSpectrum

command = stage_command(
    DebiasSpectrum,
    """Estimate the scene's spectrum without the speckle's bias.

    OUTPUT is .tif (the 2-D density and its error), .csv (the 1-D cuts) or .nc (both). The report
    lists the wave peaks. This is an image spectrum, not one of wave height, and one image cannot
    tell a direction from its opposite.

    \b
      specklekit debias-spectrum sea.tif spectrum.nc --plot spectrum.png --report -
    """,
)
