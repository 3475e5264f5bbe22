"""specklekit simulate"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.simulate import Simulate

command = stage_command(
    Simulate,
    """Make a test scene with a known truth.

    \b
    KIND is one of:
      thesis   sinusoids under correlated noise, at -12 dB
      sea      two random wave systems, 40 and 14 px long, under speckle
      swell    one wave system that turns and shortens across the scene
      speckle  speckle, blur and noise on --image, or on a uniform scene
      complex  single-look complex speckle with a chosen spectrum
      sonar    a single-look complex seabed with a target and its shadow

    \b
      specklekit simulate sea sea.tif --looks 4 --truth truth.tif
      specklekit simulate speckle noisy.tif --image photo.png --correlation 0.4
    """,
    argument="kind",
)
