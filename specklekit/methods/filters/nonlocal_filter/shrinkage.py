"""Shrinking a group of similar patches in a 3-D transform (Dabov et al. 2007).

The patches arrive transformed; the third transform is Haar's, across the group. Patches that
overlap share noise, as do neighbours in correlated speckle, so each 3-D coefficient has a variance
of its own. It is worked out exactly from the members' positions (Mäkinen et al. 2020).
"""

import numpy as np

from specklekit import compiled
from specklekit.compiled import flat, scratch, simd

_RUN = 16  # coefficients that move together; every patch has a multiple of them
_ONE, _HALF = np.float32(1), np.float32(0.5)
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
    overlaps = scratch(corners.shape[1] ** 2 // 4, np.int64)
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
                start = ((layer * ring + y % ring) * spectra.shape[2] + x) * length
                for c in range(0, length, _RUN):
                    run = simd.add_scaled(simd.zeros(16), _ONE, spectra, start + c)
                    simd.store(run, work, (layer * work.shape[1] + m) * length + c)
            # The rings are far larger than the cache, so their rows are asked for in good time.
            for c in range(0, length, _RUN):
                simd.prefetch(sums, (y % ring * sums.shape[1] + x) * length + c)
        _haar(group, size)
        _variances(corners[g], size, covariance, overlaps, variance)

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
            start = (y % ring * sums.shape[1] + x) * length
            for c in range(0, length, _RUN):
                held = simd.add_scaled(simd.zeros(16), _ONE, sums, start + c)
                simd.store(simd.add_scaled(held, weight, group, m * length + c), sums, start + c)
            following = min(g + 1, len(corners) - 1)
            y, x = corners[following, m, 0], corners[following, m, 1]
            for layer in range(len(spectra)):
                start = ((layer * ring + y % ring) * spectra.shape[2] + x) * length
                for c in range(0, length, _RUN):
                    simd.prefetch(spectra, start + c)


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
def _variances(
    corners: np.ndarray, size: int, covariance: np.ndarray, overlaps: np.ndarray, out: np.ndarray
) -> None:
    """Follow the noise through `_haar`: the covariance of two halves adds to their sum's variance,
    and comes off their difference's.
    """
    length, (rows, columns) = out.shape[1], covariance.shape[:2]
    for m in range(0, size, 2):
        for c in range(0, length, _RUN):
            simd.store(simd.add_scaled(simd.zeros(16), _ONE, covariance, c), out, m * length + c)
    half = 1
    while half < size:
        share = np.float32(1 / half)
        for first in range(0, size, 2 * half):
            second, count = first + half, 0
            for a in range(first, second):
                for b in range(second, second + half):
                    down = abs(corners[a, 0] - corners[b, 0])
                    across = abs(corners[a, 1] - corners[b, 1])
                    overlaps[count] = (down * columns + across) * length
                    count += (down < rows) & (across < columns)
            for c in range(0, length, _RUN):
                one, other = first * length + c, second * length + c
                apart = simd.add_scaled(simd.zeros(16), _HALF, out, one)
                apart = simd.add_scaled(apart, _HALF, out, other if half > 1 else one)
                more, less = apart, apart
                for k in range(count):
                    more = simd.add_scaled(more, share, covariance, overlaps[k] + c)
                    less = simd.add_scaled(less, -share, covariance, overlaps[k] + c)
                simd.store(more, out, one)
                simd.store(less, out, other)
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
        for c in range(first * group.shape[1], (first + 1) * group.shape[1], _RUN):
            other = c + half * group.shape[1]
            own = simd.add_scaled(simd.zeros(16), _ROOT_HALF, group, c)
            less = simd.add_scaled(own, -_ROOT_HALF, group, other)
            simd.store(simd.add_scaled(own, _ROOT_HALF, group, other), group, c)
            simd.store(less, group, other)
