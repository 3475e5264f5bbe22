"""The loops of the peak search. One kernel runs them all, so a wave map's threads can share it."""

import math
from typing import Any, NamedTuple

import numpy as np

from specklekit.compiled import flat, helper, inline, kernel, scratch
from specklekit.methods.spectra.smoothing import blur_once

SLOW = 1.5  # bins from zero wavenumber that hold changes of brightness, not waves
#: Passes of the blur at each round of the search: sharp swell first, then broad and faint seas.
SMOOTHINGS = (0, 1, 4)
_PROMINENCE = 1.5
_MOST_TOPS = 48
_SUMS = 12  # for each hill; `_shift_to_mean` lists them

Symmetric = tuple[float, float, float]  # a 2 × 2 matrix: its diagonal, and then its other element


class Hill(NamedTuple):
    """A hill of a spectrum, in bins.

    Attributes
    ----------
    place, noise
        Where it is, and that estimate's covariance for one periodogram of independent bins.
    width
        The hill's own covariance, less the taper's.
    density, power
        The scene's at its top, and summed over it.
    middle
        The flat index of the bin nearest its place.
    """

    place: tuple[float, float]
    noise: np.ndarray
    width: np.ndarray
    density: float
    power: float
    middle: int


def find_hills(
    scene: np.ndarray, image: np.ndarray, floor: np.ndarray, thresholds: list[float], blur: float
) -> list[Hill]:
    """Return the hills that stand alone, and whose ratio to the floor tops a threshold.

    There is one threshold for each of `SMOOTHINGS`. `blur` is the taper's variance.
    """
    planes = (np.ascontiguousarray(plane, np.float32) for plane in (scene, image, floor))
    scene, image, floor = planes
    sums = np.empty((len(SMOOTHINGS) * _MOST_TOPS, _SUMS))
    ratios, lists = np.empty((2, *scene.shape), np.float32), np.empty((2, scene.size), np.int32)
    marks = np.empty((2, *scene.shape), bool)
    count = _search(scene, image, floor, np.array(thresholds), ratios, lists, marks, sums)
    return [_hill(row, blur) for row in sums[:count].tolist()]


