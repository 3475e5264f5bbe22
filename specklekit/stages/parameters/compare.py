"""The parameters of compare."""

from dataclasses import dataclass

from specklekit._errors import UsageError
from specklekit.stages.parameters.base import ReadsImage
from specklekit.stages.parameters.options import READ_FILE, PathLike, number, option


@dataclass(frozen=True, kw_only=True)
class Compare(ReadsImage):
    """Judge a filtered image against a truth, its noisy input, or both."""

    command = "compare"
    _paired = ("truth", "noisy")

    truth: PathLike | None = option(None, READ_FILE, "The scene without speckle.")
    noisy: PathLike | None = option(None, READ_FILE, "The image that was filtered.")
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
