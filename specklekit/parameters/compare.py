"""The parameters of compare."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Union

from specklekit.parameters.base import ReadsImage
from specklekit.parameters.options import READ_FILE, PathLike, number, option
from specklekit.system.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Compare(ReadsImage):
    """Judge a filtered image.

    With a truth: PSNR, SSIM and edge preservation. With the noisy input: looks, mean bias, and the
    ratio of input to result, which should be pure speckle.

      specklekit compare clean.tif --noisy scene.tif --plot check.png
      specklekit compare clean.tif --truth truth.tif --report -
    """

    command = "compare"
    _paired = ("truth", "noisy")

    truth: Union[PathLike, "ArrayLike", None] = option(
        None, READ_FILE, "The scene without speckle."
    )
    noisy: Union[PathLike, "ArrayLike", None] = option(
        None, READ_FILE, "The image that was filtered."
    )
    peak: float | None = option(
        None,
        number(1e-30, 1e30),
        "For PSNR and SSIM; amplitudes are clipped to it. [default: from the truth]",
    )

    def _check(self) -> None:
        super()._check()
        if self.truth is None and self.noisy is None:
            raise UsageError("compare needs --truth, --noisy or both")
        if self.truth is None and self.peak is not None:
            raise UsageError("--peak needs --truth")
