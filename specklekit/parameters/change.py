"""The parameters of change."""

from collections.abc import Sequence
from dataclasses import dataclass

from specklekit.parameters.base import GEOTIFF, ImageFilter
from specklekit.parameters.options import CORRELATION, LOOKS, number, option, whole
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Change(ImageFilter):
    """Find where and when a time series changes.

    It tests the unfiltered dates, which are the bands of one file, or one file each. Several
    polarisations are tested together. The result has the bands changed, first_change, changes,
    change_db and p_value.

      specklekit change stack.tif change.tif --plot change.png
      specklekit change dates/ --output change.tif --false-alarms 0.001
    """

    command = "change"
    formats = GEOTIFF
    _joins_inputs = _one_output = _of_series = True

    false_alarms: float = option(
        0.01, number(1e-12, 0.5, "P"), "The share of unchanged pixels that may be flagged."
    )
    size: int = option(7, whole(3, 51), "The window's side in pixels; odd.")
    looks: float | None = option(None, LOOKS, "The looks of one date. [default: measured]")
    correlation: Sequence[float] | None = option(
        None, CORRELATION, "The speckle's correlation between neighbours. [default: measured]"
    )

    def _check(self) -> None:
        super()._check()
        if self.size % 2 == 0:
            raise UsageError(f"--size must be odd, not {self.size}")
        if self.denoise:
            raise UsageError("--denoise would upset the test, which needs the speckle as it is")
