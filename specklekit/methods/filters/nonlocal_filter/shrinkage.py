"""Shrinking a group of similar patches in a 3-D transform (Dabov et al. 2007).

The patches arrive transformed; the third transform is Haar's, across the group. Patches that
overlap share noise, as do neighbours in correlated speckle, so each 3-D coefficient has a variance
of its own. It is worked out exactly from the members' positions (Mäkinen et al. 2020).
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat

_HALF = np.float32(0.5)
_ROOT_HALF = np.float32(np.sqrt(0.5))
_LEAST_VARIANCE = np.float32(1e-3)  # a measured correlation need not be positive definite


@compiled.kernel
def filter_groups(
    corners: np.ndarray,
    counts: np.ndarray,
    spectra: np.ndarray,
    noise: np.ndarray,
    covariance: np.ndarray,
    strength: float,
    work: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Filter groups, and add each member's weighted estimate to its own position.

    Parameters
    ----------
    corners, counts
        The groups, from `Matcher.groups`. The greatest power of two of each one's members is used.
    spectra
        A ring of rows of transformed patches, as (layer, row, column, coefficient). With one layer
        the coefficients are thresholded; a second is a pilot, which sets Wiener gains.
    noise
        The noise variance of the patch at each position.
    covariance
        From `PatchTransform.noise_covariance`.
    strength
        The factor on the noise variance: the squared threshold, or about 1 for Wiener gains.
    work
        Room for three groups.
    sums, weights
        A ring like a layer of `spectra`, and a plane like `noise`.
    """
    group, pilot, variance = work[0], work[1], work[2]
    has_pilot, ring, length = len(spectra) > 1, spectra.shape[1], spectra.shape[3]
    for g in range(len(corners)):
        if counts[g] == 0:
            continue
        size = 1
        while 2 * size <= counts[g]:
            size *= 2
        level = np.float32(0)
        for m in range(size):
            y, x = corners[g, m, 0], corners[g, m, 1]
            level += noise[y, x] / np.float32(size)
            for layer in range(len(spectra)):
                for c in range(length):
                    work[layer, m, c] = spectra[layer, y % ring, x, c]
        _haar(group, size)
        _variances(corners[g], size, covariance, variance)

        mean = group[0, 0]
        if has_pilot:
            _haar(pilot, size)
            left = _wiener(group, pilot, variance, size, np.float32(strength) * level)
        else:
            left = _threshold(group, variance, size, np.float32(strength) * level)
        group[0, 0] = mean  # never shrunk, so that the level is kept
        _inverse_haar(group, size)

        weight = np.float32(1) / (level * max(left, variance[0, 0], _LEAST_VARIANCE))
        for m in range(size):
            y, x = corners[g, m, 0], corners[g, m, 1]
            weights[y, x] += weight
            for c in range(length):
                sums[y % ring, x, c] += weight * group[m, c]


@compiled.inline
def _threshold(group: np.ndarray, variance: np.ndarray, size: int, level: np.float32) -> np.float32:
    """Zero what noise could explain, and return the variance that is left."""
    values, variances, left = flat(group), flat(variance), np.float32(0)
    for i in range(size * group.shape[1]):
        own = max(variances[i], _LEAST_VARIANCE)
        gain = np.float32(values[i] * values[i] > level * own)
        values[i] *= gain
        left += gain * own
    return left


@compiled.inline
def _wiener(
    group: np.ndarray, pilot: np.ndarray, variance: np.ndarray, size: int, level: np.float32
) -> np.float32:
    """Apply the gains that the pilot's power implies, and return the variance that is left."""
    values, guesses, variances, left = flat(group), flat(pilot), flat(variance), np.float32(0)
    for i in range(size * group.shape[1]):
        own, power = max(variances[i], _LEAST_VARIANCE), guesses[i] * guesses[i]
        gain = power / (power + level * own)
        values[i] *= gain
        left += gain * gain * own
    return left


@compiled.inline
def _variances(corners: np.ndarray, size: int, covariance: np.ndarray, out: np.ndarray) -> None:
    """Follow the noise through `_haar`: the covariance of two halves adds to their sum's variance,
    and comes off their difference's.
    """
    length = out.shape[1]
    for m in range(size):
        for c in range(length):
            out[m, c] = covariance[0, 0, c]
    half = 1
    while half < size:
        share = np.float32(1 / half)
        for first in range(0, size, 2 * half):
            second = first + half
            for c in range(length):  # the second row gathers the covariance for now
                out[first, c] = _HALF * (out[first, c] + out[second, c])
                out[second, c] = 0
            for a in range(first, second):
                for b in range(second, second + half):
                    down = abs(corners[a, 0] - corners[b, 0])
                    across = abs(corners[a, 1] - corners[b, 1])
                    if down < covariance.shape[0] and across < covariance.shape[1]:
                        for c in range(length):
                            out[second, c] += covariance[down, across, c]
            for c in range(length):
                apart, shared = out[first, c], share * out[second, c]
                out[first, c], out[second, c] = apart + shared, apart - shared
        half *= 2


@compiled.inline
def _haar(group: np.ndarray, size: int) -> None:
    half = 1
    while half < size:
        _butterflies(group, size, half)
        half *= 2


@compiled.inline
def _inverse_haar(group: np.ndarray, size: int) -> None:
    half = size // 2
    while half:
        _butterflies(group, size, half)
        half //= 2


@compiled.inline
def _butterflies(group: np.ndarray, size: int, half: int) -> None:
    for first in range(0, size, 2 * half):
        for c in range(group.shape[1]):
            a, b = group[first, c], group[first + half, c]
            group[first, c], group[first + half, c] = _ROOT_HALF * (a + b), _ROOT_HALF * (a - b)
