"""The filter for the paper's whole model, y = (γ x) ∗ h + v (eq. 13)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.kalman.ar_model import FREQUENCIES, Model
from specklekit.methods.filters.kalman.deblurring.deconvolution import Sharpener
from specklekit.methods.filters.kalman.deblurring.degradation import Degradation, floored
from specklekit.methods.filters.kalman.deblurring.speckle_under_blur import Diagnosis, diagnose
from specklekit.methods.filters.kalman.filter import BlockKalman
from specklekit.methods.filters.kalman.scene_statistics import divided, typical_size
from specklekit.methods.filters.mean_restoration import keep_mean
from specklekit.methods.filters.residual_speckle import looks_of_amplitude
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.system.errors import DataError

_MOST_LOOKS = 1e6
_LIFT = 3.0  # standard deviations of additive noise: keeps an image above zero
_SETTLING = 16  # pixels beyond the PSF's reach, in which sharpening forgets a cell's edge
_NOISIEST = 1e9  # times the typical value


@dataclass(frozen=True)
class Stated:
    """What is known of an image's degradation.

    Attributes
    ----------
    scale
        What the values are. With "factor", γ is white, and has `speckle_mean` and `speckle_std`.
        Otherwise γ is the speckle of `looks`, which are measured if they are None.
    """

    scale: Literal["intensity", "amplitude", "factor"]
    noise_std: float = 0.0
    psf: np.ndarray | None = None
    looks: float | None = None
    speckle_mean: float = 1.0
    speckle_std: float = 0.0

    @property
    def speckle(self) -> float | None:
        """The variance of γ over its squared mean, if it is known."""
        if self.scale == "factor":
            return (self.speckle_std / self.speckle_mean) ** 2
        if self.looks is None:
            return None
        return 1 / self.looks if self.scale == "intensity" else _amplitude_variance(self.looks)


class RestoringKalman(BlockKalman):
    """Undoes the blur, and then removes the speckle and the noise that this leaves.

    Like the plain filter, it works on amplitude and gives the result the input's mean intensity;
    but values whose γ is a stated factor are filtered as they are.
    """

    def __init__(
        self, tiles: Sequence[np.ndarray], stated: Stated, order: int = 2, preset: str = "best"
    ):
        self._scale, self._unit = stated.scale, typical_size(tiles)
        tiles = [divided(tile, self._unit) for tile in tiles]
        self._never_negative = stated.scale != "factor" and not any((t < 0).any() for t in tiles)
        #: What the sample shows, in units of its typical value.
        self.found = found = _diagnosis(tiles, stated, self._unit)
        #: The looks before the blur, and the deviation of the additive noise in the image's units.
        self.looks = stated.looks or _looks(found.speckle, stated.scale)
        self.noise_std = math.sqrt(found.noise) * self._unit

        self._sharpen = None if stated.psf is None else Sharpener(stated.psf, found)
        gains = self._sharpen.gains(FREQUENCIES) if self._sharpen else (1, 1)
        speckle = found.speckle * found.colour(FREQUENCIES, FREQUENCIES) * gains[0]
        noise = found.noise * np.ones_like(speckle) * gains[1]
        stray = self._sharpen.stray_variance() if self._sharpen else 0.0
        # From here on, these are the variances in the sharpened image.
        self._speckle, self._noise = float(speckle.mean()), float(noise.mean())
        self._lift = _LIFT * math.sqrt(self._noise + stray)
        degradation = replace(
            self._remainder(stated, self._noise + stray),
            colour=floored(found.power * speckle + noise),
            sharpened=self._sharpen is not None,
        )
        self._mean = degradation.speckle_mean
        tiles = [self._as_filtered(self._sharpened(tile)) for tile in tiles]
        super().__init__(tiles, degradation, order, preset)
        if stated.psf is not None:
            rows, columns = (side // 2 + _SETTLING for side in stated.psf.shape)
            self.halo = self.halo[0] + rows, self.halo[1] + columns
            self.bytes_per_pixel += 32

    def _remainder(self, stated: Stated, noise: float) -> Degradation:
        """Return the degradation of the values that `_as_filtered` gives."""
        contrast, deviation = math.sqrt(self._speckle), math.sqrt(noise)
        if stated.scale == "factor":
            return Degradation(stated.speckle_mean, stated.speckle_mean * contrast, deviation)
        if stated.scale == "amplitude":
            mean, _ = amplitude_speckle(self.looks)
            return Degradation(mean, mean * contrast, deviation, steady_targets=True)
        # The root of lifted intensity has noise of nearly the same form. It is made to agree at
        # zero and at the scene's typical level.
        level, lift = math.sqrt(self.found.power) + 1e-6, self._lift
        pure = _amplitude_variance(1 / max(self._speckle, 1 / _MOST_LOOKS))
        dark = deviation / (4 * _LIFT)
        typical = (4 * pure * level**2 + noise) / (4 * (level + lift))
        variance = max((typical - dark) / (math.sqrt(level + lift) - math.sqrt(lift)) ** 2, pure)
        mean = 1 / math.sqrt(1 + pure)
        return Degradation(mean, mean * math.sqrt(variance), math.sqrt(dark), steady_targets=True)

    def _sharpened(self, values: np.ndarray) -> np.ndarray:
        return self._sharpen(values) if self._sharpen else values

    def _as_filtered(self, sharp: np.ndarray) -> np.ndarray:
        if self._scale != "intensity":
            return sharp
        return np.sqrt(np.maximum(sharp + self._lift, 0)) - math.sqrt(self._lift)

    def _cell(self, cell: np.ndarray, corner: Pair) -> tuple[np.ndarray, Model]:
        cell = divided(cell, self._unit)
        sharp = self._sharpened(cell)
        estimate, model = super()._cell(self._as_filtered(sharp), corner)
        lift = self._lift
        if self._scale == "intensity":
            lifted = np.square(np.maximum(estimate + math.sqrt(lift), 0)) + lift / (2 * _LIFT) ** 2
            estimate = keep_mean(sharp + lift, lifted, 1 + lift, corner) - lift
        elif self._scale == "amplitude":
            # The input's power includes that of its speckle and its noise, which are taken off.
            lifted = np.square(np.maximum(self._mean * estimate + lift, 0))
            noise = self._speckle * np.square(self._mean * estimate) + (self._noise + 1e-30)
            observed = np.square(sharp + lift) * (lifted / (lifted + noise))
            kept = keep_mean(observed, lifted, (1 + lift) ** 2, corner)
            estimate = np.maximum(np.sqrt(kept) - lift, 0) / self._mean
        if self._sharpen and self._never_negative:
            estimate = np.maximum(estimate, self._sharpen.least_plausible(cell))
        return estimate * np.float32(self._unit), model


def _diagnosis(tiles: Sequence[np.ndarray], stated: Stated, unit: float) -> Diagnosis:
    noise = min(stated.noise_std / unit, _NOISIEST) ** 2
    white = stated.scale == "factor"
    if white and stated.psf is None:
        found = None  # there is nothing left to measure
    else:
        found = diagnose(tiles, stated.psf, noise, stated.speckle, white)
    if stated.speckle is not None:
        # Without a sample to tell, speckle is not sharpened: that is the safer mistake.
        return found or Diagnosis(stated.speckle, noise, blurred=False)
    if found is None:
        raise DataError(
            "too small or too flat to measure looks, which needs a patch of valid pixels that "
            "vary; give --looks"
        )
    single_look = replace(stated, looks=1).speckle or 1
    return replace(found, speckle=min(found.speckle, single_look))  # the rest is texture


def _amplitude_variance(looks: float) -> float:
    """Return the variance of amplitude speckle over its squared mean."""
    mean, deviation = amplitude_speckle(looks)
    return (deviation / mean) ** 2


def _looks(speckle: float, scale: str) -> float:
    """Return the looks of speckle that has this variance over its squared mean."""
    if scale == "amplitude":
        return min(looks_of_amplitude(speckle / (1 + speckle)), _MOST_LOOKS)
    return 1 / max(speckle, 1 / _MOST_LOOKS)
