"""The parameters of waves."""

from dataclasses import dataclass

from specklekit import _limits
from specklekit.parameters.base import ReadsImage
from specklekit.parameters.options import READ_FILE, PathLike, number, option, whole


@dataclass(frozen=True, kw_only=True)
class Waves(ReadsImage):
    """Map wavelength and direction, cell by cell.

    OUTPUT is .csv or .geojson, with one record for each wave system in each cell. Directions are
    known modulo 180 degrees.

      specklekit waves sea.tif waves.geojson --mask land.tif --depth 40 --plot map.png
    """

    command = "waves"
    formats = (".csv", ".geojson")

    cell: int | None = option(
        None, whole(32, _limits.SEGMENT), "A cell's side in pixels. [default: from the waves]"
    )
    depth: float | None = option(None, number(0.01, 1e5, "M"), "Water depth, to give wave periods.")
    mask: PathLike | None = option(
        None, READ_FILE, "A land mask on the input's grid: zero is sea, all else is land."
    )
