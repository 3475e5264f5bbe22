"""The options that choose from a mission's product, and calibrate it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ProductOptions:
    """Part of every parameter set that reads an image."""

    def _check_product(self) -> None:
        """Raise UsageError where these options contradict each other."""
