"""The parameters of wiener3."""

from dataclasses import dataclass

from specklekit.parameters.base import ImageFilter
from specklekit.parameters.options import Kind, PathLike, choice, option, whole, written_file
from specklekit.system import limits

_CHANNELS = Kind(lambda value: int(choice("3", "1").parse(value)), "3|1", choices=("3", "1"))


@dataclass(frozen=True, kw_only=True)
class Wiener3(ImageFilter):
    """Recover long, regular swell with a predictive Wiener filter.

    This is the three-channel filter of Guy (1995). Detrend first. For short or broad-band waves,
    use wiener2d.

      specklekit wiener3 flat.tif swell.tif --plot swell.png
      specklekit wiener3 flat.tif long.tif --alpha 20 --beta 20
      specklekit wiener3 flat.tif swell.tif --taps taps.csv --responses responses.csv
    """

    command = "wiener3"
    _keeps_backscatter = False

    alpha: int | None = option(
        None, whole(1, limits.GAP), "The prediction gap. [default: noise extent + 1]"
    )
    beta: int | None = option(
        None, whole(1, limits.GAP), "The spacing of the three lines. [default: noise extent + 1]"
    )
    length: int | None = option(
        None, whole(1, limits.FILTER_LENGTH), "Taps on each line. [default: from the waves]"
    )
    channels: int = option(3, _CHANNELS, "Lines to predict from.")
    gain: str = option(
        "signal",
        choice("signal", "power", "none"),
        "Restore the waves' amplitude, the input's power, or nothing.",
    )
    column_acf: str = option(
        "input",
        choice("input", "filtered"),
        "Design the column predictor on the input, or on the row-filtered image, which is worse.",
    )
    taps: PathLike | None = option(
        None, written_file(".csv"), "Write the predictors' taps as CSV.", affects_result=False
    )
    surfaces: PathLike | None = option(
        None,
        written_file(".nc"),
        "Write the responses for every gap up to 50 as NetCDF, and draw them with --plot.",
        affects_result=False,
    )
    responses: PathLike | None = option(
        None, written_file(".csv"), "Write their frequency responses as CSV.", affects_result=False
    )
