"""specklekit bkf"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.bkf import Bkf

command = stage_command(
    Bkf,
    """Despeckle with the adaptive block Kalman filter.

    It suits land, sea and sonar scenes, and needs no options: the looks, the speckle's correlation
    and the image model are measured. It can also allow for additive noise and undo a blur.

    \b
      specklekit bkf scene.tif clean.tif
      specklekit bkf scene.tif clean.tif --looks 4 --noise-std 12 --psf blur.tif
    """,
)
