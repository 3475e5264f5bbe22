"""The parameters of multilook."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from specklekit.parameters.base import GEOTIFF, ImageFilter
from specklekit.parameters.options import (
    FLAG,
    PathLike,
    choice,
    number,
    option,
    several,
    whole,
    written_file,
)
from specklekit.system.errors import UsageError

BLOCK = several(whole(1, 1024), "ROWS COLS")
_SUB_BAND_OPTIONS = (
    *("looks", "shift", "resolution_loss", "axis", "taper"),
    *("centre", "bandwidth", "weighting", "sub_looks"),
)


@dataclass(frozen=True, kw_only=True)
class Multilook(ImageFilter):
    """Trade resolution for less speckle, by sub-bands or blocks.

    Splits the spectrum of a single-look complex image into overlapping looks and averages their
    intensities. The band's centre, width and weighting are read from a product's annotation, or
    else measured. The report and the plot give the looks gained and the true loss of resolution.
    A detected image or a covariance matrix has no phase to split, so it needs --spatial.

      specklekit multilook slc.tif looks.tif --plot trade-off.png
      specklekit multilook slc.tif looks.tif --resolution-loss 4 --decimate
      specklekit multilook S1A_IW_SLC.zip looks.tif --swath IW2 --axis both
      specklekit multilook grd.tif small.tif --spatial 4 4 --output-scale db
    """

    command = "multilook"

    looks: int | None = option(None, whole(1, 256), "Sub-bands on each split axis. [default: 4]")
    shift: float | None = option(
        None, number(0.01, 2), "Their spacing, as a share of their width. [default: 1/3]"
    )
    resolution_loss: float | None = option(
        None, number(1, 32, "R"), "Choose looks and shift to make a point R times wider at -3 dB."
    )
    axis: str = option("range", choice("range", "azimuth", "both"), "The axis to split.")
    taper: str = option(
        "hamming",
        choice("boxcar", "hamming", "hann", "blackman", "gaussian"),
        "The window on each sub-band.",
    )
    decimate: bool = option(False, FLAG, "Reduce the grid to suit the new resolution.")
    spatial: str | Sequence[int] | None = option(
        None,
        BLOCK,
        "Instead, average intensity over blocks of this size.",
    )
    output_scale: str = option(
        "auto",
        choice("auto", "intensity", "amplitude", "db"),
        "The scale to write. [default: intensity, or a detected input's own]",
    )
    sub_looks: PathLike | None = option(
        None, written_file(*GEOTIFF), "Write the looks too, one to a band."
    )
    iq: bool = option(False, FLAG, "Read each pair of real bands as I and Q.")
    centre: float | Sequence[float] | None = option(
        None,
        several(number(-0.5, 0.5), "ROWS [COLS]", or_one=True),
        "The band's centre in cycles per pixel; one value serves both axes. [default: found]",
    )
    bandwidth: float | Sequence[float] | None = option(
        None,
        several(number(0.04, 1), "ROWS [COLS]", or_one=True),
        "The share of the spectrum it fills. [default: found]",
    )
    weighting: float | Sequence[float] | None = option(
        None,
        several(number(0.5, 1), "ROWS [COLS]", or_one=True),
        "The Hamming weighting to undo; 1 is none. [default: found]",
    )

    def _check(self) -> None:
        super()._check()
        for field in dataclasses.fields(self):
            changed = field.name in _SUB_BAND_OPTIONS and getattr(self, field.name) != field.default
            if self.spatial and changed:
                name = field.name.replace("_", "-")
                raise UsageError(
                    f"--{name} is for sub-bands, which --spatial replaces; leave one out"
                )
        if self.resolution_loss and self.looks and self.shift:
            raise UsageError("--resolution-loss chooses --looks or --shift; give at most one")
        if self.resolution_loss and self.looks == 1:
            raise UsageError("--resolution-loss needs --looks of at least 2")
