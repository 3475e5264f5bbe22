"""The parameters of mosaic."""

from dataclasses import dataclass

from specklekit.parameters.base import ReadsImage, WritesImage
from specklekit.parameters.despeckle import METHODS
from specklekit.parameters.maps import GridOptions
from specklekit.parameters.options import LOOKS, choice, number, option
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Mosaic(GridOptions, WritesImage, ReadsImage):
    """Put side-scan sonar lines on one despeckled map.

    The inputs are XTF files. The result is relative backscatter in dB, with a band for each
    frequency. A line that cannot be used is named and left out, and the exit status is then 1.
    Positions in metres are taken to be in the CRS of --crs or --like.

      specklekit mosaic survey/*.xtf --output seabed.tif --plot check.png
      specklekit mosaic line.xtf seabed.tif --declination -18 --layback 25
    """

    command = "mosaic"
    _joins_inputs = _one_output = _places_its_input = True

    despeckle: str = option("learned", choice(*METHODS, "bkf", "none"), "The filter.")
    looks: float | None = option(None, LOOKS, "The speckle's looks. [default: measured]")
    heading: str | None = option(
        None,
        choice("sensor", "course"),
        "Which way the sonar points: by its compass, or along its track. [default: sensor]",
    )
    declination: float | None = option(
        None, number(-180, 180, "DEG"), "Add this to a magnetic heading; east is positive."
    )
    layback: float | None = option(
        None, number(0, 2e4, "M"), "How far the sonar is behind its positions. [default: as stored]"
    )

    def _check(self) -> None:
        super()._check()
        self._check_grid()
        if self.region:
            raise UsageError("--region counts one image's pixels; use --bbox or --area")
        if self.heading == "course" and self.declination is not None:
            raise UsageError("--declination is for the sensor's heading, and not for the course")
