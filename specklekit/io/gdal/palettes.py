"""Whether a band's palette only displays its values, or holds them.

A side-scan mosaic stores backscatter, with a ramp of greys or colours to show it by. A picture
that was reduced to a palette stores arbitrary numbers, and its grey levels are the values.
"""

from collections.abc import Mapping

import numpy as np

from specklekit.methods.speckle.patches import cut_patches
from specklekit.system.errors import DataError

_STEP = 32  # of 255, between neighbouring colours of a ramp


class Palette:
    """The value of each stored number, with NaN for a transparent one."""

    def __init__(self, name: str, colours: Mapping[int, tuple[int, ...]]):
        entries = np.array([colours[index] for index in sorted(colours)], float)
        self._hidden = np.flatnonzero(entries[:, 3] == 0)
        self._levels = entries[:, 0]
        padded = len(entries) - len(np.trim_zeros(entries[:, :3].sum(axis=1), "b")) > 1
        shown = entries[entries[:, 3] > 0, :3]
        if padded:  # a TIFF fills its table up with black
            shown = shown[: len(np.trim_zeros(shown.sum(axis=1), "b"))]
        # The first and last entries are often set apart, for missing and saturated pixels.
        inner = shown[1:-1] if len(shown) > 8 else shown
        steps = np.diff(inner, axis=0)
        if grey := bool((inner == inner[:, :1]).all()):
            rising, falling = bool((steps >= 0).all()), bool((steps <= 0).all())
            # A list of the levels that occur is sorted too, but short, and repeats none.
            listed = rising and len(shown) < 250 and steps.all() and len(np.unique(steps)) > 2
            is_ramp = (rising or falling) and not listed
        else:
            falling = False
            small = np.abs(steps).max(axis=1, initial=0) <= _STEP
            is_ramp = len(inner) >= 14 and bool(small.mean() >= 0.9)
        if not (is_ramp or grey):
            raise DataError(
                f"{name}: is a picture with a colour palette, not radar values; "
                "if its stored numbers are the values, pass --unpack 1 0"
            )
        self._may_be_negative = bool(is_ramp and falling and steps.any())
        self._set(applied=not is_ramp)

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        return self._table[raw]

    def settle(self, tiles: list[np.ndarray]) -> list[str]:
        """Apply a ramp from white to black where the stored numbers look like a negative.

        Speckle has a long bright tail, so a long dark one is a negative's, or a logarithm's.
        """
        if not (self._may_be_negative and tiles):
            return []
        patches = np.concatenate([cut_patches(tile, 16) for tile in tiles]).reshape(-1, 256)
        patches = patches[patches.std(axis=1) > 0]
        centred = patches - patches.mean(axis=1, keepdims=True)
        if (
            len(patches) < 4
            or np.median((centred**3).mean(axis=1) / patches.std(axis=1) ** 3) > -0.1
        ):
            return []
        self._set(applied=True)
        return [
            "its stored numbers look like a negative, so its palette's grey levels are taken as "
            "the values; pass --unpack 1 0 to take the stored numbers"
        ]

    def _set(self, applied: bool) -> None:
        self._table = np.arange(1 << 16, dtype=np.float32)
        if applied:
            self._table[: len(self._levels)] = self._levels
        self._table[self._hidden] = np.nan
