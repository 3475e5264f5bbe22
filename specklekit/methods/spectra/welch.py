"""Averaged periodograms of overlapping segments (Welch's method), around missing pixels."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specklekit.compiled import kernel
from specklekit.methods.common import fft
from specklekit.methods.spectra.bins import whole_plane
from specklekit.methods.spectra.taper import Taper

LEAST_COVER = 0.7  # of a segment's weight on valid pixels; below it the gaps would shape the result
_BATCH_PIXELS = 1 << 19  # few enough to stay in cache, and enough that threads seldom meet
_SHORE = 0.15  # slow variance, over mean², that no sea has
_SLOW_BINS = (-2, -1, 0, 1, 2, -1, 0, 1, 0), (0, 0, 0, 0, 0, 1, 1, 1, 2)  # within 2 bins of zero


@dataclass(frozen=True, eq=False)
class Spectrum:
    """An averaged periodogram in `fft2` layout. Its mean over the bins is the variance."""

    power: np.ndarray
    segments: float
    taper: Taper

    @property
    def averages(self) -> float:
        """The number of independent periodograms, ν in Goldfinger (1982) eq. 62."""
        return self.taper.independent(self.segments)

    def standard_error(self) -> np.ndarray:
        """Eq. 62; bins that are their own mirror image, or nearly, have half the samples."""
        side = self.taper.side
        mirrored = self.taper.bin_correlation[2 * np.arange(side) % side]
        return self.power * np.sqrt((1 + np.outer(mirrored, mirrored)) / self.averages)


@dataclass(frozen=True)
class PowerSum:
    """Periodograms summed on `rfft2`'s half plane. The sums of blocks add up."""

    power: np.ndarray | float = 0.0
    cover: float = 0.0
    segments: int = 0

    def __add__(self, other: "PowerSum") -> "PowerSum":
        return PowerSum(
            self.power + other.power, self.cover + other.cover, self.segments + other.segments
        )

    def spectrum(self, taper: Taper) -> Spectrum:
        """Return the mean, which needs at least one segment."""
        energy = self.cover * float(taper.profile @ taper.profile) ** 2
        return Spectrum(whole_plane(np.asarray(self.power) / energy, taper.side), self.cover, taper)


def sum_periodograms(
    block: np.ndarray, taper: Taper, unit: float | None, *, skip_shores: bool = False
) -> PowerSum:
    """Sum over the whole segments of a block, each with its own mean removed.

    Parameters
    ----------
    unit
        Deviations are divided by this; with None, by the segment's mean.
    skip_shores
        Leave out segments whose brightness changes too much to be all sea.
    """
    side = taper.side
    total = np.zeros((side, side // 2 + 1))
    cover, count = 0.0, 0
    energy = float(taper.profile @ taper.profile) ** 2 * side**2
    for spectra, covers in _transforms(block, taper, unit):
        used = covers >= LEAST_COVER
        if skip_shores:
            used &= ~is_shore(spectra, side, energy)
        _add_power(spectra.reshape(len(used), -1), used, total.ravel())
        cover, count = cover + float(covers[used].sum()), count + int(used.sum())
    return PowerSum(total, cover, count)


def is_shore(spectra: np.ndarray, side: int, energy: float) -> np.ndarray:
    """Mark the transforms whose slowest bins hold more variance than a sea's can.

    Squared magnitudes over `energy` are variances.
    """
    variance = 2 * (np.abs(spectra[:, *_SLOW_BINS]) ** 2).sum(axis=1) / energy
    return variance >= _SHORE + 200 / side**2  # the second term is room for speckle


def _transforms(
    block: np.ndarray, taper: Taper, unit: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of segments' transforms with their valid shares, less any with no pixel.

    Each batch takes the place of the last.
    """
    side, window, corners = taper.side, taper.profile, _corners(block.shape, taper)
    block = np.ascontiguousarray(block, np.float32)
    count = max(1, min(len(corners), _BATCH_PIXELS // side**2))
    for first in range(0, len(corners), count):
        part = corners[first : first + count]
        batch, transform = fft.rfft2_in_place((count, side, side))
        batch[len(part) :] = 0
        covers = cut_segments(block, part, window, window, float(unit or 0), batch)
        if covers.any():
            yield transform()[: len(part)], covers


@functools.lru_cache(16)
def _corners(shape: tuple[int, ...], taper: Taper) -> np.ndarray:
    starts = [np.arange(0, size - taper.side + 1, taper.hop) for size in shape]
    return np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, 2)


@kernel
def _add_power(spectra: np.ndarray, used: np.ndarray, total: np.ndarray) -> None:
    """Add the squared magnitudes of the `used` rows to `total`."""
    for index in range(len(spectra)):
        if used[index]:
            for k in range(len(total)):
                value = spectra[index, k]
                total[k] += value.real * value.real + value.imag * value.imag


def cut_segments(
    block: np.ndarray,
    corners: np.ndarray,
    down: np.ndarray,
    window: np.ndarray,
    unit: float,
    batch: np.ndarray,
) -> np.ndarray:
    """Fill `batch` with tapered deviations, zero where missing; return each one's valid share.

    `down` tapers the columns, and `window` the rows.
    """
    energies = np.empty(len(corners))
    _cut(block, corners, down, window, unit, batch, energies)
    return energies / (float(down @ down) * float(window @ window))


@kernel
def _cut(
    block: np.ndarray,
    corners: np.ndarray,
    down: np.ndarray,
    window: np.ndarray,
    unit: float,
    batch: np.ndarray,
    energies: np.ndarray,
) -> None:
    side, zero = len(window), np.float32(0)
    for index in range(len(corners)):
        top, left = corners[index, 0], corners[index, 1]
        total = weight = energy = 0.0
        for i in range(len(down)):
            row = block[top + i, left : left + side]
            row_total = row_weight = row_energy = zero
            for j in range(side):
                valid = row[j] == row[j]
                w = window[j] if valid else zero
                row_total += w * (row[j] if valid else zero)
                row_weight += w
                row_energy += w * w
            total += down[i] * row_total
            weight += down[i] * row_weight
            energy += down[i] * down[i] * row_energy
        mean = np.float32(total / weight if weight else 0)
        divisor = unit if unit else mean
        energies[index] = energy if divisor > 0 else 0
        for i in range(len(down)):
            row, out = block[top + i, left : left + side], batch[index, i]
            gain = np.float32(down[i] / divisor if divisor > 0 else 0)
            for j in range(side):
                out[j] = (row[j] - mean) * gain * window[j] if row[j] == row[j] else zero
