"""Each pixel's level on a shore or beside a ship, where a cell is too coarse to give it.

A pixel takes the levels of the cells about it, each weighted by its nearness and by its likeness
to a smoothed copy of the image, the guide: the joint bilateral upsampling of Kopf and others
(2007). Every weight changes smoothly from pixel to pixel, so a shore comes out as a smooth line.
The guide is a geometric mean, which favours neither side of a shore.
"""

import math

import numpy as np

from specklekit.compiled import flat, helper, inline, kernel, scratch
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.waves.background_level import FAINTEST, Backdrop

_AROUND = 2  # cells on each side that offer their levels
_WIDTHS = 1.2, 3.0  # pixels: the bounds on the standard deviation of the guide's Gaussian
_CLEAR = 12  # a step should be this many times the guide's noise
_LOW_STEP = 1.4  # no guide is fitted to a lower one; in natural logarithms, as are the next four
_ALIKE = np.float32(0.5)  # a level this far from the guide has a sixteenth of the weight
_STRADDLING = 0.3  # a cell with neighbours this much darker and brighter is on the shore itself
_STRAY = 0.5, 1.1  # beyond every level by this much, the guide is believed: a channel, a reef
_AGREES = 0.6  # further from its guide, a pixel may be on the wrong side, and has no say


def guide_noise(speckle: Speckle) -> float:
    """Return the standard deviation of a guide, times the width of its Gaussian in pixels."""
    variance = (1 + 0.64 / speckle.looks) / speckle.looks  # of the speckle's logarithm, nearly
    grain = max(float(speckle.correlation().sum()), 1)
    return math.sqrt(variance * grain / (4 * math.pi))


