"""specklekit spectrum"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.spectrum import Spectrum

command = stage_command(
    Spectrum,
    """Measure the spectrum of an image as it is stored.

    OUTPUT is .tif (the 2-D density and its error), .csv (the row and column spectra, and any power
    transfer) or .nc (all of them, with the coherence between lines). Speckle is not removed; for
    that, use debias-spectrum.

    \b
      specklekit spectrum waves.tif spectrum.nc --reference sea.tif --plot transfer.png
    """,
)
