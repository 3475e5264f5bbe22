"""The parameters of info."""

from dataclasses import dataclass

from specklekit.parameters.base import ReadsImage


@dataclass(frozen=True, kw_only=True)
class Info(ReadsImage):
    """Say what an image holds: scale, looks, valid share, spacing.

    These are the measurements that the other commands take their defaults from.

      specklekit info scene.tif
      specklekit info scene.tif --report -
    """

    command = "info"
