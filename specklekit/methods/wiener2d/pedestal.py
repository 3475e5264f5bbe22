"""Dark water from which thermal noise has been subtracted.

Its pixels scatter about a level that is near zero or below it, so they are no level times speckle.
With something like the noise put back they are, and a linear filter does not mind the constant.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.speckle.patches import cut_patches

_SIDE = 32
_SUNK = 0.15, 0.85  # the share of a patch of such water that is at the floor or below zero
_FEWEST = 0.01  # of the patches


@dataclass(frozen=True)
class Pedestal:
    """What to add to intensity before filtering, and the least value that a result may have."""

    height: float = 0.0
    lowest: float = -math.inf

    @classmethod
    def measure(cls, tiles: Sequence[np.ndarray]) -> "Pedestal":
        """Find water that was left negative, clipped at zero or floored, in a sample."""
        patches = np.concatenate([cut_patches(tile, _SIDE, 2 * _SIDE) for tile in tiles])
        patches = patches.reshape(len(patches), _SIDE**2)
        patches = patches[~np.isnan(patches).any(axis=1)]
        if not len(patches):
            return cls()
        least = float(patches.min())
        sunk = np.mean(patches <= max(least, 0), axis=1)
        water = patches[(sunk > _SUNK[0]) & (sunk < _SUNK[1])]
        if len(water) <= _FEWEST * len(patches):
            return cls()
        # A clipped patch shows only its upper half, whose reach is about the noise's own level.
        spread = np.quantile(water, 0.95, axis=1) - np.median(water, axis=1)
        depth = np.quantile(-water.min(axis=1), 0.9)
        return cls(float(max(np.median(spread), 1.1 * depth)), least if least >= 0 else -math.inf)