def shore_levels(
    image: np.ndarray, cells: np.ndarray, aside: np.ndarray, backdrop: Backdrop, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels and the contrasts of the pixels of each cell set aside, row by row.

    A target's level is its own value, negated. A contrast is NaN where the pixel has no say, as
    beside a ship in open water, whose sidelobes would spread as a glow.
    """
    cell, places = backdrop.cell, np.argwhere(aside)
    level, contrast = np.empty((2, len(places), cell, cell), np.float32)
    if len(places):
        # A bell over the distance from each of a cell's pixels to the cells about it.
        apart = np.arange(-_AROUND, _AROUND + 1)[:, None] - ((np.arange(cell) + 0.5) / cell - 0.5)
        bell = np.cos(np.pi / 2 * apart / (_AROUND + 0.5)) ** 2
        nearness = np.einsum("iy,jx->ijyx", bell, bell).astype(np.float32)
        _fill_shores(
            *(image, cells, aside, np.ascontiguousarray(places), np.ascontiguousarray(nearness)),
            *(noise, np.float32(backdrop.bright_pixel), math.log(backdrop.skew)),
            np.empty((3, cell, cell), np.float32),
            np.empty((2, cell, cell + 2 * round(2 * _WIDTHS[1])), np.float32),
            *(level, contrast),
        )
    return level, contrast


@inline
def neighbours(index: int, cell: int, count: int) -> tuple[int, int, np.float32]:
    """Return a pixel's cell, the next nearest, and that one's share in an interpolation."""
    near = index // cell
    offset = (index - near * cell + 0.5) / cell - 0.5
    far = min(max(near + (1 if offset > 0 else -1), 0), count - 1)
    return near, far, np.float32(abs(offset))


@kernel
def _fill_shores(
    image: np.ndarray,
    cells: np.ndarray,
    aside: np.ndarray,
    places: np.ndarray,
    nearness: np.ndarray,
    noise: float,
    bright: np.float32,
    skew: float,
    work: np.ndarray,
    wider: np.ndarray,
    level: np.ndarray,
    contrast: np.ndarray,
) -> None:
    cell = level.shape[1]
    offers, guide, chosen = scratch(nearness.shape[:2], np.float32), work[0], work[1]
    for number in range(len(places)):
        i, j = places[number, 0], places[number, 1]
        darkest, highest = _offers(cells, i, j, offers)
        ceiling = bright * darkest * np.float32(math.exp(highest))
        if darkest:
            width = min(max(_CLEAR * noise / max(highest, _LOW_STEP), _WIDTHS[0]), _WIDTHS[1])
            _smooth_logs(image, i * cell, j * cell, width, darkest, ceiling, skew, wider, guide)
            _choose(guide, offers, nearness, flat(work[2]), chosen)
        for y in range(min(cell, image.shape[0] - i * cell)):
            for x in range(min(cell, image.shape[1] - j * cell)):
                value = image[i * cell + y, j * cell + x]
                level[number, y, x], contrast[number, y, x] = -abs(value), np.nan
                if not (darkest and guide[y, x] == guide[y, x]):
                    continue
                beyond = guide[y, x] - min(max(guide[y, x], 0), highest)
                belief = min(max((abs(beyond) - _STRAY[0]) / (_STRAY[1] - _STRAY[0]), 0), 1)
                found = chosen[y, x] + belief * (guide[y, x] - chosen[y, x])
                own = _feathered(
                    float(darkest) * math.exp(found), cells, aside, i * cell + y, j * cell + x, cell
                )
                # A pixel just on the dark side may belong to the bright one, and is then no target.
                doubt = guide[y, x] - found
                if value <= ceiling and value <= bright * own * math.exp(2 * max(doubt, 0)):
                    level[number, y, x] = own
                    if highest > _STRADDLING and abs(doubt) < _AGREES and value <= bright * own:
                        contrast[number, y, x] = value / own - 1


@helper
def _offers(cells: np.ndarray, i: int, j: int, offers: np.ndarray) -> tuple[np.float32, float]:
    """Fill in the logarithms of the levels about a cell, over the darkest; NaN for no offer.

    Return that darkest level, which is zero if there is none, and the highest logarithm.
    """
    height, width = cells.shape
    step, darkest = np.float32(math.exp(_STRADDLING)), np.float32(np.inf)
    offers[:] = np.nan
    for choosy in (True, False):
        for y in range(max(i - _AROUND, 0), min(i + _AROUND + 1, height)):
            for x in range(max(j - _AROUND, 0), min(j + _AROUND + 1, width)):
                own, darker, brighter = cells[y, x], False, False
                for v in range(max(y - 1, 0), min(y + 2, height)):
                    for u in range(max(x - 1, 0), min(x + 2, width)):
                        darker |= cells[v, u] * step < own
                        brighter |= cells[v, u] > own * step
                if own > 0 and not (choosy and darker and brighter):
                    offers[y - i + _AROUND, x - j + _AROUND], darkest = own, min(darkest, own)
        if darkest < np.inf:
            highest, logs = 0.0, flat(offers)
            for k in range(len(logs)):
                logs[k] = math.log(logs[k] / darkest)
                highest = logs[k] if logs[k] > highest else highest
            return darkest, highest
    return np.float32(0), 0.0


@helper
def _smooth_logs(
    image: np.ndarray,
    top: int,
    left: int,
    width: float,
    unit: np.float32,
    ceiling: np.float32,
    skew: float,
    wider: np.ndarray,
    guide: np.ndarray,
) -> None:
    """Fill in a cell's guide, from the pixels up to `ceiling`, with the speckle's `skew` undone."""
    cell, reach = len(guide), int(2 * width + 0.5)
    span, taps = cell + 2 * reach, scratch(2 * reach + 1, np.float32)
    for k in range(len(taps)):
        taps[k] = math.exp(-0.5 * ((k - reach) / width) ** 2)
    for k in range(wider.size):
        flat(wider)[k] = 0
    sums, weights = wider[0], wider[1]
    logs, valid = scratch(span, np.float32), scratch(span, np.float32)
    for y in range(max(reach - top, 0), min(span, image.shape[0] - top + reach)):
        for x in range(span):
            column = left + x - reach
            value = image[top + y - reach, column] if 0 <= column < image.shape[1] else np.nan
            valid[x] = value <= ceiling
            logs[x] = np.log(np.float32(max(value / unit, FAINTEST))) if valid[x] else 0
        for row in range(max(y - 2 * reach, 0), min(y + 1, cell)):
            for x in range(span):
                sums[row, x] += taps[y - row] * logs[x]
                weights[row, x] += taps[y - row] * valid[x]
    for y in range(cell):
        for x in range(cell):
            total = weight = np.float32(0)
            for k in range(len(taps)):
                total += taps[k] * sums[y, x + k]
                weight += taps[k] * weights[y, x + k]
            guide[y, x] = total / weight + skew


@helper
def _choose(
    guide: np.ndarray,
    offers: np.ndarray,
    nearness: np.ndarray,
    weights: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Fill in each pixel's weighted mean of the offers.

    Likeness has a long tail, so that the side changes within about a pixel at a step of any size.
    """
    seen, total, one = flat(guide), flat(chosen), np.float32(1)
    for k in range(len(seen)):
        total[k] = weights[k] = 0
    for i in range(offers.shape[0]):
        for j in range(offers.shape[1]):
            offer, near = offers[i, j], flat(nearness[i, j])
            if offer == offer:
                for k in range(len(seen)):
                    apart = (seen[k] - offer) / _ALIKE
                    likeness = one / (one + apart * apart)
                    weight = near[k] * (likeness * likeness) * (likeness * likeness)
                    total[k] += weight * offer
                    weights[k] += weight
    for k in range(len(seen)):
        total[k] /= weights[k]


@inline
def _feathered(
    level: float, cells: np.ndarray, aside: np.ndarray, y: int, x: int, cell: int
) -> float:
    """Fade a level into the interpolated one of the open sea, towards the cells not set aside."""
    i, v, down = neighbours(y, cell, cells.shape[0])
    j, u, across = neighbours(x, cell, cells.shape[1])
    if aside[v, j] and aside[i, u] and aside[v, u]:
        return level
    open_share = open_level = 0.0
    for row, column, share in (
        (v, j, float(down * (1 - across))),
        (i, u, float((1 - down) * across)),
        (v, u, 1.0 * float(down * across)),
    ):
        if not aside[row, column] and cells[row, column] > 0:
            open_share, open_level = (
                open_share + share,
                open_level + share * float(cells[row, column]),
            )
    if not (open_share and cells[i, j] > 0):
        return level
    plain = open_level + (1 - open_share) * float(cells[i, j])
    return level + min(2 * open_share, 1) * (plain - level)
