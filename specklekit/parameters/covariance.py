"""The parameters of covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

from specklekit.parameters.base import ImageFilter
from specklekit.parameters.multilook import BLOCK
from specklekit.parameters.options import option
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Covariance(ImageFilter):
    """Form the covariance matrix of a complex image's polarisations.

    Two polarisations give C2, and three or four give C3, with the bands named as in SNAP and
    PolSARpro. A product is calibrated and debursted. despeckle can then filter the matrix.

      specklekit covariance S1A_IW_SLC__1SDV.zip c2.tif --swath IW2 --spatial 1 4
      specklekit covariance NISAR_RSLC.h5 c3.tif --plot pauli.png
    """

    command = "covariance"

    spatial: str | Sequence[int] | None = option(
        None, BLOCK, "Average over blocks of this many rows and columns."
    )

    def _check(self) -> None:
        super()._check()
        if self.denoise:
            raise UsageError("--denoise would leave matrices that no scene can have; omit it")
