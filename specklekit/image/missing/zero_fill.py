"""Telling untagged zero fill from zeros that are data.

Fill is a connected set of exact zeros that either holds a solid square or is as long as a border.
Judging whole sets takes in the thin tip of a wedge, and keeps a quick-look's scattered zeros.

Noise removal clips dark water to zero in ragged sets that would pass that test. So where zeros are
ragged, only those in large solid rectangles can be fill. There, and in a file that has another mark
for missing pixels, a set must also touch the scene's edge or a missing pixel, or be very long.
"""

from collections.abc import Callable

import numpy as np

from specklekit.image.boxes import Box
from specklekit.methods.common.block_filter import Pair

#: Read round a block that has zeros. Most such blocks need no wider view.
MARGIN = 8
_SQUARE = 5
_LARGE = 512  # a set that fits no square is fill from this many pixels on
_LONG = 256
_RECTANGLES = ((16, 16), (4, 48), (48, 4), (1, 96), (96, 1))
_TIP = 24  # the side of a wedge's corner that no rectangle reaches
_CONTEXT = 96 + _TIP  # how far the rectangles and the judging of raggedness reach
_PATCH = 16
#: Changes between zero and data within 3 × 3 patches. A border has under 100, a coast about 200.
_RAGGED = 300
#: How far from a pixel its judgement may look.
REACH = _LARGE + 1 + _CONTEXT + _PATCH

#: Returns the zeros of a box and its other missing pixels. What is off the scene is only missing.
View = Callable[[Box], tuple[np.ndarray, np.ndarray]]


def zero_fill(near: np.ndarray, view: View, box: Box, scene: Pair, doubtful: bool) -> np.ndarray:
    """Return the fill within a box. It is the same however the scene is cut into boxes.

    `near` marks the zeros within `MARGIN` of the box, and is False off the scene. `doubtful` is
    for a file that has another mark for missing pixels.
    """
    core = box.within(box.grown((MARGIN, MARGIN)))
    if max(near.shape) >= _LONG and near.all():
        return near[core]
    if not (near[core].any() and _has_chain(near)):
        return np.zeros(box.shape, bool)
    for margin in (MARGIN, _LARGE + 1):  # the second leaves no set undecided
        judged = box.grown((margin, margin))
        seen = judged.grown((_CONTEXT, _CONTEXT)).aligned(_PATCH)
        zero, absent = view(seen)
        if (ragged := _ragged(zero, absent)).any():
            zero &= ~ragged | _with_tips(_in_rectangles(zero, scene), zero, absent)
        part = judged.within(seen)
        masks = zero[part], absent[part], ragged[part] | doubtful
        fill, undecided = _judge_sets(*masks, box.within(judged), scene)
        if not undecided:
            break
    return fill


def _judge_sets(
    zero: np.ndarray,
    absent: np.ndarray,
    doubtful: np.ndarray,
    core: tuple[slice, slice],
    scene: Pair,
) -> tuple[np.ndarray, bool]:
    """Return the fill within `core`, and whether a wider view could add to it."""
    if not zero[core].any():
        return zero[core], False
    from scipy import ndimage

    labels, count = ndimage.label(zero)

    def reaching(where: np.ndarray) -> np.ndarray:
        return np.bincount(labels[where & zero], minlength=count + 1) > 0

    fill = np.bincount(labels[zero]) >= np.clip(min(scene), 64, _LARGE)
    fill |= reaching(_corners(zero, (_SQUARE, _SQUARE)))
    anchored = reaching(_grown(absent))
    for label, sides in enumerate(ndimage.find_objects(labels), 1):
        anchored[label] |= fill[label] and max(side.stop - side.start for side in sides) >= _LONG
    rim = np.ones_like(zero)
    rim[1:-1, 1:-1] = False
    unsure = reaching(rim) & ~(fill & anchored)
    fill &= anchored | ~reaching(doubtful)
    fill[0] = False
    return fill[labels[core]], bool(unsure[labels[core]].any())