def bins_about(row: int, column: int, reach: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed bins of a square, less slow and mirrored ones, and their flat indices."""
    rows, columns = np.mgrid[row - reach : row + reach + 1, column - reach : column + reach + 1]
    counted = _counts(rows, columns, row, column)
    rows, columns = rows[counted], columns[counted]
    return np.stack([rows, columns], axis=1).astype(float), rows % side * side + columns % side


@helper
def valley_level(top: float, threshold: float) -> float:
    """Return how low the ratio to the floor must fall, on every side, for a top to be a peak."""
    return max(top / max(threshold, _PROMINENCE), 1 + 0.3 * (top - 1))


@inline
def _counts(i: Any, j: Any, row: int, column: int) -> Any:
    return (i * row + j * column > 0) & (i * i + j * j > SLOW * SLOW)


def _hill(sums: list[float], blur: float) -> Hill:
    row, column, sigma, middle, mass, density, a, b, c, d, e, f = sums
    turn = math.atan2(2 * c, a - b) / 2
    # The share of a displacement, along each of the hill's own axes, that one shift undoes.
    spreads = (spread / (mass * sigma**2) for spread in _turned(a, b, c, turn)[:2])
    along, across = (1 - min(max(spread, 0), 0.9) for spread in spreads)
    a, b, c = (error / mass**2 for error in _turned(d, e, f, turn))
    noise = _turned(a / along**2, b / across**2, c / (along * across), -turn)
    a, b = (max(sigma**2 * (1 - slack) / slack - blur, 0) for slack in (along, across))
    width, power = _turned(a, b, 0, -turn), mass / math.sqrt(along * across)
    return Hill((row, column), _matrix(noise), _matrix(width), density, power, int(middle))


def _turned(first: float, second: float, mixed: float, angle: float) -> Symmetric:
    """Return a symmetric matrix on axes that are turned by `angle`."""
    mean, half = (first + second) / 2, (first - second) / 2
    cosine, sine = math.cos(2 * angle), math.sin(2 * angle)
    along = half * cosine + mixed * sine
    return mean + along, mean - along, mixed * cosine - half * sine


def _matrix(elements: Symmetric) -> np.ndarray:
    first, second, mixed = elements
    return np.array([[first, mixed], [mixed, second]])


@kernel
def _search(
    scene: np.ndarray,
    image: np.ndarray,
    floor: np.ndarray,
    thresholds: np.ndarray,
    ratios: np.ndarray,
    lists: np.ndarray,
    marks: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Fill in the `sums` of each hill, highest first in each round, and return their number."""
    side, tops, barred, seen = len(scene), lists[0], marks[0], marks[1]
    for k in range(scene.size):
        flat(ratios)[k] = np.float32(1) + flat(scene)[k] / flat(floor)[k]
        flat(barred)[k] = flat(seen)[k] = False
    for i in range(-1, 2):  # the slow bins. Zero wavenumber's power went out with the means
        for j in range(-1, 2):
            ratios[0, 0, 0], barred[i, j] = max(ratios[0, 0, 0], ratios[0, i, j]), True
    found = blurs = 0
    for turn, passes in enumerate(SMOOTHINGS):
        while blurs < passes:
            blur_once(ratios[blurs % 2], ratios[1 - blurs % 2])
            blurs += 1
        ratio, threshold = ratios[blurs % 2], thresholds[turn]
        count = _summits(ratio, threshold, barred, tops)
        for done in range(min(count, _MOST_TOPS)):
            for other in range(count - 1, done, -1):  # which leaves equal ones in their order
                if flat(ratio)[tops[other]] > flat(ratio)[tops[other - 1]]:
                    tops[other], tops[other - 1] = tops[other - 1], tops[other]
            row, column = tops[done] // side, tops[done] % side
            if _rise(ratio, floor, row, column) > threshold:
                valley = valley_level(np.float64(ratio[row, column]), threshold)
                area = _claim(ratio, row, column, valley, barred, lists[1], seen)
                if area > 0:
                    found += _shift_to_mean(scene, image, row, column, area, sums[found])
    return found


@helper
def _shift_to_mean(
    scene: np.ndarray, image: np.ndarray, row: int, column: int, area: int, sums: np.ndarray
) -> bool:
    """Place a top between bins by a mean shift under a Gaussian, which has no bias on a symmetric
    hill and stays near the top of a ridge. Return whether it can be a wave.

    `sums` gets the place, the Gaussian's width, the nearest bin, the weighted power, the density,
    and two `Symmetric` sums of products of offsets: one weighted by the scene's power, and one by
    the square of the image's.
    """
    side = len(scene)
    row, column = (row + side // 2) % side - side // 2, (column + side // 2) % side - side // 2
    radius = math.sqrt(row * row + column * column)
    sigma = max(1.2, min(0.5 * math.sqrt(area / math.pi), 0.1 * radius))
    reach = min(math.ceil(4 * sigma) + 1, side // 2 - 1)
    bell, top, left = scratch((2, 2 * reach + 1), np.float64), row - reach, column - reach
    y, x, mass = 1.0 * row, 1.0 * column, 0.0
    for _ in range(40):
        for k in range(bell.shape[1]):
            dy, dx = (top + k - y) / sigma, (left + k - x) / sigma
            bell[0, k], bell[1, k] = math.exp(-0.5 * dy * dy), math.exp(-0.5 * dx * dx)
        mass = down = across = 0.0
        for i in range(top, row + reach + 1):
            for j in range(left, column + reach + 1):
                if _counts(i, j, row, column):  # a negative index counts from the end, as bins do
                    share = bell[0, i - top] * bell[1, j - left] * scene[i, j]
                    mass += share
                    down, across = down + share * (i - y), across + share * (j - x)
        if mass <= 0 or down * down + across * across < 1e-5 * mass * mass:
            break
        y, x = y + down / mass, x + across / mass

    for k in range(len(sums)):
        sums[k] = 0
    heaviest = narrow = 0.0
    for i in range(top, row + reach + 1):
        for j in range(left, column + reach + 1):
            if _counts(i, j, row, column):
                weight, dy, dx = bell[0, i - top] * bell[1, j - left], i - y, j - x
                sharper, error = (weight * weight) * (weight * weight), weight * image[i, j]
                sums[5] += sharper * scene[i, j]
                narrow += sharper
                for k, product in enumerate((dy * dy, dx * dx, dy * dx)):
                    sums[6 + k] += weight * scene[i, j] * product
                    sums[9 + k] += error * error * product
                if weight > heaviest:
                    sums[3], heaviest = i % side * side + j % side, weight
    sums[0], sums[1], sums[2], sums[4], sums[5] = y, x, sigma, mass, sums[5] / narrow
    moved = (y - row) * (y - row) + (x - column) * (x - column)
    return mass > 0 and sums[5] > 0 and moved <= reach * reach


@helper
def _summits(ratio: np.ndarray, threshold: float, barred: np.ndarray, tops: np.ndarray) -> int:
    """List the local maxima above a threshold, on one half plane; return their number."""
    side, count = len(ratio), 0
    for i in range(side // 2 + 1):
        for j in range(side):
            if ratio[i, j] > threshold and not barred[i, j]:
                highest = True
                for k in range(9):
                    highest &= ratio[(i + k // 3 - 1) % side, (j + k % 3 - 1) % side] <= ratio[i, j]
                tops[count] = i * side + j
                count += highest
    return count


@helper
def _rise(ratio: np.ndarray, floor: np.ndarray, row: int, column: int) -> float:
    """How far the image's own spectrum climbs on the way out to a bin.

    A hill that is only a misfit of the floor lies on a falling slope.
    """
    side, lowest = len(ratio), np.inf
    signed = column - side if 2 * column >= side else column
    for step in range(32):
        i, j = round(row * step / 31), round(signed * step / 31)
        lowest = min(lowest, ratio[i, j] * floor[i, j])
    return ratio[row, column] * floor[row, column] / max(lowest, 1e-30)


@helper
def _claim(
    ratio: np.ndarray,
    row: int,
    column: int,
    valley: float,
    barred: np.ndarray,
    hill: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Bar the hill above `valley` and return its area; or 0, if it meets a barred or higher bin."""
    side, top = len(ratio), ratio[row, column] * 1.0001  # its own mirror image is not higher
    hill[0], seen[row, column] = row * side + column, True
    done, area, alone = 0, 1, True
    while alone and done < area:
        i, j = hill[done] // side, hill[done] % side
        done += 1
        alone = not (barred[i, j] or ratio[i, j] > top)
        for k in range(9):
            y, x = (i + k // 3 - 1) % side, (j + k % 3 - 1) % side
            if ratio[y, x] > valley and not seen[y, x]:
                hill[area], seen[y, x] = y * side + x, True
                area += 1
    for k in range(area):
        i, j = hill[k] // side, hill[k] % side
        seen[i, j] = False
        if alone:
            barred[i, j] = barred[-i, -j] = True
    return area if alone else 0
