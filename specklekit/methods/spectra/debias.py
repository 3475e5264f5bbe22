"""The scene's spectrum from a speckled image's: Goldfinger (1982), and Bustos and Flesia in 2-D.

For speckle of unit mean, the image's uncentred autocorrelation is the scene's times 1 + a(τ)/L
(Goldfinger eq. 41). So a speckle model is its covariance a(τ)/L, and debiasing is a division.
Bustos and Flesia's factor 1/n² (eqs 25–27) belongs to speckle of mean n, and is left out.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from specklekit.compiled import kernel
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.spectral_floor import Floor, fit_floor
from specklekit.methods.spectra.bins import bin_radius
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import Spectrum

UNIFORM_REACH = 8  # lags; those beyond would add only the calibration's own noise
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class SpeckleCovariance:
    """a(τ)/L with zero lag at the centre, and the relative error of its spectrum."""

    values: np.ndarray
    error: float = 0.0

    @classmethod
    def of(cls, speckle: Speckle) -> "SpeckleCovariance":
        """Separable speckle. With no correlation it is the papers' white model (eq. 47)."""
        return cls(speckle.correlation() / speckle.looks)

    @classmethod
    def nearest_neighbour(cls, speckle: Speckle) -> "SpeckleCovariance":
        """Correlation with the four nearest pixels only (Goldfinger eq. 35; Bustos eq. 18)."""
        down, across = speckle.neighbour_correlation
        return cls(np.array([[0, down, 0], [across, 1, across], [0, down, 0]]) / speckle.looks)

    @classmethod
    def from_uniform(cls, uniform: Spectrum) -> "SpeckleCovariance":
        """All of a uniform target's covariance is speckle (Goldfinger eq. 29)."""
        taper = uniform.taper
        # The lowest bins lost the segments' means, and hold the target's slow changes.
        radius = bin_radius(taper.side)
        power = np.where(
            radius < 2.5, uniform.power[(radius >= 2.5) & (radius < 4.5)].mean(), uniform.power
        )
        reach = min(UNIFORM_REACH, taper.side // 4)
        lags = np.arange(-reach, reach + 1)
        covariance = np.fft.ifft2(power).real[np.ix_(lags, lags)] / _overlap(taper, lags, lags)
        return cls(covariance, len(lags) / math.sqrt(uniform.segments * taper.hop**2))

    @property
    def looks(self) -> float:
        return 1 / max(self._at(0, 0), _LEAST_VARIANCE)

    @property
    def neighbour_correlation(self) -> tuple[float, float]:
        """a(1) between rows, and between columns."""
        return self._at(1, 0) * self.looks, self._at(0, 1) * self.looks

    def with_looks(self, looks: float) -> "SpeckleCovariance":
        """Return the same correlation at another strength."""
        return SpeckleCovariance(self.values * self.looks / looks, self.error)

    def _at(self, down: int, across: int) -> float:
        padded = np.pad(self.values, 1)
        return float(padded[len(padded) // 2 + down, padded.shape[1] // 2 + across])


@dataclass(frozen=True)
class Debiased:
    """An image's spectrum, split into the scene's and the speckle's; all in `fft2` layout."""

    image: Spectrum
    floor: np.ndarray
    floor_error: float = 0.0

    @functools.cached_property
    def scene(self) -> np.ndarray:
        """Negative estimates stay, since clipping them would bias every sum."""
        power = self.image.power
        return power - np.multiply(self.image.taper.kept, self.floor, dtype=power.dtype)

    @property
    def variance(self) -> float:
        """The scene's variance over its squared mean."""
        return float(self.scene.mean())

    def standard_error(self) -> np.ndarray:
        """The image's error is the estimate's too (eq. 73), plus that of any calibration."""
        return np.hypot(self.image.standard_error(), self.floor_error * self.floor)


def contrast(variance: float) -> float:
    """Goldfinger eq. 7, for a scene of this variance over its squared mean."""
    swing = math.sqrt(2 * max(variance, 0))
    return 2 * swing / (1 + swing)


def debias(image: Spectrum, speckle: SpeckleCovariance) -> Debiased:
    """Goldfinger eq. 43, for tapered segments of intensity / mean − 1.

    With C the covariance and ρ the taper's autocorrelation, the floor is the transform of
    (C + ρ) · a / (L + a).
    """
    taper = image.taper
    rows, columns = (np.arange(size) - size // 2 for size in speckle.values.shape)
    rows, columns = (lags[np.abs(lags) < taper.side // 2] for lags in (rows, columns))
    centre = np.array(speckle.values.shape) // 2
    values = speckle.values[np.ix_(centre[0] + rows, centre[1] + columns)]
    lags, floor = np.ix_(rows, columns), np.zeros_like(image.power)
    for _ in range(2):  # the second time, with the power that went out with the means
        covariance = np.fft.ifft2(image.power + (1 - taper.kept) * floor).real[lags]
        bias = np.zeros_like(floor)
        bias[lags] = (covariance + _overlap(taper, rows, columns)) * values / (1 + values)
        floor = np.fft.fft2(bias).real
    return Debiased(image, floor, speckle.error)


@functools.lru_cache(1)  # planning and debiasing often ask about the same spectrum
def find_floor(image: Spectrum) -> Floor:
    """Fit the smooth floor of a spectrum, whether its noise multiplies or adds."""
    usable = bin_radius(image.taper.side) > 2
    return fit_floor(image.power, image.averages, usable, extra_lags=2)


def measure_covariance(image: Spectrum) -> SpeckleCovariance:
    """The `auto` model: the speckle whose bias is the fitted floor. It inverts `debias`."""
    floor, taper = find_floor(image), image.taper
    rows, columns = (
        np.arange(-len(a), len(a) + 1) for a in (floor.between_rows, floor.between_columns)
    )
    lags = np.ix_(rows, columns)
    scene = np.fft.ifft2(image.power - taper.kept * floor.power).real[lags]
    bias = np.fft.ifft2(floor.power).real[lags]
    return SpeckleCovariance(bias / np.maximum(scene + _overlap(taper, rows, columns), 0.05))


def floor_height(power: np.ndarray, shape: np.ndarray, averages: float) -> float:
    """Return the factor that fits a scene-wide floor to a part of the scene.

    It is the mean ratio of the bins that do not stand above it, on the first half plane.
    """
    power, shape = power[: len(power) // 2].ravel(), shape[: len(shape) // 2].ravel()
    # Speckle alone passes this bound so seldom that cutting there costs under 1% of the mean.
    bound = 1 + 3.5 / math.sqrt(averages) + 3 / averages
    return _clipped_mean(power, shape, np.float32(0.05 * shape.max()), bound, np.empty_like(power))


@kernel
def _clipped_mean(
    power: np.ndarray, shape: np.ndarray, faint: np.float32, bound: float, ratios: np.ndarray
) -> float:
    for k in range(len(power)):
        ratios[k] = power[k] / shape[k] if shape[k] > faint else np.float32(np.nan)
    height, zero = np.inf, np.float32(0)
    for _ in range(5):
        total, count, highest = zero, zero, np.float32(bound * height)
        for k in range(len(ratios)):
            total += ratios[k] if ratios[k] <= highest else zero
            count += np.float32(ratios[k] <= highest)
        height = float(total / count) if count else 0.0
    return height


def _overlap(taper: Taper, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.outer(taper.overlap[np.abs(rows)], taper.overlap[np.abs(columns)])
