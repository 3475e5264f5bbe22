"""The parameters of spectrum."""

from dataclasses import dataclass

from specklekit.stages.parameters.base import Analysis, Segmented
from specklekit.stages.parameters.options import READ_FILE, PathLike, choice, option


@dataclass(frozen=True, kw_only=True)
class Spectrum(Segmented, Analysis):
    """Measure the spectrum of an image as it is stored."""

    command = "spectrum"
    _paired = ("reference",)

    taper: str = option("hann", choice("hann", "boxcar"), "The segments' window.")
    reference: PathLike | None = option(
        None, READ_FILE, "Give the power transfer from this image to the input."
    )
