"""The parameters of debias-spectrum."""

from dataclasses import dataclass

from specklekit.parameters.cross_spectrum import SeaSpectrum
from specklekit.parameters.options import LOOKS, READ_FILE, PathLike, choice, number, option
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class DebiasSpectrum(SeaSpectrum):
    """Estimate the scene's spectrum without the speckle's bias.

    OUTPUT is .tif (the 2-D density and its error), .csv (the 1-D cuts) or .nc (both). The report
    lists the wave peaks. This is an image spectrum, not one of wave height, and one image cannot
    tell a direction from its opposite: for that, use cross-spectrum. An image of one row or one
    column gives the spectrum of that profile.

      specklekit debias-spectrum sea.tif spectrum.nc --plot spectrum.png --report -
      specklekit debias-spectrum sea.tif profile.csv --region 200 0 1 4096
    """

    command = "debias-spectrum"

    looks: float | None = option(None, LOOKS, "The speckle's looks. [default: measured]")
    model: str = option(
        "auto", choice("auto", "white", "neighbour", "uniform"), "The speckle's correlation."
    )
    correlation: float | None = option(
        None, number(0, 1, "E"), "For neighbour: that of adjacent pixels. [default: measured]"
    )
    uniform: PathLike | None = option(
        None, READ_FILE, "A featureless image from the same sensor; implies --model uniform."
    )

    def _check(self) -> None:
        super()._check()
        if self.model == "uniform" and not self.uniform:
            raise UsageError("--model uniform needs --uniform FILE")
        if self.uniform and self.model not in ("auto", "uniform"):
            raise UsageError(f"--uniform does not apply to --model {self.model}")
        if self.correlation is not None and self.model != "neighbour":
            raise UsageError("--correlation needs --model neighbour")
