"""Despeckling by a small network that was trained on generated scenes."""

from specklekit.methods.learned.despeckler import Learned, beyond_training
from specklekit.methods.learned.subtracted import before_subtraction, suited_to

__all__ = ["Learned", "before_subtraction", "beyond_training", "suited_to"]
