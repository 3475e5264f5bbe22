"""The options that choose from a mission's product, and calibrate it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from specklekit.parameters.options import FLAG, Kind, choice, option, repeated, whole
from specklekit.system.errors import UsageError


def _code(pattern: str, metavar: str, examples: str) -> Kind:
    """A mission's short name for something, in any letter case."""

    def parse(value: Any) -> str:
        if not re.fullmatch(pattern, code := str(value).strip().upper()):
            raise ValueError(f"must be a name such as {examples}")
        return code

    return Kind(parse, metavar)


@dataclass(frozen=True, kw_only=True)
class ProductOptions:
    """Part of every parameter set that reads an image."""

    #: Whether a filter's result is still backscatter, from which noise can be subtracted.
    _keeps_backscatter: ClassVar[bool] = True

    calibrate: str | None = option(
        None,
        choice("sigma0", "beta0", "gamma0", "none"),
        "For a product: the backscatter to read. [default: sigma0]",
    )
    denoise: bool = option(False, FLAG, "For a product: subtract thermal noise after filtering.")
    polarisation: str | Sequence[str] = option(
        (),
        repeated(_code("[HVRL][HVRL]", "VV", "VV or HV")),
        "For a product: a polarisation to use; repeatable. [default: all]",
    )
    swath: str | None = option(
        None,
        _code("[A-Z]{1,2}[0-9]?", "IW2", "IW2 or EW1"),
        "For a product: use this swath only (for NISAR, frequency A or B).",
    )
    burst: int | None = option(
        None, whole(1, 9999), "For a Sentinel-1 SLC: use this burst only, counting from 1."
    )
    imagette: int | None = option(
        None, whole(1, 9999), "For a Sentinel-1 wave-mode product: the imagette, counting from 1."
    )
    keep_borders: bool = option(
        False, FLAG, "For a Sentinel-1 GRD from before 2018: do not mask its dark borders."
    )
    port_order: str | None = option(
        None,
        choice("inward", "outward"),
        "For side-scan sonar: which way the port side is stored. [default: judged]",
    )

    def _check_product(self) -> None:
        """Raise UsageError where these options contradict each other."""
        if self.burst and self.imagette:
            raise UsageError("--burst and --imagette belong to different modes; give one of them")
        if self.polarisation and getattr(self, "band", ()):
            raise UsageError("--polarisation and --band both choose bands; give one of them")
