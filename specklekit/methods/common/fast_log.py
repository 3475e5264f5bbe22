"""A logarithm and its inverse that cost nothing inside a kernel.

A float32's bits, read as an integer, are its base-2 logarithm with straight lines between the
powers of two (Mitchell 1962). That is at most 0.09 too low, which does for sorting pixels by
brightness and for averaging them. The true functions would stop a loop from being vectorised.
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import reinterpreted

_ONE = 127 << 23  # the bits of 1.0
_OCTAVE = 1 << 23


@compiled.inline
def to_octaves(value: np.float32) -> np.float32:
    """Return about log₂ of a positive value."""
    bits = reinterpreted(np.float32(value))
    return np.float32(np.int32(bits - np.int32(_ONE))) * np.float32(1 / _OCTAVE)


@compiled.inline
def from_octaves(octaves: np.float32) -> np.float32:
    """Undo `to_octaves`."""
    bits = np.int32(octaves * np.float32(_OCTAVE)) + np.int32(_ONE)
    return reinterpreted(np.int32(bits))
