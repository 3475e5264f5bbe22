"""The parameters of wiener3."""

from dataclasses import dataclass

from specklekit import _limits
from specklekit.parameters.base import Filter
from specklekit.parameters.options import Kind, choice, option, whole

_CHANNELS = Kind(lambda value: int(choice("3", "1").parse(value)), "3|1", choices=("3", "1"))


@dataclass(frozen=True, kw_only=True)
class Wiener3(Filter):
    """Recover long, regular swell with a predictive Wiener filter.

    This is the three-channel filter of Guy (1995). Detrend first. For short or broad-band waves,
    use wiener2d.

      specklekit wiener3 flat.tif swell.tif --plot swell.png
      specklekit wiener3 flat.tif long.tif --alpha 20 --beta 20
    """

    command = "wiener3"

    alpha: int | None = option(
        None, whole(1, _limits.GAP), "The prediction gap. [default: noise extent + 1]"
    )
    beta: int | None = option(
        None, whole(1, _limits.GAP), "The spacing of the three lines. [default: noise extent + 1]"
    )
    length: int | None = option(
        None, whole(1, _limits.FILTER_LENGTH), "Taps on each line. [default: from the waves]"
    )
    channels: int = option(3, _CHANNELS, "Lines to predict from.")
    gain: str = option(
        "signal",
        choice("signal", "power", "none"),
        "Restore the waves' amplitude, the input's power, or nothing.",
    )
