"""specklekit multilook"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.multilook import Multilook

command = stage_command(
    Multilook,
    """Trade resolution for less speckle, by sub-bands or blocks.

    Splits the spectrum of a single-look complex image into overlapping looks and averages their
    intensities. The band's centre, width and weighting are measured. The report and the plot give
    the looks gained and the true loss of resolution. A detected image has no phase to split, so it
    needs --spatial.

    \b
      specklekit multilook slc.tif looks.tif --plot trade-off.png
      specklekit multilook slc.tif looks.tif --resolution-loss 4 --decimate
      specklekit multilook grd.tif small.tif --spatial 4x4 --output-scale db
    """,
)