def _has_chain(zero: np.ndarray) -> bool:
    """Whether any zero has two zero neighbours: a quick way past lone zeros."""
    cells = zero.view(np.uint8)
    neighbours = cells[:-2, 1:-1] + cells[2:, 1:-1] + cells[1:-1, :-2] + cells[1:-1, 2:]
    return bool(((neighbours >= 2) & zero[1:-1, 1:-1]).any())


def _ragged(zero: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Mark the patches in or beside a part where zeros and data alternate often."""
    data, changes = ~(zero | absent), np.zeros(zero.shape, np.uint8)
    changes[1:] += (zero[1:] & data[:-1]) | (zero[:-1] & data[1:])
    changes[:, 1:] += (zero[:, 1:] & data[:, :-1]) | (zero[:, :-1] & data[:, 1:])
    rows = changes.reshape(-1, _PATCH, zero.shape[1]).sum(axis=1, dtype=np.uint8)
    counts = rows.reshape(len(rows), -1, _PATCH).sum(axis=2, dtype=int)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 1), (3, 3)).sum(axis=(2, 3))
    return _grown(_grown(around >= _RAGGED)).repeat(_PATCH, axis=0).repeat(_PATCH, axis=1)


def _in_rectangles(zero: np.ndarray, scene: Pair) -> np.ndarray:
    """Mark the zeros that lie in a solid rectangle: a morphological opening by each."""
    found = np.zeros_like(zero)
    for height, width in _RECTANGLES:
        shape = min(height, max(scene[0], 32)), min(width, max(scene[1], 32))
        if (solid := _corners(zero, shape)).any():
            # Spreading each corner over its rectangle is the same erosion, of the complement.
            found |= ~_corners(~solid[::-1, ::-1], shape, beyond=True)[::-1, ::-1]
    return found


def _with_tips(solid: np.ndarray, zero: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Add the zeros from which zeros run one way to `solid`, and at right angles to `absent`."""
    if not (solid.any() and absent.any()):
        return solid
    from scipy import ndimage

    def runs(seeds: np.ndarray, shape: Pair) -> np.ndarray:
        return ndimage.binary_dilation(seeds, np.ones(shape, bool), _TIP, mask=zero)

    down, across = (3, 1), (1, 3)
    tips = (runs(solid, down) & runs(absent, across)) | (runs(solid, across) & runs(absent, down))
    return solid | tips


def _corners(mask: np.ndarray, shape: Pair, beyond: bool = False) -> np.ndarray:
    """Mark the first corner of each solid rectangle. What lies off the array counts as `beyond`."""
    mask = mask.copy()
    for lines, side in zip((mask, mask.T), shape, strict=True):
        length = 1
        while length < side:
            step = min(length, side - length)
            lines[:-step] &= lines[step:]
            lines[-step:] &= beyond
            length += step
    return mask


def _grown(mask: np.ndarray) -> np.ndarray:
    """Add each cell's four neighbours."""
    grown = mask.copy()
    for wide, narrow in ((grown, mask), (grown.T, mask.T)):
        wide[1:] |= narrow[:-1]
        wide[:-1] |= narrow[1:]
    return grown


def read_without_fill(read: Callable[[Box], np.ndarray], box: Box, scene: Pair) -> np.ndarray:
    """Return a box with its fill as NaN. `read` gives new floats for any box within the scene."""

    def view(wider: Box) -> tuple[np.ndarray, np.ndarray]:
        inside = wider.clipped(scene)
        found = read(inside)
        return padded(found == 0, inside, wider, False), padded(
            np.isnan(found), inside, wider, True
        )

    values = read(box)
    if (values == 0).any():
        values[zero_fill(view(box.grown((MARGIN, MARGIN)))[0], view, box, scene, False)] = np.nan
    return values


def padded(mask: np.ndarray, inside: Box, view: Box, beyond: bool) -> np.ndarray:
    """Return the mask of a view, from that of its part within the scene."""
    whole = np.full(view.shape, beyond)
    whole[inside.within(view)] = mask
    return whole
