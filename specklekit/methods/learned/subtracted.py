"""The learned filter on images from which thermal noise was subtracted.

Dark water is then negative, clipped at zero or floored, which no speckle is. With the noise put
back, it is ordinary speckle again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specklekit.methods.blockwise import Pair
from specklekit.methods.classic import MeanKeeping
from specklekit.methods.learned import network
from specklekit.methods.learned.despeckler import Learned
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.patches import cut_patches

_PATCH = 16
_CUT_OFF = 0.04, 0.9  # shares of a patch at the floor: less is chance, more says nothing
_FEWEST_PATCHES = 4
_USUAL_LOOKS = 4.4  # of Sentinel-1 GRD, the product that is most often treated so


class Lifted(MeanKeeping):
    """Filters the image plus a constant `lift`, and takes that away again.

    The difference would magnify any bias of the network, so the local means are restored.
    """

    def __init__(self, speckle: Speckle, lift: float):
        super().__init__(Learned(speckle), lift)
        self.speckle, self.lift = speckle, np.float32(lift)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        padded += self.lift
        return super().__call__(padded, origin) - self.lift


def suited_to(tiles: Sequence[np.ndarray], speckle: Speckle) -> Learned | Lifted:
    """Return the learned filter for an image of which these tiles are a sample."""
    speckle, lift = before_subtraction(tiles, speckle)
    return Lifted(speckle, lift) if lift else Learned(speckle)


def before_subtraction(tiles: Sequence[np.ndarray], speckle: Speckle) -> tuple[Speckle, float]:
    """Return the speckle with the noise put back, and that noise: 0 if none was taken out."""
    patches = np.concatenate([cut_patches(tile, _PATCH) for tile in tiles])
    patches = patches[~np.isnan(patches).any(axis=(1, 2))].astype(float)
    floor = max(patches.min(initial=np.inf), 0)
    share = (patches <= floor).mean(axis=(1, 2))
    dark = patches[(share >= _CUT_OFF[0]) & (share <= _CUT_OFF[1])]
    if len(dark) < _FEWEST_PATCHES:
        return speckle, 0.0
    # Looks far below one were measured on the dark water itself, and say nothing of the sensor.
    looks = speckle.looks if speckle.looks >= network.FEWEST_LOOKS else _USUAL_LOOKS
    mean, deviation = dark.mean(axis=(1, 2)), dark.std(axis=(1, 2))
    lift = float(np.median(np.sqrt(looks) * deviation - mean))  # gives the contrast of speckle
    return (replace(speckle, looks=looks), lift) if lift > 0 else (speckle, 0.0)
