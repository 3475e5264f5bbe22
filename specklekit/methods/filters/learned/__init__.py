"""Despeckling by a small network that was trained on generated scenes."""

from specklekit.methods.filters.learned.filter import Learned, beyond_training

__all__ = ["Learned", "beyond_training"]
