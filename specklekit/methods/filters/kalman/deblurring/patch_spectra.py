"""The mean spectra of an image's patches, and what a true spectrum looks like in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.speckle.patches import cut_patches

_ENOUGH = 12
_MOST_PATCHES = 600
_LOWEST = 2.1  # bins: up to here a tapered patch holds mostly the scene, and its mean


class Bins:
    """The wavenumbers of a square, tapered patch that are compared with a model.

    Models are spectra on a finer grid, whose axes both have the wavenumbers `frequencies`.
    """

    def __init__(self, side: int):
        self.side, self.frequencies = side, np.fft.fftfreq(4 * side)
        self._taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
        down, along = np.fft.fftfreq(side, 1 / side)[:, None], np.arange(side // 2 + 1)
        self._low = np.hypot(down, along) <= _LOWEST
        # Row k weighs the fine wavenumbers by how much of each the taper lets into bin k.
        leak = np.abs(np.fft.fft(self._taper, 4 * side)) ** 2
        self._leak = np.stack([np.roll(leak, 4 * k) for k in range(side)]) / leak.sum()

    def expected(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the mean periodogram of a field with this spectrum."""
        return (self._leak @ spectrum @ self._leak[: self.side // 2 + 1].T)[~self._low]

    def measure(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each patch's periodogram, its power in the lowest bins, and its mean square."""
        taper = np.outer(self._taper, self._taper)
        centred = patches - np.tensordot(patches, taper / taper.sum())[:, None, None]
        energy = np.square(taper).sum()
        power = np.abs(np.fft.rfft2(centred * taper)) ** 2 / energy
        squares = np.tensordot(np.square(patches), np.square(taper) / energy)
        return power[:, ~self._low], power[:, self._low].mean(axis=1), squares


@dataclass(frozen=True)
class Pool:
    """The mean periodogram of `count` patches, whose mean square, less the noise's, is `power`."""

    periodogram: np.ndarray
    power: float
    count: int


@dataclass(frozen=True)
class PatchSpectra:
    """Pools of the calmer patches, from dark to bright, and one pool of them all."""

    bins: Bins
    calm: list[Pool]
    everything: Pool

    @classmethod
    def of(cls, tiles: Sequence[np.ndarray], side: int, noise: float) -> "PatchSpectra | None":
        """Measure tiles with additive noise of the variance `noise`; None if they are too small."""
        patches = _patches(tiles, side)
        if not len(patches):
            return None
        bins = Bins(patches.shape[-1])
        periodograms, low, squares = bins.measure(patches)
        powers = np.maximum(squares - noise, 0)
        # Each patch counts by its own variance, as a line through all of them predicts it. Its
        # measured variance would favour the patches that chance has made quiet.
        variances = periodograms.mean(axis=1)
        slope = np.median(np.maximum(variances - noise, 0) / np.maximum(powers, 1e-30))
        usual = slope * powers + noise + 0.05 * np.median(variances) + 1e-30

        def pool(members: np.ndarray) -> Pool:
            weights = 1 / usual[members]
            periodogram = np.average(periodograms[members], axis=0, weights=weights)
            return Pool(
                periodogram, float(np.average(powers[members], weights=weights)), len(weights)
            )

        # They are chosen by bins that the fit does not use, so that the choice does not bias it.
        roughness = low / (powers + noise + 1e-30)
        ordinary = variances / usual <= 3 * np.median(variances / usual)  # no point target
        calm = np.flatnonzero(ordinary & (roughness <= np.median(roughness[ordinary])))
        groups = np.array_split(calm[np.argsort(powers[calm])], min(3, 1 + len(calm) // 8))
        return cls(bins, [pool(group) for group in groups], pool(np.flatnonzero(ordinary)))


def _patches(tiles: Sequence[np.ndarray], side: int) -> np.ndarray:
    """Return whole patches that vary, as large as there are enough of; or else patched ones."""
    best = np.empty((0, side, side))
    for least_valid in (1, 0.8):
        for size in (side, side // 2, side // 4):
            patches = np.concatenate([cut_patches(tile, size, size // 2) for tile in tiles])
            patches = patches[np.mean(~np.isnan(patches), axis=(1, 2)) >= least_valid]
            patches = patches[:: 1 + len(patches) // _MOST_PATCHES]
            for patch in patches if least_valid < 1 else ():
                fill_gaps(patch)
            patches = patches[np.ptp(patches, axis=(1, 2)) > 0].astype(float)
            if len(patches) >= _ENOUGH:
                return patches
            best = patches if len(patches) > len(best) else best
    return best
