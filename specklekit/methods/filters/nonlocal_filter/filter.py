"""The non-local filter's chain of steps.

Like BM3D (Dabov et al. 2007) and its SAR versions, it thresholds groups of patches for a pilot,
and then filters them again with the pilot's Wiener gains. Both stages see the speckle of the
amplitude, which is nearly Gaussian, unlike that of the intensity or its logarithm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.filters import mean_restoration
from specklekit.methods.filters.nonlocal_filter import texture
from specklekit.methods.filters.nonlocal_filter.block_matching import STEP
from specklekit.methods.filters.nonlocal_filter.collaborative_stage import Collaboration
from specklekit.methods.filters.nonlocal_filter.point_targets import (
    PEAK_REACH,
    TARGET_REACH,
    clutter_level,
    local_mean,
    lost_peaks,
    take_out_targets,
)
from specklekit.methods.filters.nonlocal_filter.transform import (
    PatchTransform,
    cosine_basis,
    wavelet_basis,
)
from specklekit.methods.filters.residual_speckle import Grain, local_surplus
from specklekit.methods.speckle.model import Speckle

_COARSE_GRAIN = 1.8  # pixels in a grain of speckle, above which 8 × 8 holds too few grains
_BRIGHTEST = 1e18  # intensity over the scene's level: single precision must hold its sums
_DARKEST_AMPLITUDE = 1e-9
_FILL_DEPTH = 8  # enough for a group of whole patches around a lone valid pixel
_GUIDE_STEPS = 12  # whole numbers to a standard deviation of speckle
# A mirror image repeats its noise, which would pass for structure unless it counted for more.
_MIRROR_VARIANCE = 2.5
_COLOUR_DOUBT = 0.1  # a measured spectrum may touch zero

# Box windows, applied in turn.
_BASE_WINDOWS = (3, 3)
_GUIDE_WINDOWS = (5,)
_LEVEL_WINDOW, _SURPLUS_WINDOW = 9, 17


@dataclass(frozen=True)
class _Settings:
    """What differs between fine and coarse grains of speckle. The values are empirical."""

    side: int  # of a patch
    pilot_basis: Callable[[int], np.ndarray]
    threshold: float  # in standard deviations of noise
    taper: float
    mean_ignored: float  # the share of the local mean that matching does not see
    softening: float  # of the second guide: coarse speckle has no fine noise to mislead it


_FINE = _Settings(8, wavelet_basis, threshold=3.2, taper=3.0, mean_ignored=0.7, softening=0.5)
_COARSE = _Settings(12, cosine_basis, threshold=3.6, taper=1.0, mean_ignored=0.85, softening=0.0)


class Nonlocal(BlockFilter):
    """Non-local despeckling of intensity.

    Parameters
    ----------
    speckle
        Its looks and correlation decide every setting.
    level
        A typical intensity of the scene, as `typical_level` measures it.
    shown_looks
        What `shown_looks` finds in the scene, to make up for looks that are wrong.
    """

    step = (STEP, STEP)
    block = (1024, 1024)
    bytes_per_pixel = 110

    def __init__(self, speckle: Speckle, level: float = 1.0, shown_looks: float | None = None):
        self._grain = Grain.of(speckle, shown_looks)
        self.looks, self.level = self._grain.looks, level
        self._mean, self._contrast = self._grain.mean, self._grain.contrast

        self._texture = texture.Texture(speckle, self._contrast)
        self._shares = _share_beyond(speckle, _LEVEL_WINDOW), _share_beyond(speckle, 3)

        grain = max(float(speckle.correlation().sum()), 1.0)
        self._settings = settings = _COARSE if grain > _COARSE_GRAIN else _FINE
        first, second = (
            PatchTransform(basis(settings.side), settings.taper)
            for basis in (settings.pilot_basis, cosine_basis)
        )
        self._thresholds = Collaboration(
            first, speckle, settings.threshold**2, members=16, radius=12
        )
        # Coarser grains survive in the pilot as if they were scene, so it is trusted less.
        doubt = 0.78 * grain**0.45
        self._wiener = Collaboration(second, speckle, doubt, members=32, radius=16)

        # Pixels around a block that each stage must see, working back from the result.
        finishing = mean_restoration.REACH + PEAK_REACH + texture.REACH
        self._wiener_margin = finishing + self._wiener.reach
        self._threshold_margin = (
            self._wiener_margin + _reach(_GUIDE_WINDOWS) + self._thresholds.reach
        )
        preparation = _reach((_LEVEL_WINDOW, _SURPLUS_WINDOW)) + TARGET_REACH + 2 * _FILL_DEPTH
        self.halo = (_whole_steps(self._threshold_margin + preparation),) * 2

    @staticmethod
    def typical_level(intensities: np.ndarray) -> float:
        """Return the median of a scene's positive intensities."""
        positive = intensities[intensities > 0]
        return float(np.median(positive)) if positive.size else 1.0

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        relative = np.clip(padded / np.float64(self.level), -_BRIGHTEST, _BRIGHTEST)
        observed = relative.astype(np.float32)
        fill_gaps(observed, _FILL_DEPTH)
        del relative
        intensity, target_share = take_out_targets(observed, self.looks)
        missing = np.isnan(padded)
        smooth = self._mean_amplitude(intensity, mirrored=missing)
        clutter = np.square(smooth / self._mean)
        # Targets and peaks keep their own power, and take no part in the sharing of the rest.
        rest = np.where(missing, np.nan, (1 - target_share) * observed + target_share * clutter)
        peaks = np.nan_to_num(lost_peaks(rest, clutter))
        own = target_share * (observed - clutter) + peaks
        corner = origin[0] - self.halo[0], origin[1] - self.halo[1]
        relief = self._texture.factor(np.sqrt(np.maximum(rest - peaks, 0)), smooth)
        result = self.core(self._grain.finish(rest - peaks, clutter * relief, 1.0, corner) + own)
        largest = np.finfo(np.float32).max
        return np.clip(result * np.float64(self.level), -largest, largest).astype(np.float32)

    def _mean_amplitude(self, intensity: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
        """Run both stages."""
        amplitude = np.sqrt(np.maximum(intensity, 0))
        base = self._mean * np.sqrt(clutter_level(intensity, self.looks, *_BASE_WINDOWS))
        base = np.maximum(base, _DARKEST_AMPLITUDE)
        fine_noise = amplitude - local_mean(amplitude, 3)
        surplus = self._surplus(amplitude, fine_noise)
        variance = np.where(mirrored, _MIRROR_VARIANCE, surplus) * self._contrast**2

        pilot = self._thresholds(
            self._logarithm(amplitude, base),
            self._guide(amplitude - 0.6 * fine_noise, base, self._threshold_margin),
            variance,
        )
        pilot = np.clip(np.exp(pilot), _DARKEST_AMPLITUDE, math.sqrt(_BRIGHTEST))

        # Matching on the pilot alone would gather patches that share its errors.
        softened = amplitude - self._settings.softening * fine_noise
        guide = self._guide(0.3 * pilot + 0.7 * softened, base, self._wiener_margin)
        estimate = self._wiener(amplitude, guide, variance * np.square(pilot), pilot)
        return np.maximum(estimate, 0.3 * pilot)  # ringing beside bright land can reach zero

    def _surplus(self, amplitude: np.ndarray, fine_noise: np.ndarray) -> np.ndarray:
        """Return how far the speckle around each pixel exceeds its model."""
        level = np.maximum(local_mean(amplitude, _LEVEL_WINDOW), _DARKEST_AMPLITUDE)
        whole, fine = (
            local_mean(np.square(detail / level), _SURPLUS_WINDOW) / (share * self._contrast**2)
            for detail, share in zip((amplitude - level, fine_noise), self._shares, strict=True)
        )
        return local_surplus(whole, fine)

    def _logarithm(self, amplitude: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Return log amplitude, with the logarithm's tangent at `base` standing in for it.

        The noise then has one variance everywhere, without the long dark tail of log speckle.
        Above what speckle explains, the true logarithm takes over again.
        """
        ratio, knee = amplitude / base, 1 + 3 * self._contrast
        return np.log(base * np.maximum(ratio / knee, 1)) + np.minimum(ratio, knee) - 1

    def _guide(self, amplitude: np.ndarray, base: np.ndarray, margin: int) -> np.ndarray:
        """Return the image that patches are matched on, as far as `margin` around the block.

        Most of its local mean is taken out: patches chosen for their mean would share the
        coarse part of their noise, and leave blotches.
        """
        guide = np.log(amplitude + 0.5 * base)
        guide -= self._settings.mean_ignored * local_mean(guide, *_GUIDE_WINDOWS)
        guide *= _GUIDE_STEPS / self._contrast
        rim = self.halo[0] - margin
        return np.pad(guide[rim:-rim, rim:-rim], rim, constant_values=np.nan)


def _share_beyond(speckle: Speckle, window: int) -> float:
    """Return the share of the speckle's variance that lies about the mean of a box window."""
    frequencies = np.fft.fftfreq(64)
    passed = np.sinc(window * frequencies) / np.sinc(frequencies)
    colour = speckle.spectrum(frequencies, frequencies) + _COLOUR_DOUBT
    return float(np.average(np.square(1 - np.outer(passed, passed)), weights=colour))


def _reach(windows: tuple[int, ...]) -> int:
    return sum(size // 2 for size in windows)


def _whole_steps(pixels: int) -> int:
    return math.ceil(pixels / STEP) * STEP
