"""The loops of the peak search. They are compiled, so that a wave map's threads can share them."""

import math

import numpy as np

from specklekit.methods.jit import kernel

SLOW = 1.5  # bins from zero wavenumber that hold changes of brightness, not waves
_PROMINENCE = 1.5
_MOST_TOPS = 48


@kernel
def bins_about(row: int, column: int, reach: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed bins of a square, less slow and mirrored ones, and their flat indices."""
    most, count = (2 * reach + 1) ** 2, 0
    bins, index = np.empty((most, 2)), np.empty(most, np.int64)
    for i in range(row - reach, row + reach + 1):
        for j in range(column - reach, column + reach + 1):
            if i * row + j * column > 0 and i * i + j * j > SLOW**2:
                bins[count, 0], bins[count, 1], index[count] = i, j, i % side * side + j % side
                count += 1
    return bins[:count], index[:count]


@kernel
def _shift_to_mean(
    bins: np.ndarray, power: np.ndarray, place: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return where the mean shift ends, the bins' weights there, and their weighted power."""
    weights, mass = np.empty(len(bins)), 0.0
    for _ in range(40):
        mass = down = across = 0.0
        for k in range(len(bins)):
            dy, dx = bins[k, 0] - place[0], bins[k, 1] - place[1]
            weights[k] = math.exp(-0.5 * (dy * dy + dx * dx) / sigma**2)
            share = weights[k] * power[k]
            mass, down, across = mass + share, down + share * dy, across + share * dx
        if mass <= 0 or down * down + across * across < 1e-5 * mass * mass:
            break
        place[0] += down / mass
        place[1] += across / mass
    return place, weights, mass


@kernel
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
    sigma = max(1.2, min(0.5 * math.sqrt(area / np.pi), 0.1 * math.hypot(row, column)))
    reach = min(math.ceil(4 * sigma) + 1, side // 2 - 1)
    bins, index = bins_about(row, column, reach, side)
    power = np.empty(len(index))
    for k in range(len(index)):
        power[k] = scene[index[k] // side, index[k] % side]
    place, weights, mass = _shift_to_mean(bins, power, np.array([1.0 * row, 1.0 * column]), sigma)
    moments, noise = np.zeros((2, 2)), np.zeros((2, 2))
    moved = math.hypot(place[0] - row, place[1] - column)
    if mass <= 0 or moved > reach:
        return place, noise, moments, 0.0, 0.0, 0

    density = narrow = 0.0
    middle = 0
    for k in range(len(index)):
        error = weights[k] * image[index[k] // side, index[k] % side] / mass
        for a in range(2):
            for b in range(2):
                product = (bins[k, a] - place[a]) * (bins[k, b] - place[b])
                moments[a, b] += weights[k] * power[k] * product / (mass * sigma**2)
                noise[a, b] += error**2 * product
        density, narrow = density + weights[k] ** 4 * power[k], narrow + weights[k] ** 4
        middle = k if weights[k] > weights[middle] else middle
    turn = math.atan2(2 * moments[0, 1], moments[0, 0] - moments[1, 1]) / 2
    spread = _turned(moments, turn)
    # The share of a displacement, along each of the hill's own axes, that one shift undoes.
    slack = (1 - min(max(spread[0, 0], 0), 0.9), 1 - min(max(spread[1, 1], 0), 0.9))
    noise, width = _turned(noise, turn), np.zeros((2, 2))
    for a in range(2):
        width[a, a] = max(sigma**2 * (1 - slack[a]) / slack[a] - blur, 0)
        for b in range(2):
            noise[a, b] /= slack[a] * slack[b]
    total = mass / math.sqrt(slack[0] * slack[1])
    return (
        place,
        _turned(noise, -turn),
        _turned(width, -turn),
        density / narrow,
        total,
        index[middle],
    )


@kernel
def _turned(matrix: np.ndarray, angle: float) -> np.ndarray:
    """Return a symmetric 2 × 2 matrix on axes that are turned by `angle`."""
    mean, half = (matrix[0, 0] + matrix[1, 1]) / 2, (matrix[0, 0] - matrix[1, 1]) / 2
    cosine, sine = math.cos(2 * angle), math.sin(2 * angle)
    along, mixed = half * cosine + matrix[0, 1] * sine, matrix[0, 1] * cosine - half * sine
    return np.array([[mean + along, mixed], [mixed, mean - along]])


@kernel
def valley_level(top: float, threshold: float) -> float:
    """Return how low the ratio to the floor must fall, on every side, for a top to be a peak."""
    return max(top / max(threshold, _PROMINENCE), 1 + 0.3 * (top - 1))


@kernel
def find_hills(
    ratio: np.ndarray, floor: np.ndarray, threshold: float, barred: np.ndarray
) -> list[tuple[int, int, int]]:
    """Return the top and the area of each hill that stands alone, highest first, and bar it."""
    side, tops = len(ratio), np.flatnonzero(_summits(ratio, threshold, barred))
    heights = np.array([ratio[top // side, top % side] for top in tops])
    hills = []
    for _ in range(min(len(tops), _MOST_TOPS)):
        highest = heights.argmax()
        row, column = divmod(tops[highest], side)
        valley, heights[highest] = valley_level(float(heights[highest]), threshold), -np.inf
        if _rise(ratio, floor, row, column) > threshold:
            area = _claim(ratio, row, column, valley, barred)
            if area:
                hills.append((row, column, area))
    return hills


@kernel
def _summits(ratio: np.ndarray, threshold: float, barred: np.ndarray) -> np.ndarray:
    """Mark the local maxima above a threshold, on one half plane."""
    side = len(ratio)
    tops = np.zeros((side // 2 + 1, side), np.bool_)
    for i in range(len(tops)):
        for j in range(side):
            if ratio[i, j] > threshold and not barred[i, j]:
                tops[i, j] = True
                for y in range(i - 1, i + 2):
                    for x in range(j - 1, j + 2):
                        tops[i, j] &= ratio[y % side, x % side] <= ratio[i, j]
    return tops


@kernel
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


@kernel
def _claim(ratio: np.ndarray, row: int, column: int, valley: float, barred: np.ndarray) -> int:
    """Bar the hill above `valley` and return its area; or 0, if it meets a barred or higher bin."""
    side, top = len(ratio), ratio[row, column] * 1.0001  # its own mirror image is not higher
    seen, hill, done = np.zeros(ratio.shape, np.bool_), [(row, column)], 0
    seen[row, column] = True
    while done < len(hill):
        i, j = hill[done]
        done += 1
        if barred[i, j] or ratio[i, j] > top:
            return 0
        for down in range(-1, 2):
            for across in range(-1, 2):
                y, x = (i + down) % side, (j + across) % side
                if ratio[y, x] > valley and not seen[y, x]:
                    seen[y, x] = True
                    hill.append((y, x))
    for i, j in hill:
        barred[i, j] = barred[-i, -j] = True
    return len(hill)
