"""Cross-spectra of azimuth looks, as in ESA's ocean products, and the way that waves travel.

A wave cos(k·x − ωt) has the transform exp(−jωt) at +k. So F(early)·conj F(late) has the phase +ωτ
at the wave vector that the wave travels along. The looks' speckle is independent, and drops out.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from specklekit.methods.spectra.azimuth_looks import Looks
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import Spectrum
from specklekit.methods.waves.peak_fitting import bins_about
from specklekit.methods.waves.peaks import Peak, find_peaks, strongest

SIGNIFICANT = 3.0  # standard errors: a still pattern passes once in 370
_NARROWEST = 1.5  # bins; the weights about a peak must be wider than the taper's own blur
_WIDEST_OUTER_PHASE = 2.0  # beyond it, the outer pair's sign may have wrapped round


@dataclass(frozen=True)
class Travel:
    """How a wave system moved between looks.

    Attributes
    ----------
    phase, error
        Radians from one look to the next, positive for travel along the peak's frequency.
    significance
        The imaginary part, in the standard errors of a pattern that stands still.
    """

    phase: float
    error: float
    significance: float

    def sense(self, least_phase: float = 0.0) -> int | None:
        """Return 1 for travel along the frequency, −1 against it, and None if that is not known."""
        known = self.significance >= SIGNIFICANT and abs(self.phase) >= least_phase
        return int(math.copysign(1, self.phase)) if known else None


@dataclass(frozen=True, eq=False)
class CrossSpectrum:
    """Mean spectra of the looks' intensities over their means, in the image's `fft2` layout.

    Attributes
    ----------
    single, pooled
        The spectrum of one look, and that of the mean of all looks.
    neighbour, outer
        The cross-spectra of successive looks, and of the first and the last.
    """

    single: np.ndarray
    pooled: np.ndarray
    neighbour: np.ndarray
    outer: np.ndarray
    segments: float
    looks: Looks
    azimuth_axis: int

    @property
    def taper(self) -> Taper:
        return self.looks.taper

    @property
    def averages(self) -> float:
        return self.taper.independent(self.segments)

    @functools.cached_property
    def unshared(self) -> np.ndarray:
        """The power in which the looks differ: their speckle, and a little of what moves."""
        return np.maximum(self.single - self.pooled, 0) * self.looks.count / (self.looks.count - 1)

    @functools.cached_property
    def floor(self) -> np.ndarray:
        """One look's speckle, as the product of its two marginal spectra."""
        model = power = self.unshared
        for _ in range(3):  # moving waves are cut down, or they would lift their rows and columns
            model = np.outer(power.mean(axis=1), power.mean(axis=0)) / (power.mean() + 1e-300)
            power = np.minimum(self.unshared, (1.5 + 4 / math.sqrt(self.averages)) * model)
        return model

    def errors(self, *, outer: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the standard errors of a cross-spectrum's real and imaginary parts.

        They are those of Gaussian looks that share a scene S, each with its own noise N.
        """
        values, pairs = (self.outer, 1) if outer else (self.neighbour, self.looks.count - 1)
        chance = self.single**2 / (pairs * self.averages)
        scene = np.minimum(np.sqrt(np.maximum(np.abs(values) ** 2 - chance, 0)), self.single)
        noise = self.single - scene
        across = scene * noise / pairs**2 + noise**2 / (2 * pairs)
        along = across + scene**2 + scene * noise * 2 * (pairs - 1) / pairs**2
        turned = np.sin(np.angle(values)) ** 2
        variances = along + (across - along) * turned, across + (along - across) * turned
        real, imaginary = (np.sqrt(variance / self.averages) for variance in variances)
        return real, imaginary

    def floor_left(self) -> tuple[float, float]:
        """Return the real parts, neighbouring and outer, over a look's spectrum in its floor."""
        where = self.floor > 0.25 * self.floor.max()
        level = np.median(self.single[where]) + 1e-300
        near, far = (np.median(x.real[where]) / level for x in (self.neighbour, self.outer))
        return float(near), float(far)

    def peaks(self, longest: float = math.inf) -> list[Peak]:
        """Return the wave systems, strongest first.

        The mean of the looks shows them best. One that moves much of a wavelength between looks
        cancels there, and is sought in the spectrum of a single look.
        """
        pooled = Spectrum(self.pooled, self.segments, self.taper)
        single = Spectrum(self.single, self.segments, self.taper)
        texture = self._texture()
        candidates = find_peaks(Debiased(single, self.floor + texture))
        travels = [(peak, self.travel(peak)) for peak in candidates]
        fast = [peak for peak, travel in travels if travel.sense(least_phase=math.pi / 4)]
        found = find_peaks(Debiased(pooled, self.floor / self.looks.count + texture)) + fast
        found = [peak for peak in found if peak.wavelength < longest]
        return strongest(found, self.taper.side, float(self.neighbour.real.mean()))

    def travel(self, peak: Peak) -> Travel:
        """Sum the cross-spectra over a peak, and test the imaginary part against chance."""
        count, (index, weights) = self.looks.count, self._weights(peak)
        near, far = (complex(weights @ x.take(index)) for x in (self.neighbour, self.outer))
        phase = float(np.angle(near))
        scene = abs(weights**2 @ self.neighbour.take(index))
        # Ghosts and ships lift the noise about a peak, but the waves' own motion must not.
        lags = np.arange(1, count)
        moved = abs(near) * (1 - np.average(np.cos(lags * phase), weights=count - lags))
        unshared = max(
            weights @ self.unshared.take(index) - moved, weights @ self.floor.take(index)
        )
        noise = unshared / weights.sum()
        # With all pairs of neighbours summed, only the two outer looks' noise beats with the scene.
        imaginary, share, steps = near.imag, 1 / (count - 1), 1
        if count > 2 and abs(phase) * (count - 1) < _WIDEST_OUTER_PHASE:
            imaginary, share, steps = imaginary + far.imag, share + 1, count
            phase = (phase + float(np.angle(far))) / count
        variance = share**2 * scene * noise + share / 2 * noise**2 * (weights @ weights)
        deviation = math.sqrt(variance / self.averages) * self.taper.bins_as_one
        if not (deviation > 0 and abs(near) > 0):
            return Travel(0.0, math.inf, 0.0)
        agreed = phase * imaginary > 0
        return Travel(phase, deviation / abs(near) / steps, agreed * abs(imaginary) / deviation)

    def _texture(self) -> np.ndarray:
        """Return the floor that fine texture leaves. It passes the looks' response twice."""
        shape = (self.floor / (self.floor.max() + 1e-300)) ** 2
        lit = shape > 0.25
        return shape * max(np.median(self.neighbour.real[lit] / shape[lit]) if lit.any() else 0, 0)

    def _weights(self, peak: Peak) -> tuple[np.ndarray, np.ndarray]:
        """Return the flat indices of the bins about a peak, and a Gaussian of its width on them."""
        side = self.taper.side
        centre, spread = peak.frequency * side, peak.width * side**2 + _NARROWEST**2 * np.eye(2)
        reach = min(math.ceil(3 * math.sqrt(spread.max())), side // 2 - 1)
        bins, index = bins_about(round(centre[0]), round(centre[1]), reach, side)
        offsets = bins - centre
        return index, np.exp(-0.5 * np.sum(offsets @ np.linalg.inv(spread) * offsets, axis=1))
