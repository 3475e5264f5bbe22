"""The parameters of bkf."""

from dataclasses import dataclass

from specklekit.parameters.base import Despeckler
from specklekit.parameters.options import (
    LOOKS,
    READ_FILE,
    PathLike,
    choice,
    number,
    option,
    whole,
)
from specklekit.system.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Bkf(Despeckler):
    """Despeckle with the adaptive block Kalman filter.

    It suits land, sea and sonar scenes, and needs no options: the looks, the speckle's correlation
    and the image model are measured. It can also allow for additive noise and undo a blur.

      specklekit bkf scene.tif clean.tif
      specklekit bkf scene.tif clean.tif --looks 4 --noise-std 12 --psf blur.tif
    """

    command = "bkf"

    looks: float | None = option(None, LOOKS, "The speckle's looks. [default: measured]")
    preset: str = option(
        "best", choice("best", "paper"), "Paper is the published filter: one causal pass."
    )
    order: int = option(2, whole(1, 3), "The order of the image model.")
    speckle_std: float | None = option(
        None, number(0, 1e3), "Instead of looks: the deviation of a factor on the stored values."
    )
    speckle_mean: float = option(
        1.0, number(1e-6, 1e6), "The mean of that factor, which the result is divided by."
    )
    noise_std: float = option(
        0.0, number(0, 1e30), "The deviation of additive noise, in the stored values' units."
    )
    psf: PathLike | None = option(
        None, READ_FILE, "A small image of the blur to undo, centred on its middle pixel."
    )

    def _check(self) -> None:
        super()._check()
        if self.speckle_std is None and self.speckle_mean != 1:
            raise UsageError("--speckle-mean needs --speckle-std")
        if self.speckle_std is not None and self.looks is not None:
            raise UsageError("--speckle-std replaces --looks; give one of them")
