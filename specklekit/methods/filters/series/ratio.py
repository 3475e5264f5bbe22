"""The ratio method (Zhao et al. 2019).

The temporal mean has many looks, so it can be despeckled with all its detail. A date's ratio to
that holds only the date's speckle and its changes. It is nearly flat, and so is easy to filter.

Under a flood, though, the mean's detail is not the date's, and would show through the water. So
where a date differs greatly from the mean, it is filtered on its own.
"""

import math
from collections.abc import Sequence

import numpy as np

from specklekit.methods.common.bilateral import smoothed_where_alike
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.learned import Learned
from specklekit.methods.filters.window import Boxcar

_MARGIN = 2 * Learned.step[0]
HALO = (Learned.halo[0] + _MARGIN,) * 2

_CHANGE_DB = 5.0, 8.0  # between these, the date's own estimate takes over
_WIDE = Boxcar(31)
_NEIGHBOURHOOD = Boxcar(17)
# The network expects texture, and leaves a ripple of this variance on a ratio of one look.
_RIPPLE = 0.01
_STRIDE = _MARGIN // 4


def filter_date(
    padded: np.ndarray, clean_mean: np.ndarray, origin: Pair, method: Learned
) -> np.ndarray:
    """Return a block of one date, given it and the despeckled mean, both with `HALO`."""

    def inner(plane: np.ndarray) -> np.ndarray:
        return plane[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

    ratio = np.divide(padded, clean_mean, out=np.full_like(padded, np.nan), where=clean_mean > 0)
    missing = np.isnan(method.core(ratio))
    ratio = np.where(missing, np.nan, method(ratio, (origin[0] - _MARGIN, origin[1] - _MARGIN)))
    logs = np.log(np.maximum(ratio, 1e-10))
    flat = smoothed_where_alike(logs[None], _RIPPLE / math.sqrt(method.speckle.looks), _STRIDE)[0]
    result = inner(ratio * np.exp(flat - logs) * method.core(clean_mean))

    change = np.minimum(abs(logs) * (10 / math.log(10)), 2 * _CHANGE_DB[1])
    change = inner(_NEIGHBOURHOOD.whole(change))
    share = np.clip((change - _CHANGE_DB[0]) / (_CHANGE_DB[1] - _CHANGE_DB[0]), 0, 1)
    share = np.where(inner(missing), ~np.isnan(inner(method.core(padded))), share)  # a mean of 0
    if share.any():
        rows, columns = (_span(share.max(axis=axis)) for axis in (1, 0))
        reach = 2 * Learned.halo[0]
        part = inner(padded)[rows.start : rows.stop + reach, columns.start : columns.stop + reach]
        own = method(part.copy(), (origin[0] + rows.start, origin[1] + columns.start))
        share = share[rows, columns]
        result[rows, columns] = share * own + (1 - share) * np.nan_to_num(result[rows, columns])
    return result


def effective_looks(
    results: Sequence[np.ndarray], means: Sequence[np.ndarray], error: float
) -> float:
    """Return the looks that a date's error amounts to: that of the mean, and that of its ratio.

    The ratio's is taken from its fine detail, of which the usual part is speckle that was left.
    """
    details = []
    for result, mean in zip(results, means, strict=True):
        logs = np.log(
            np.divide(result, mean, out=np.full_like(mean, np.nan), where=(result > 0) & (mean > 0))
        )
        details.append(abs(logs - _WIDE.whole(logs))[logs == logs])
    detail = np.concatenate(details)
    return 1 / (error + (1.4826 * float(np.median(detail))) ** 2 if detail.size else error)


def _span(marked: np.ndarray) -> slice:
    """Return the least range that holds the marks, and starts on the network's lattice."""
    first, last = np.flatnonzero(marked)[[0, -1]]
    return slice(int(first - first % Learned.step[0]), int(last) + 1)
