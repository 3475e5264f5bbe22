"""The dark borders of IW and EW GRDs from before 2018, which are no image, and not zero either."""

from collections.abc import Callable

import numpy as np

from specklekit.image.boxes import Box
from specklekit.methods.common.block_filter import Pair

#: The version of the processor from which the borders are zero.
CLEAN_SINCE = 2.90

_WIDEST = 1000  # pixels
_SURELY_GROUND = 5.0  # the brightness, in the same measure, of a run that ends the search


def dark_border(darkness: Callable[[Box], np.ndarray], box: Box, shape: Pair) -> np.ndarray:
    """Mark the pixels of a box that lie in the border of an image.

    `darkness` is the logarithm of how far a pixel lies below the least that real ground can give.
    Along each line from an edge, the border ends where the sum of that is greatest (Page 1954). So
    dark speckle further in is kept, unlike under a plain threshold.
    """
    border = np.zeros(box.shape, bool)
    for axis, far in np.ndindex(2, 2):
        reach = min(_WIDEST, shape[axis] // 2)
        places = box.origin[axis] + np.arange(box.shape[axis])
        if (depths := shape[axis] - 1 - places if far else places).min() < reach:
            start = far * (shape[axis] - reach)
            margin = (
                Box(box.row, start, box.height, reach)
                if axis
                else Box(start, box.column, reach, box.width)
            )
            lines = darkness(margin).swapaxes(0, axis)[:: -1 if far else 1]
            sums = np.cumsum(lines, axis=0)
            left = np.maximum.accumulate(np.maximum(sums, 0)) - sums > _SURELY_GROUND
            sums[np.logical_or.accumulate(left)] = 0  # another edge's border may lie beyond
            widths = np.where(sums.max(axis=0) > 0, sums.argmax(axis=0) + 1, 0)
            border |= (depths[:, None] < widths).swapaxes(0, axis)
    return border
