"""The parameters of multilook."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from specklekit._errors import UsageError
from specklekit.stages.parameters.base import GEOTIFF, Filter
from specklekit.stages.parameters.options import (
    FLAG,
    Kind,
    PathLike,
    choice,
    number,
    option,
    repeated,
    whole,
    written_file,
)

_LARGEST_BLOCK = 1024
_SUB_BAND_OPTIONS = (
    *("looks", "shift", "resolution_loss", "axis", "taper"),
    *("centre", "bandwidth", "weighting", "sub_looks"),
)


def _parse_block(value: Any) -> tuple[int, int]:
    words = re.split("[x×,]", value.lower()) if isinstance(value, str) else value
    try:
        rows, columns = repeated(whole(1, _LARGEST_BLOCK)).parse(words)
    except ValueError:
        raise ValueError(f"must be ROWSxCOLUMNS, such as 2x8, up to {_LARGEST_BLOCK}") from None
    return rows, columns


def _for_each_axis(low: float, high: float) -> Kind:
    """One number for every axis that is split, or one for the rows and one for the columns."""

    def parse(value: Any) -> tuple[float, ...]:
        values = repeated(number(low, high)).parse(value)
        if len(values) not in (1, 2):
            raise ValueError("takes one number, or two as ROWS,COLS")
        return values

    return Kind(parse, "X[,X]")


@dataclass(frozen=True, kw_only=True)
class Multilook(Filter):
    """Compound the sub-bands of a complex image, or average any image over blocks."""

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
        None, Kind(_parse_block, "RxC"), "Instead, average intensity over blocks of this size."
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
        _for_each_axis(-0.5, 0.5),
        "The band's centre in cycles per pixel; two values are ROWS,COLS. [default: measured]",
    )
    bandwidth: float | Sequence[float] | None = option(
        None, _for_each_axis(0.04, 1), "The share of the spectrum it fills. [default: measured]"
    )
    weighting: float | Sequence[float] | None = option(
        None,
        _for_each_axis(0.5, 1),
        "The Hamming weighting to undo; 1 is none. [default: measured]",
    )

    def _check(self) -> None:
        super()._check()
        for field in dataclasses.fields(self):
            changed = field.name in _SUB_BAND_OPTIONS and getattr(self, field.name) != field.default
            if self.spatial and changed:
                name = field.name.replace("_", "-")
                raise UsageError(f"--{name} is for sub-bands, which --spatial replaces")
        if self.resolution_loss and self.looks and self.shift:
            raise UsageError("--resolution-loss chooses --looks or --shift; give at most one")
        if self.resolution_loss and self.looks == 1:
            raise UsageError("--resolution-loss needs --looks of at least 2")
