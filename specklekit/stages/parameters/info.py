"""The parameters of info."""

from dataclasses import dataclass

from specklekit.stages.parameters.base import ReadsImage


@dataclass(frozen=True, kw_only=True)
class Info(ReadsImage):
    """Say what an image holds."""

    command = "info"
