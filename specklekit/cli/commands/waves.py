"""specklekit waves"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.waves import Waves

command = stage_command(
    Waves,
    """Map wavelength and direction, cell by cell.

    OUTPUT is .csv or .geojson, with one record for each wave system in each cell. Directions are
    known modulo 180 degrees.

    \b
      specklekit waves sea.tif waves.geojson --mask land.tif --depth 40 --plot map.png
    """,
)
