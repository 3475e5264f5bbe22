"""The parameters of spectrum."""

from dataclasses import dataclass

from specklekit.parameters.base import Analysis, Segmented
from specklekit.parameters.options import READ_FILE, PathLike, choice, option


@dataclass(frozen=True, kw_only=True)
class Spectrum(Segmented, Analysis):
    """Measure the spectrum of an image as it is stored.

    OUTPUT is .tif (the 2-D density and its error), .csv (the row and column spectra, and any power
    transfer) or .nc (all of them, with the coherence between lines). Speckle is not removed; for
    that, use debias-spectrum.

      specklekit spectrum waves.tif spectrum.nc --reference sea.tif --plot transfer.png
    """

    command = "spectrum"
    _paired = ("reference",)

    taper: str = option("hann", choice("hann", "boxcar"), "The segments' window.")
    reference: PathLike | None = option(
        None, READ_FILE, "Give the power transfer from this image to the input."
    )
