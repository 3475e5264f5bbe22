"""The parameters of acf."""

from dataclasses import dataclass

from specklekit import _limits
from specklekit.stages.parameters.base import Analysis
from specklekit.stages.parameters.options import option, whole


@dataclass(frozen=True, kw_only=True)
class Acf(Analysis):
    """Measure the 2-D autocorrelation and the noise extent."""

    command = "acf"

    max_lag: int | None = option(
        None, whole(1, _limits.LAG), "The longest lag. [default: 64, or half a small image]"
    )
