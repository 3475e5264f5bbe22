"""Non-local despeckling: block matching and collaborative filtering in two stages."""

from specklekit.methods.filters.nonlocal_filter.filter import Nonlocal

__all__ = ["Nonlocal"]
