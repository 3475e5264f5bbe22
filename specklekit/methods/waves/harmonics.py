"""Peaks that a stronger wave system puts into the image, though the sea has no such waves.

Velocity bunching is not linear. It sharpens a swell's crests, which adds peaks at multiples of its
wave vector, and it mixes any two waves into their sum and their difference (Hasselmann and
Hasselmann 1991). Such a peak is far weaker than its parents, and as wide as they are together.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

_DEVIATIONS = 3.2  # from the place where it is expected
_PRECISION = 0.025  # of a wave vector
_WEAKER = 0.4  # of its parent's density
_COUPLING = 12.0  # its variance over the product of its parents', at most; 3 is usual
_ORDERS = 2, 3, 4, 5


class System(Protocol):
    """What is needed of a peak."""

    @property
    def frequency(self) -> np.ndarray: ...
    @property
    def width(self) -> np.ndarray: ...
    @property
    def density(self) -> float: ...
    @property
    def variance(self) -> float: ...


def parents(peaks: Sequence[System], side: int) -> list[int | None]:
    """Return the index of each peak's parent, or None. They come strongest first.

    Of two parents, the stronger is given.
    """
    found: list[int | None] = []
    for peak in peaks:
        free = [index for index, parent in enumerate(found) if parent is None]
        mixtures = (
            index
            for index, centre, spread, variance in _mixtures(peaks, free)
            if peak.density < _WEAKER * peaks[index].density
            and peak.variance < _COUPLING * variance
            and _is_near(peak.frequency, centre, spread, side)
        )
        found.append(next(mixtures, None))
    return found


def _mixtures(
    peaks: Sequence[System], free: Sequence[int]
) -> Iterator[tuple[int, np.ndarray, np.ndarray, float]]:
    """Yield each one's parent, its place, its covariance and the product of two variances."""
    for index in free:
        own = peaks[index]
        for order in _ORDERS:
            yield index, order * own.frequency, order * own.width, own.variance**2
        yield index, 0 * own.frequency, 2 * own.width, own.variance**2  # its wave groups
    for (index, other), sign in itertools.product(itertools.combinations(free, 2), (1, -1)):
        a, b = peaks[index], peaks[other]
        yield index, a.frequency + sign * b.frequency, a.width + b.width, a.variance * b.variance


def _is_near(frequency: np.ndarray, centre: np.ndarray, spread: np.ndarray, side: int) -> bool:
    values, vectors = np.linalg.eigh(spread)  # a narrow peak's width may come out negative
    variances = np.maximum(values, 0) + _PRECISION**2 * (centre @ centre) + (0.2 / side) ** 2
    offsets = np.array([frequency - centre, frequency + centre]) @ vectors
    return bool((offsets**2 / variances).sum(axis=1).min() < _DEVIATIONS**2)
