"""The parameters of despeckle."""

from dataclasses import dataclass
from typing import NamedTuple

from specklekit.parameters.base import Despeckler
from specklekit.parameters.options import FLAG, LOOKS, choice, number, option, whole
from specklekit.system.errors import UsageError


class _Method(NamedTuple):
    design: str  # the function in `stages.despeckle` that measures a band and returns the filter
    uses: tuple[str, ...] = ("size", "keep_mean")  # of the options that not every method needs
    matrices: bool = True  # whether it can keep a covariance matrix valid


METHODS = {
    "boxcar": _Method("boxcar"),
    "lee": _Method("lee"),
    "kuan": _Method("kuan"),
    "frost": _Method("frost", ("size", "keep_mean", "damping")),
    "gamma-map": _Method("gamma_map", matrices=False),
    "refined-lee": _Method("refined_lee"),
    "lee-sigma": _Method("lee_sigma"),
    "nonlocal": _Method("nonlocal_filter", (), matrices=False),
    "learned": _Method("learned", ()),
}


@dataclass(frozen=True, kw_only=True)
class Despeckle(Despeckler):
    """Filter speckle by local statistics, non-locally or with a small network.

    learned gives the cleanest image. The window filters are the familiar ones, and the fastest.
    nonlocal needs no training, and takes far longer. All work on intensity, and write the input's
    scale.

      specklekit despeckle scene.tif clean.tif
      specklekit despeckle scene.tif clean.tif --method refined-lee --size 9
      specklekit despeckle scene.tif clean.tif --method learned --joint
    """

    command = "despeckle"

    method: str = option("frost", choice(*METHODS), "The filter.")
    joint: bool = option(False, FLAG, "learned: filter the polarisations together.")
    size: int = option(7, whole(3, 101), "The window's side in pixels; odd.")
    looks: float | None = option(None, LOOKS, "The speckle's looks. [default: measured]")
    damping: float | None = option(
        None, number(0, 1e6, "K"), "frost: more keeps more detail. [default: from the looks]"
    )
    speckle_std: float | None = option(
        None, number(0, 1e3), "kuan: the speckle's standard deviation, on values as stored."
    )
    speckle_mean: float = option(1.0, number(1e-6, 1e6), "kuan: the mean of that speckle.")
    noise_std: float = option(
        0.0, number(0, 1e30), "kuan: the deviation of additive noise, in stored units."
    )
    keep_mean: bool = option(
        False, FLAG, "Window filters: restore the local mean, which refined-lee lowers most."
    )

    def _check(self) -> None:
        super()._check()
        if self.size % 2 == 0:
            raise UsageError(f"--size must be odd, not {self.size}")
        if self.joint and self.method != "learned":
            raise UsageError("--joint needs --method learned")
        if self.method != "kuan" and (self.speckle_std is not None or self.noise_std):
            raise UsageError("--speckle-std and --noise-std need --method kuan")
        if self.speckle_std is None and self.speckle_mean != 1:
            raise UsageError("--speckle-mean needs --speckle-std")
        if self.keep_mean and self.speckle_std is not None:
            raise UsageError("--keep-mean is for intensity, so not for --speckle-std")
        if self.speckle_std is not None and self.looks is not None:
            raise UsageError("--speckle-std replaces --looks; give one of them")
