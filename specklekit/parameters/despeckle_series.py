"""The parameters of despeckle-series."""

from dataclasses import dataclass

from specklekit.parameters.base import GEOTIFF, Despeckler
from specklekit.parameters.options import FLAG, LOOKS, PathLike, choice, option, whole, written_file
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class DespeckleSeries(Despeckler):
    """Filter a time series, keeping each date's own changes.

    The dates are the bands of one file, or one file each. A change that a date's own pixels show
    beyond doubt stays on that date. With --out-dir, only what is out of date is written.

      specklekit despeckle-series stack.tif clean.tif --mean mean.tif
      specklekit despeckle-series dates/ --out-dir clean --window 8
      specklekit despeckle-series zips/ --out-dir clean --dem dem.tif --area farm.geojson
    """

    command = "despeckle-series"
    _joins_inputs = _of_series = True

    method: str = option("ratio", choice("ratio", "quegan"), "ratio is cleaner; quegan is faster.")
    looks: float | None = option(None, LOOKS, "The looks of one date. [default: measured]")
    size: int = option(7, whole(3, 101), "quegan: the window's side in pixels; odd.")
    window: int | None = option(
        None, whole(2, 10_000), "Filter each date with the N - 1 before it. [default: with all]"
    )
    align: bool = option(False, FLAG, "Shift the dates onto each other.")
    mean: PathLike | None = option(
        None, written_file(*GEOTIFF), "Also write the despeckled temporal mean."
    )

    def _check(self) -> None:
        super()._check()
        if self.size % 2 == 0:
            raise UsageError(f"--size must be odd, not {self.size}")
