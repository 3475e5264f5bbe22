"""Non-local despeckling: block matching and collaborative filtering in two stages."""

from specklekit.methods.nonlocal_filter.despeckler import Nonlocal

__all__ = ["Nonlocal"]
