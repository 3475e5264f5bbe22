"""The parameters of wiener2d."""

from collections.abc import Sequence
from dataclasses import dataclass

from specklekit.parameters.base import Despeckler, Segmented
from specklekit.parameters.options import LOOKS, number, option, several
from specklekit.system.errors import UsageError

_LARGEST_SEGMENT = 512  # a block spans a dozen segments


@dataclass(frozen=True, kw_only=True)
class Wiener2d(Segmented, Despeckler):
    """Recover waves with a Wiener filter that needs no settings.

    The gain comes from the debiased spectrum, and follows it across the scene. Ships stay as they
    are, and shores do not ring. For land, use despeckle --method learned.

      specklekit wiener2d sea.tif waves.tif
      specklekit wiener2d sea.tif swell.tif --wavelengths 200 600
    """

    command = "wiener2d"

    looks: float | None = option(None, LOOKS, "The speckle's looks. [default: measured locally]")
    wavelengths: Sequence[float] | None = option(
        None,
        several(number(0, 1e9), "MIN MAX"),
        "Keep these only: metres where the spacing is known, else pixels.",
    )

    def _check(self) -> None:
        super()._check()
        if self.segment and (self.segment % 16 or self.segment > _LARGEST_SEGMENT):
            raise UsageError(f"--segment must be a multiple of 16, up to {_LARGEST_SEGMENT}")
        if self.wavelengths and self.wavelengths[0] >= self.wavelengths[1]:
            raise UsageError("--wavelengths takes the shorter one first")
