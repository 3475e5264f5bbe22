"""What the filter learns from a sample of the scene before it starts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.filters.kalman.ar_model import FREQUENCIES, GRID, mirrored
from specklekit.methods.filters.kalman.convolution import smooth
from specklekit.methods.filters.kalman.deblurring.degradation import Degradation, Noise
from specklekit.methods.filters.kalman.normalisation import MEAN_SIGMA, VARIANCE_SIGMA
from specklekit.methods.speckle.patches import cut_patches
from specklekit.methods.speckle.spectral_floor import smooth_bins

_LARGEST = 1e9  # times the scene's typical value: single precision must hold its square
_FLOOR = 0.05  # of the noise's spectrum: fine texture this faint passes for speckle in measurement
_UNPREDICTABLE = 0.003  # of the scene's variance: even a clean, smooth scene has corners
_PRIOR_VARIANCE = 0.01  # of the noise's variance


@dataclass(frozen=True)
class Survey:
    """The statistics of y / `unit`, an image whose values are typically near 1.

    Attributes
    ----------
    spectrum
        The scene's about its local mean, over the noise's variance. It is symmetric in each axis,
        so that a slanting feature in the sample does not streak the rest of the scene.
    positive
        Whether the scene keeps above zero, though noise may take the image below.
    never_negative
        Whether the image does too.
    target_gain
        Offsets the division of a result by E[γ], for point targets that do not fade.
    sharpened
        As in `Degradation`.
    """

    unit: float
    noise: Noise
    spectrum: np.ndarray
    positive: bool
    never_negative: bool
    target_gain: float
    sharpened: bool


def survey(tiles: Sequence[np.ndarray], degradation: Degradation) -> Survey:
    """Measure tiles of the observed image, in which NaN is missing. Some pixel must be valid."""
    unit = typical_size(tiles)
    planes = [_Plane.of(divided(tile, unit)) for tile in tiles if not np.isnan(tile).all()]

    speckle = float(degradation.speckle_std / degradation.speckle_mean) ** 2
    additive = float(min(degradation.noise_std / unit, _LARGEST)) ** 2
    noise = Noise(speckle, additive, degradation.colour)
    below = sum(np.count_nonzero((plane.mean < 0) & plane.valid) for plane in planes)
    return Survey(
        unit,
        noise,
        _scene_spectrum(_spectrum(planes, noise), noise),
        positive=bool(below <= 0.1 * sum(np.count_nonzero(plane.valid) for plane in planes)),
        never_negative=all(plane.values.min() >= 0 for plane in planes),
        target_gain=float(degradation.speckle_mean) if degradation.steady_targets else 1.0,
        sharpened=degradation.sharpened,
    )


def typical_size(tiles: Sequence[np.ndarray]) -> float:
    """Return the median magnitude of the values that are not zero."""
    sizes = np.abs(np.concatenate([tile.ravel()[:: 1 + tile.size // 4999] for tile in tiles]))
    return float(np.median(sizes[sizes > 0].astype(float))) if (sizes > 0).any() else 1.0


def divided(values: np.ndarray, unit: float) -> np.ndarray:
    """Return values over their typical size, within what single precision can square."""
    with np.errstate(over="ignore"):
        ratio = values / np.float32(unit)
    return np.clip(ratio, -_LARGEST, _LARGEST, out=ratio)


@dataclass(frozen=True)
class _Plane:
    """A tile grown to whole segments, with its gaps filled."""

    values: np.ndarray
    valid: np.ndarray
    mean: np.ndarray

    @classmethod
    def of(cls, tile: np.ndarray) -> "_Plane":
        growth = [(extra // 2, extra - extra // 2) for extra in -np.array(tile.shape) % GRID]
        values = np.pad(np.ascontiguousarray(tile, np.float32), growth, constant_values=np.nan)
        valid = ~np.isnan(values)
        fill_gaps(values)
        return cls(values, valid, smooth(values, MEAN_SIGMA))


def _spectrum(planes: Sequence[_Plane], noise: Noise) -> np.ndarray:
    """Return the image's spectrum about its local mean, in units of the local noise variance."""
    taper = np.sin(np.pi * (np.arange(GRID) + 0.5) / GRID).astype(np.float32)
    taper = np.outer(taper, taper)
    dimmest = 0.05 * sum(noise.by_level)  # or black would count like any grey
    power, expected = np.zeros((GRID, GRID)), 0.0
    for plane in planes:
        variance = noise.at_power(smooth(np.square(plane.values), VARIANCE_SIGMA))
        weight = plane.valid / np.sqrt(variance + dimmest)
        segments = cut_patches((plane.values - plane.mean) * weight, GRID) * taper
        power += np.square(np.abs(np.fft.fft2(segments)), dtype=float).sum(axis=0)
        expected += float((cut_patches(variance * weight**2, GRID) * taper**2).sum())
    return power / expected


def _scene_spectrum(observed: np.ndarray, noise: Noise) -> np.ndarray:
    """Take out the noise, and leave a spectrum that is positive everywhere."""
    excess = observed - noise.spectrum
    excess = (excess + mirrored(excess)) / 2
    excess = smooth_bins(excess, 2)  # or clipping at zero would turn scatter into false power
    excess = np.maximum(excess, 0)
    floor = _FLOOR * noise.spectrum + _UNPREDICTABLE * excess.mean()
    return excess + floor + _PRIOR_VARIANCE * _ordinary_spectrum()


def _ordinary_spectrum() -> np.ndarray:
    """Return a falling spectrum of unit mean, for features that a flat sample has missed."""
    radial = np.sin(np.pi * FREQUENCIES) ** 2
    spectrum = (0.03 + radial[:, None] + radial) ** -2
    return spectrum / spectrum.mean()
