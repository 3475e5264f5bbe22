"""Despeckling by a small network that was trained on generated scenes."""

from specklekit.methods.learned.despeckler import Learned, beyond_training

__all__ = ["Learned", "beyond_training"]
