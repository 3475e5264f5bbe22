"""specklekit despeckle"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.despeckle import Despeckle

command = stage_command(
    Despeckle,
    """Filter speckle by local statistics or non-locally.

    The window filters are the familiar ones, and the fastest. nonlocal gives the cleanest image,
    and takes far longer. All work on intensity, and write the input's scale.

    \b
      specklekit despeckle scene.tif clean.tif
      specklekit despeckle scene.tif clean.tif --method refined-lee --size 9
      specklekit despeckle scene.tif clean.tif --method nonlocal
    """,
)
