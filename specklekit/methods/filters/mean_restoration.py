"""Giving a filtered image back the mean intensity of its input.

A filter that works on amplitude or logarithms loses the power of whatever it smooths away, and a
correction from the looks is right only for pure speckle. Here the loss is measured instead, among
pixels that are near each other and about as bright, and made good in two steps.

1. The estimate is multiplied by the mean ratio of input to estimate. Every pixel counts alike, so
   dark water is put right even beside a town.
2. What is still missing is shared out in proportion to the square of the estimate, because it is
   bright scatterers that lose it. The shares sum to one, so the image keeps its sum whatever the
   distribution of its values; and the water gets almost none of the town's, so there is no halo.

The means are taken on a bilateral grid (Chen, Paris and Durand 2007): a coarse lattice of nodes in
row, brightness and column.
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.common.fast_log import to_octaves
from specklekit.methods.common.neighbours import with_neighbours

_SPACING = 14  # pixels between nodes: an even number
#: How far the result at a pixel depends on the input and the estimate.
REACH = 4 * _SPACING

# Octaves between nodes in brightness. Thin layers would sort the remaining speckle, and add to it.
_LAYER = 5
_LAYERS = 8  # on each side of the scene's level: pixels beyond them count as equally bright
_RANGE = 2.0 ** (_LAYER * _LAYERS)
_LARGEST_RATIO = 12  # of input to estimate in the first step: more than that is a scatterer
_CHANCE = 0.2  # a mean ratio this near to 1 may be speckle, and is left to the second step
_LEAST_GAIN = 0.05
_TINY = 1e-60

#: For each pixel between two nodes, the shares of the one before it and the one after.
_AFTER = (np.arange(_SPACING, dtype=np.float32) + 0.5) / _SPACING
_SHARES = np.stack([1 - _AFTER, _AFTER])


def keep_mean(
    observed: np.ndarray, estimate: np.ndarray, level: float, origin: Pair = (0, 0)
) -> np.ndarray:
    """Return `estimate` with the local means of `observed`, and within its local extremes.

    Parameters
    ----------
    observed, estimate
        Intensities, as float32 planes of one shape. `observed` may be negative; where either is
        NaN, the pixel counts for nothing and the estimate is returned as it is.
    level
        A typical intensity of the whole scene.
    origin
        Where the planes' first pixel lies in the scene. With `level`, it fixes the grid to the
        scene, so that blocks with a margin of `REACH` give the same result as the whole.
    """
    planes = np.ascontiguousarray(observed), np.ascontiguousarray(estimate)
    unit = np.float32(max(level, float(np.finfo(np.float32).tiny)))
    _layer_spans(*planes, unit, spans := np.empty((len(observed), 2), np.int64))
    darkest, brightest = spans[:, 0].min(), spans[:, 1].max()
    if darkest > brightest:
        return estimate.copy()
    top, left = origin[0] % _SPACING, origin[1] % _SPACING
    rows, columns = (-(-size // _SPACING) for size in np.add(observed.shape, (top, left)))
    place = top, left, int(darkest)

    sums = np.zeros((rows + 1, brightest - darkest + 1, 5, columns * _SPACING), np.float32)
    extremes = np.full((rows, 2, columns * _SPACING), -np.inf, np.float32)
    _gather(*planes, unit, spans, *place, sums, extremes)
    count, surplus, total, squares, residual = np.moveaxis(_onto_nodes(sums), 2, 0)
    factor = _blurred(surplus) / (_blurred(count) + _TINY)
    factor *= factor**2 / (factor**2 + _CHANCE**2)
    share = _blurred((residual - factor * total) / (_blurred(squares) + _TINY))
    gains = _off_nodes(np.stack([factor, share], axis=2))
    result = np.empty(observed.shape, np.float32)
    _share_out(*planes, unit, spans, *place, gains, _widened(extremes), result)
    return result


def _onto_nodes(sums: np.ndarray) -> np.ndarray:
    """Share the last axis, of columns, among its nodes."""
    halves = (sums.reshape(-1, _SPACING) @ _SHARES.T).reshape(*sums.shape[:-1], -1, 2)
    nodes = np.zeros((*sums.shape[:-1], halves.shape[-2] + 1))
    nodes[..., :-1] = halves[..., 0]
    nodes[..., 1:] += halves[..., 1]
    return nodes


def _off_nodes(nodes: np.ndarray) -> np.ndarray:
    """Interpolate the last axis to every column."""
    pairs = np.clip(np.stack([nodes[..., :-1], nodes[..., 1:]], axis=-1), -1e30, 1e30)
    return (pairs.astype(np.float32).reshape(-1, 2) @ _SHARES).reshape(*nodes.shape[:-1], -1)


def _blurred(nodes: np.ndarray) -> np.ndarray:
    """Add to each node its neighbours in row and column. The symmetry is what keeps the sum."""
    return with_neighbours(nodes, np.add)


def _widened(extremes: np.ndarray) -> np.ndarray:
    """Give each column the greatest value of its own cell and of the eight around it."""
    cells = np.maximum.reduce([extremes[..., k::_SPACING] for k in range(_SPACING)])
    return np.repeat(with_neighbours(cells, np.maximum), _SPACING, axis=-1)


@compiled.inline
def _relative(value: np.float32, unit: np.float32) -> np.float32:
    return min(max(value / unit, np.float32(1 / _RANGE)), np.float32(_RANGE))


@compiled.inline
def _layer(relative: np.float32) -> np.float32:
    return to_octaves(relative) * np.float32(1 / _LAYER) + np.float32(_LAYERS)


@compiled.inline
def _membership(relative: np.float32, layer: int) -> np.float32:
    return max(np.float32(1) - abs(_layer(relative) - np.float32(layer)), np.float32(0))


@compiled.inline
def _counts(observed: np.float32, estimate: np.float32) -> np.bool_:
    return abs(observed - estimate) < np.float32(np.inf)


@compiled.kernel
def _layer_spans(
    observed: np.ndarray, estimate: np.ndarray, unit: np.float32, spans: np.ndarray
) -> None:
    """Find the first and the last layer that each row has a part in."""
    none = np.int32(4 * _LAYERS)
    for y in range(observed.shape[0]):
        first, last = none, np.int32(-none)
        for x in range(observed.shape[1]):
            layer = np.int32(_layer(_relative(estimate[y, x], unit)))
            counts = _counts(observed[y, x], estimate[y, x])
            first = min(first, layer if counts else first)
            last = max(last, layer if counts else last)
        spans[y, 0], spans[y, 1] = first, last + 1


@compiled.kernel
def _gather(
    observed: np.ndarray,
    estimate: np.ndarray,
    unit: np.float32,
    spans: np.ndarray,
    top: int,
    left: int,
    darkest: int,
    sums: np.ndarray,
    extremes: np.ndarray,
) -> None:
    """Add each row to the two rows of nodes beside it. `extremes` gets −min and max."""
    height, width = observed.shape
    zero, ratio, largest = np.float32(0), np.float32(_LARGEST_RATIO), np.float32(_RANGE**2)
    terms, share = scratch((2, 5, width), np.float32), scratch((2, width), np.float32)
    # Rows go in pairs, which halves the traffic to the sums. One beyond the plane has no terms.
    for upper in range(-(top % 2), height, 2):
        row, first, last = (upper + top) // _SPACING, 4 * _LAYERS, 0
        least, most = extremes[row, 0, left:], extremes[row, 1, left:]
        for which in range(2):
            y = min(max(upper + which, 0), height - 1)
            first, last = min(first, spans[y, 0]), max(last, spans[y, 1])
            for x in range(width):
                value = observed[y, x]
                least[x] = -value if -value > least[x] else least[x]
                most[x] = value if value > most[x] else most[x]
            own, inside = terms[which], y == upper + which
            for x in range(width):
                counts = _counts(observed[y, x], estimate[y, x]) & inside
                relative = _relative(estimate[y, x], unit) if counts else zero
                residual = min(max((observed[y, x] - estimate[y, x]) / unit, -largest), largest)
                own[0, x] = np.float32(1) if counts else zero
                own[1, x] = min(max(residual / relative, -ratio), ratio) if counts else zero
                own[2, x], own[3, x] = relative, relative * relative
                own[4, x] = residual if counts else zero
        after, later = _AFTER[(upper + top) % _SPACING], _AFTER[(upper + top + 1) % _SPACING]
        for layer in range(first, last + 1):
            for which in range(2):
                for x in range(width):
                    share[which, x] = _membership(terms[which, 2, x], layer)
            for term in range(5):
                above = sums[row, layer - darkest, term, left:]
                below = sums[row + 1, layer - darkest, term, left:]
                for x in range(width):
                    one, other = share[0, x] * terms[0, term, x], share[1, x] * terms[1, term, x]
                    lower = after * one + later * other
                    above[x] += one + other - lower
                    below[x] += lower


@compiled.kernel
def _share_out(
    observed: np.ndarray,
    estimate: np.ndarray,
    unit: np.float32,
    spans: np.ndarray,
    top: int,
    left: int,
    darkest: int,
    gains: np.ndarray,
    extremes: np.ndarray,
    result: np.ndarray,
) -> None:
    height, width = observed.shape
    relative, gain = scratch(width, np.float32), scratch(width, np.float32)
    for y in range(height):
        row, after = (y + top) // _SPACING, _AFTER[(y + top) % _SPACING]
        for x in range(width):
            relative[x], gain[x] = _relative(estimate[y, x], unit), 0
        for layer in range(spans[y, 0], spans[y, 1] + 1):
            above, below = gains[row, layer - darkest], gains[row + 1, layer - darkest]
            factor_above, share_above = above[0, left:], above[1, left:]
            factor_below, share_below = below[0, left:], below[1, left:]
            for x in range(width):
                upper = factor_above[x] + share_above[x] * relative[x]
                lower = factor_below[x] + share_below[x] * relative[x]
                gain[x] += _membership(relative[x], layer) * (upper + after * (lower - upper))
        least, most = extremes[row, 0, left:], extremes[row, 1, left:]
        for x in range(width):
            value, floor = estimate[y, x], -least[x]
            floor = floor if floor < 0 else max(floor, np.float32(_LEAST_GAIN) * value)
            kept = min(max(value + gain[x] * relative[x] * unit, floor), most[x])
            result[y, x] = kept if _counts(observed[y, x], value) else value
