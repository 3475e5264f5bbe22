"""The parameters of wiener3."""

from dataclasses import dataclass

from specklekit import _limits
from specklekit.stages.parameters.base import Filter
from specklekit.stages.parameters.options import Kind, choice, option, whole

_CHANNELS = Kind(lambda value: int(choice("3", "1").parse(value)), "3|1", choices=("3", "1"))


@dataclass(frozen=True, kw_only=True)
class Wiener3(Filter):
    """Recover waves with the three-channel predictive Wiener filter."""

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
