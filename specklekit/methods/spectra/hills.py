"""The loops of the peak search. They are compiled, so that a wave map's threads can share them."""

import math

import numpy as np

from specklekit.methods.jit import flat, inline, kernel, scratch

SLOW = 1.5  # bins from zero wavenumber that hold changes of brightness, not waves
_PROMINENCE = 1.5
_MOST_TOPS = 48

Symmetric = tuple[float, float, float]  # a 2 × 2 matrix: its diagonal, and then its other element


def bins_about(row: int, column: int, reach: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed bins of a square, less slow and mirrored ones, and their flat indices."""
    rows, columns, counted = _square(row, column, reach)
    bins = np.argwhere(counted) + np.array([rows[0, 0], columns[0]])
    return bins.astype(float), bins[:, 0] % side * side + bins[:, 1] % side


def _square(row: int, column: int, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and the columns of a square of bins, and which bins `bins_about` takes."""
    rows = np.arange(row - reach, row + reach + 1)[:, None]
    columns = np.arange(column - reach, column + reach + 1)
    counted = (rows * row + columns * column > 0) & (rows * rows + columns * columns > SLOW**2)
    return rows, columns, counted


def measure_hill(
    scene: np.ndarray, image: np.ndarray, top: tuple[int, int], area: int, blur: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float, int]:
    """Place a peak between bins by a mean shift under a Gaussian, which has no bias on a
    symmetric hill and stays near the top of a ridge.

    Returns, in bins: the place, its covariance for one periodogram of independent bins, and the
    hill's own covariance less `blur`; then its density, its summed power, and the flat index of
    its middle. The density is 0 for a hill that is no wave.
    """
    side = len(scene)
    row, column = (top[0] + side // 2) % side - side // 2, (top[1] + side // 2) % side - side // 2
    sigma = max(1.2, min(0.5 * math.sqrt(area / math.pi), 0.1 * math.hypot(row, column)))
    reach = min(math.ceil(4 * sigma) + 1, side // 2 - 1)
    rows, columns, counted = _square(row, column, reach)
    index = rows % side * side + columns % side
    shift, sums = np.zeros(2), np.zeros(8)
    scene, image = (np.asarray(plane.take(index), float) for plane in (scene, image))
    middle = _shift_to_mean(scene, image, counted, sigma, shift, sums)
    mass, density, *products = sums.tolist()
    place = shift + np.array([row, column])
    if mass <= 0 or math.hypot(*shift) > reach:
        return place, np.zeros((2, 2)), np.zeros((2, 2)), 0.0, 0.0, 0

    a, b, c, d, e, f = products
    turn = math.atan2(2 * c, a - b) / 2
    # The share of a displacement, along each of the hill's own axes, that one shift undoes.
    along, across = (
        1 - min(max(x / (mass * sigma**2), 0), 0.9) for x in _turned(a, b, c, turn)[:2]
    )
    a, b, c = (error / mass**2 for error in _turned(d, e, f, turn))
    noise = _turned(a / along**2, b / across**2, c / (along * across), -turn)
    a, b = (max(sigma**2 * (1 - slack) / slack - blur, 0) for slack in (along, across))
    width, total = _turned(a, b, 0, -turn), mass / math.sqrt(along * across)
    return place, _matrix(noise), _matrix(width), density, total, int(index.flat[middle])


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
def _shift_to_mean(
    scene: np.ndarray,
    image: np.ndarray,
    counted: np.ndarray,
    sigma: float,
    shift: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Move `shift` from a square's middle to where the mean shift ends; return the bin nearest it.

    `sums` gets the weighted power there, the density, and two `Symmetric` sums of products of
    offsets: one weighted by the scene's power, and one by the square of the image's.
    """
    size, reach = len(scene), len(scene) // 2
    bell = scratch((2, size), np.float64)
    mass = 0.0
    for _ in range(40):
        for axis in range(2):
            for k in range(size):
                apart = (k - reach - shift[axis]) / sigma
                bell[axis, k] = math.exp(-0.5 * apart * apart)
        mass = down = across = 0.0
        for i in range(size):
            for j in range(size):
                share = bell[0, i] * bell[1, j] * scene[i, j] if counted[i, j] else 0.0
                mass += share
                down += share * (i - reach - shift[0])
                across += share * (j - reach - shift[1])
        if mass <= 0 or down * down + across * across < 1e-5 * mass * mass:
            break
        shift[0] += down / mass
        shift[1] += across / mass

    middle, heaviest, narrow = 0, 0.0, 0.0
    for i in range(size):
        for j in range(size):
            if counted[i, j]:
                weight, dy, dx = bell[0, i] * bell[1, j], i - reach - shift[0], j - reach - shift[1]
                sharper, error = (weight * weight) * (weight * weight), weight * image[i, j]
                sums[1] += sharper * scene[i, j]
                narrow += sharper
                for k, product in enumerate((dy * dy, dx * dx, dy * dx)):
                    sums[2 + k] += weight * scene[i, j] * product
                    sums[5 + k] += error * error * product
                if weight > heaviest:
                    middle, heaviest = i * size + j, weight
    sums[0], sums[1] = mass, sums[1] / narrow
    return middle


@inline
def valley_level(top: float, threshold: float) -> float:
    """Return how low the ratio to the floor must fall, on every side, for a top to be a peak."""
    return max(top / max(threshold, _PROMINENCE), 1 + 0.3 * (top - 1))


def find_hills(
    ratio: np.ndarray, floor: np.ndarray, threshold: float, barred: np.ndarray
) -> list[list[int]]:
    """Return the top and the area of each hill that stands alone, highest first, and bar it."""
    hills, (tops, hill) = np.empty((_MOST_TOPS, 3), np.int64), np.empty((2, ratio.size), np.int32)
    seen = np.zeros(ratio.shape, bool)
    return hills[: _find_hills(ratio, floor, threshold, barred, tops, hill, seen, hills)].tolist()


@kernel
def _find_hills(
    ratio: np.ndarray,
    floor: np.ndarray,
    threshold: float,
    barred: np.ndarray,
    tops: np.ndarray,
    hill: np.ndarray,
    seen: np.ndarray,
    hills: np.ndarray,
) -> int:
    """Fill `hills`, and return their number. `tops` and `hill` are room for lists of bins."""
    side, heights = len(ratio), flat(ratio)
    count, found = _summits(ratio, threshold, barred, tops), 0
    for done in range(min(count, _MOST_TOPS)):
        for other in range(count - 1, done, -1):  # which leaves equal ones in their order
            if heights[tops[other]] > heights[tops[other - 1]]:
                tops[other], tops[other - 1] = tops[other - 1], tops[other]
        row, column = tops[done] // side, tops[done] % side
        if _rise(ratio, floor, row, column) > threshold:
            valley = valley_level(np.float64(ratio[row, column]), threshold)
            area = _claim(ratio, row, column, valley, barred, hill, seen)
            hills[found, 0], hills[found, 1], hills[found, 2] = row, column, area
            found += area > 0
    return found


@inline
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


@inline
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


@inline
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
