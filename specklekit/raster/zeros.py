"""Telling untagged zero fill from zeros that are data.

Fill is a connected set of exact zeros that either holds a solid square or is as long as a border.
Judging whole sets takes in the thin tip of a wedge, and keeps a quick-look's scattered zeros.
"""

import numpy as np

from specklekit.methods.blockwise import Pair

SQUARE = 5
#: A set that fits no square is fill from this many pixels on, so no verdict needs a wider view.
LARGE = 512


def zero_fill(zero: np.ndarray, core: tuple[slice, slice], scene: Pair) -> np.ndarray | None:
    """Return the fill within `core`, or None if a wider view is needed to tell.

    `zero` marks the exact zeros of a view that reaches beyond `core`, and is False off the scene.
    """
    if zero.all():
        return zero[core]
    if not _has_chain(zero):
        return np.zeros_like(zero[core])
    from scipy import ndimage

    labels, _ = ndimage.label(zero)
    fill = np.bincount(labels[zero]) >= np.clip(min(scene), 64, LARGE)
    fill[labels[: 1 - SQUARE, : 1 - SQUARE][_squares(zero)]] = True
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    cut_off = np.zeros_like(fill)
    cut_off[rim] = True
    fill[0] = cut_off[0] = False
    if (cut_off & ~fill)[labels[core][zero[core]]].any():
        return None
    return fill[labels[core]]


def _has_chain(zero: np.ndarray) -> bool:
    """Whether any zero has two zero neighbours: a quick way past lone zeros."""
    cells = zero.view(np.uint8)
    neighbours = cells[:-2, 1:-1] + cells[2:, 1:-1] + cells[1:-1, :-2] + cells[1:-1, 2:]
    return bool(((neighbours >= 2) & zero[1:-1, 1:-1]).any())


def _squares(zero: np.ndarray) -> np.ndarray:
    """Mark the first corner of each solid square."""
    for _ in range(SQUARE - 1):
        zero = zero[1:] & zero[:-1]
        zero = zero[:, 1:] & zero[:, :-1]
    return zero
