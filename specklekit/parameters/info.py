"""The parameters of info."""

from dataclasses import dataclass

from specklekit.parameters.base import ReadsImage


@dataclass(frozen=True, kw_only=True)
class Info(ReadsImage):
    """Say what an image holds: scale, looks, valid share, spacing.

    These are the measurements that the other commands take their defaults from. Of a product,
    it also gives the mode, polarisations, swaths, bursts, times and what can be calibrated.

      specklekit info scene.tif
      specklekit info scene.tif --report -
      specklekit info S1A_IW_SLC__1SDV.zip
    """

    command = "info"
