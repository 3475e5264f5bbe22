"""The parameters of simulate."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from specklekit.parameters.base import GEOTIFF, SCALES, WritesImage
from specklekit.parameters.options import (
    READ_FILE,
    PathLike,
    choice,
    number,
    option,
    several,
    whole,
    written_file,
)
from specklekit.system import limits
from specklekit.system.errors import UsageError

_SPECKLE = ("looks", "correlation")
_DEGRADATIONS = ("speckle_mean", "speckle_std", "noise_std", "blur")
_BAND = ("bandwidth", "weighting", "centre")
#: The options that each kind of scene has a use for.
_USES = {
    "thesis": ("components",),
    "sea": _SPECKLE,
    "swell": _SPECKLE,
    "land": ("dates", *_SPECKLE),
    "speckle": ("image", "scale", *_SPECKLE, *_DEGRADATIONS),
    "complex": ("image", "scale", *_BAND),
    "sonar": (),
}


@dataclass(frozen=True, kw_only=True)
class Simulate(WritesImage):
    """Make a test scene with a known truth.

    KIND is one of:
      thesis   sinusoids under correlated noise, at -12 dB
      sea      two random wave systems, 40 and 14 px long, under speckle
      swell    one wave system that turns and shortens across the scene
      land     fields, a river and a town under speckle, on one date or several
      speckle  speckle, blur and noise on --image, or on a uniform scene
      complex  single-look complex speckle with a chosen spectrum
      sonar    a single-look complex seabed with a target and its shadow

      specklekit simulate sea sea.tif --looks 4 --truth truth.tif
      specklekit simulate speckle noisy.tif --image photo.png --correlation 0.4
    """

    command = "simulate"
    _argument = "kind"

    kind: str = option("sea", choice(*_USES), "The scene.")
    size: Sequence[int] | None = option(
        None, several(whole(1, limits.SIDE), "HEIGHT WIDTH"), "In pixels. [default: 1024 1024]"
    )
    seed: int = option(0, whole(0, 2**53), "The same seed gives the same scene.")
    truth: PathLike | None = option(None, written_file(*GEOTIFF), "Write the noise-free scene too.")
    components: int = option(3, whole(1, 3), "thesis: the number of sinusoids.")
    dates: int = option(1, whole(1, 200), "land: the number of dates, each a band.")
    looks: float = option(
        1.0, number(1, 1000, "L"), "sea, swell, land, speckle: the speckle's looks."
    )
    correlation: float | None = option(
        None,
        number(0, 0.95, "A"),
        "sea, swell, land, speckle: of neighbouring pixels. [default: 0.38, or 0 for speckle]",
    )
    image: PathLike | None = option(
        None, READ_FILE, "speckle, complex: the scene to lay speckle on. [default: a uniform one]"
    )
    scale: str = option("auto", choice("auto", *SCALES), "What the values of --image are.")
    speckle_std: float | None = option(
        None, number(0, 1e3), "speckle: multiply the stored values by Gaussian noise instead."
    )
    speckle_mean: float = option(1.0, number(1e-6, 1e6), "speckle: the mean of that noise.")
    blur: float = option(
        0.0, number(0, 32, "PX"), "speckle: then blur by a Gaussian of this sigma."
    )
    noise_std: float = option(0.0, number(0, 1e30), "speckle: then add Gaussian noise.")
    bandwidth: Sequence[float] = option(
        (1.0, 1.0),
        several(number(0.05, 1), "ROWS COLS"),
        "complex: the occupied share of each axis.",
    )
    weighting: Sequence[float] = option(
        (1.0, 1.0),
        several(number(0.5, 1), "ROWS COLS"),
        "complex: Hamming coefficients; 1 is none.",
    )
    centre: Sequence[float] = option(
        (0.0, 0.0), several(number(-0.5, 0.5), "ROWS COLS"), "complex: in cycles per pixel."
    )

    def _check(self) -> None:
        unused = {name for names in _USES.values() for name in names} - set(_USES[self.kind])
        for field in dataclasses.fields(self):
            if field.name in unused and getattr(self, field.name) != field.default:
                raise UsageError(f"--{field.name.replace('_', '-')} does not apply to {self.kind}")
        if self.size and self.image:
            raise UsageError("--size does not apply with --image, whose size is kept")
        if self.size and self.size[0] * self.size[1] > limits.PIXELS:
            raise UsageError(f"--size is past the limit of {limits.PIXELS:,} pixels")
        if self.speckle_std is None and self.speckle_mean != 1:
            raise UsageError("--speckle-mean needs --speckle-std")
        if self.speckle_std is not None and (self.looks != 1 or self.correlation):
            raise UsageError("--speckle-std replaces --looks and --correlation")
