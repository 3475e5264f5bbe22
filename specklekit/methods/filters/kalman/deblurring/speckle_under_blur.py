"""Measuring speckle through a blur and under additive noise.

By eq. 13, a patch whose scene has the mean square P has the spectrum

    |H|² (scene + P · speckle) + σv²

The scene's spectrum falls with wavenumber and the speckle's hardly does, so a fit tells them apart.
It is Whittle's, with no negative term. The same fit tests two rivals of eq. 13: that there is more
noise than was stated, and that the speckle came after the blur. To sharpen such an image as if its
speckle had been blurred would bury the scene.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from specklekit.methods.filters.kalman.deblurring.patch_spectra import PatchSpectra
from specklekit.methods.filters.kalman.deblurring.psf import transfer_at
from specklekit.methods.speckle.model import Speckle

# Steps that the search for the correlation takes in turn, each for as long as it helps.
_CLIMB = ((2, 2), (1, 0), (-1, 0), (0, 1), (0, -1))
_NARROW = 0.02  # of all wavenumbers: a blur that passes fewer needs larger patches
_DIRECTIONS = 6
_GENTLE, _STEEP = 3.0, 3.8  # exponents of the power laws between which most scenes lie
_KNEE = 0.01  # cycles per pixel: below this the scene's spectrum is flat
_ROUNDS = 4
_MISFIT = 1e-5  # of a spectrum's top: no PSF is known so well that less can be told from nothing
# A richer model must lower the mean deviance of a bin by this much, and by more than chance.
_BETTER = 0.002
_CHANCE = 30


@dataclass(frozen=True)
class Diagnosis:
    """What a sample shows of the degradation, in the units of its values.

    Attributes
    ----------
    speckle, speckle_error
        The variance of γ over its squared mean, before any blur, and the standard error of that.
    correlation
        That of γ between neighbouring rows, and columns.
    blurred
        Whether the speckle passed through the PSF.
    noise
        The variance of v: what was stated, or more.
    power, detail
        The scene's typical mean square, and the factor that makes `scene_shape` its spectrum.
    """

    speckle: float
    noise: float
    correlation: tuple[float, float] = (0.0, 0.0)
    blurred: bool = True
    speckle_error: float = 0.0
    power: float = 1.0
    detail: float = 1e-5

    def colour(self, down: np.ndarray, along: np.ndarray) -> np.ndarray:
        """Return the unit-mean spectrum of γ on a grid of wavenumbers."""
        rows, columns = (tuple(a ** np.arange(1, 8) ** 2) for a in self.correlation)
        return Speckle(1, rows, columns).spectrum(down, along)


def scene_shape(down: np.ndarray, along: np.ndarray, exponent: float = 2.5) -> np.ndarray:
    """Return the power law that the spectra of most scenes roughly follow."""
    rows, columns = (np.square(np.sin(np.pi * f) / np.pi) for f in (down, along))
    return (_KNEE**2 + rows[:, None] + columns) ** (-exponent / 2)


def diagnose(
    tiles: Sequence[np.ndarray],
    psf: np.ndarray | None,
    noise: float,
    speckle: float | None = None,
    white: bool = False,
) -> Diagnosis | None:
    """Fit tiles of an image whose values are typically near 1; None if they hold no patch.

    `noise` and `speckle` are as in `Diagnosis`, and as stated. With `white`, γ has no correlation.
    """
    side = 32 if psf is None or np.square(psf).sum() > _NARROW else 64
    if (spectra := PatchSpectra.of(tiles, side, noise)) is None:
        return None
    fitter = _Fitter(spectra, psf, noise, speckle, _GENTLE)
    rivals = [fitter.best(blurred=True, noisier=False, white=white)]
    if psf is not None:
        if speckle != 0:
            rivals.append(fitter.best(blurred=False, noisier=False, white=white))
        rivals.append(fitter.best(blurred=True, noisier=True, white=white))
    found, _ = min(rivals, key=lambda rival: rival[1])
    if speckle is None:
        # Where noise hides all but the lowest wavenumbers, the scene's law decides the answer.
        other, _ = _Fitter(spectra, psf, noise, None, _STEEP).fit(found, found.noise > noise)
        error = math.hypot(found.speckle_error, (found.speckle - other.speckle) / 2)
        found = replace(found, speckle=(found.speckle + other.speckle) / 2, speckle_error=error)
    return fitter.with_scene(found)


class _Fitter:
    """Fits models in which the scene's spectrum falls with the given exponent."""

    def __init__(
        self,
        spectra: PatchSpectra,
        psf: np.ndarray | None,
        noise: float,
        speckle: float | None,
        exponent: float,
    ):
        self._spectra, self._noise, self._speckle = spectra, noise, speckle
        self._bins, self._axis = spectra.bins, spectra.bins.frequencies
        axis = self._axis
        self._passed = 1.0 if psf is None else np.abs(transfer_at(psf, axis, axis)) ** 2
        # Edges put the scene's power along lines, so each direction has a strength of its own.
        angle = np.arctan2(axis[:, None], axis)
        lobes = [np.cos(angle - np.pi * k / _DIRECTIONS) ** 12 for k in range(_DIRECTIONS)]
        shapes = [lobe * scene_shape(axis, axis, exponent) for lobe in lobes]
        shapes += [along(angle) ** 400 * scene_shape(axis, axis) for along in (np.cos, np.sin)]
        self._scene = np.stack([self._bins.expected(s * self._passed) for s in shapes], axis=1)
        self._independent = sum(pool.count for pool in spectra.calm) * len(self._scene) / 4
        self._price = _BETTER + _CHANCE / self._independent

    def best(self, blurred: bool, noisier: bool, white: bool) -> tuple[Diagnosis, float]:
        """Return a model with the correlation that suits it, and its cost."""
        start = Diagnosis(0, self._noise, blurred=blurred)

        @functools.cache
        def fit(down: int, along: int) -> tuple[Diagnosis, float]:
            return self.fit(replace(start, correlation=(down / 10, along / 10)), noisier)

        place = (0, 0)  # in tenths
        for down, along in () if white or self._speckle == 0 else _CLIMB:
            while True:
                trial = place[0] + down, place[1] + along
                if not 0 <= min(trial) <= max(trial) <= 8 or fit(*trial)[1] >= fit(*place)[1]:
                    break
                place = trial
        extras = (not blurred) + 2 * noisier
        costs = {at: fit(*at)[1] + (extras + 2 * any(at)) * self._price for at in ((0, 0), place)}
        place = min(costs, key=costs.__getitem__)
        return fit(*place)[0], costs[place]

    def with_scene(self, found: Diagnosis) -> Diagnosis:
        """Add the strength of the scene in all patches, the rough ones too."""
        pool = self._spectra.everything
        grain, energy = self._grain(found)
        power = pool.power / (1 + found.speckle * energy)
        shape = self._bins.expected(scene_shape(self._axis, self._axis) * self._passed)
        known = found.speckle * power * grain + found.noise
        (detail,), *_ = _whittle(shape[:, None], known, pool.periodogram, np.ones(len(shape)))
        return replace(found, power=power, detail=detail)

    def _grain(self, model: Diagnosis) -> tuple[np.ndarray, float]:
        """Return the periodogram and the variance that speckle of unit variance leaves."""
        spectrum = model.colour(self._axis, self._axis) * (self._passed if model.blurred else 1)
        return self._bins.expected(spectrum), float(spectrum.mean())

    def fit(self, model: Diagnosis, noisier: bool) -> tuple[Diagnosis, float]:
        """Return the model with its strengths fitted, and its deviance."""
        pools = self._spectra.calm
        grain, energy = self._grain(model)
        speckle = np.concatenate([pool.power * grain for pool in pools])
        # A pool's power includes the speckle's own, so the coefficient is s / (1 + s · energy).
        stated = self._speckle or 0
        known = self._noise + speckle * (stated / (1 + stated * energy))
        columns = np.column_stack(
            [
                speckle * (self._speckle is None),
                np.full(len(speckle), float(noisier)),
                np.kron(np.eye(len(pools)), self._scene),
            ]
        )
        counts = np.repeat([pool.count for pool in pools], len(grain))
        observed = np.concatenate([pool.periodogram for pool in pools])
        (share, more, *_), deviance, error = _whittle(columns, known, observed, counts)
        if self._speckle is None:
            left = max(1 - share * energy, 0.1)
            stated, error = share / left, error / np.sqrt(self._independent) / left**2
        found = replace(model, speckle=stated, noise=self._noise + more, speckle_error=error)
        return found, deviance


def _whittle(
    columns: np.ndarray, known: np.ndarray, observed: np.ndarray, counts: np.ndarray
) -> tuple[list[float], float, float]:
    """Fit `known` + `columns` · c to a periodogram, by reweighted least squares with c ≥ 0.

    Returns c, the mean deviance of a bin, and the standard error that one bin would give c[0].
    A column of zeros gets 0.
    """
    doubt = _MISFIT * observed.max() + 1e-30
    observed, known = observed + doubt, known + doubt
    shares, expected = counts / counts.sum(), observed
    for _ in range(_ROUNDS):
        weights = np.sqrt(shares) / expected
        weighted = columns * weights[:, None]
        normal = weighted.T @ weighted
        sizes = np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), np.inf))
        normal = normal / np.outer(sizes, sizes) + 1e-9 * np.eye(len(sizes))
        root = np.linalg.cholesky(normal)
        target = np.linalg.solve(root, (weighted.T @ ((observed - known) * weights)) / sizes)
        coefficients = nnls(root.T, target)[0] / sizes
        expected = known + columns @ coefficients
    ratio = observed / expected
    free = np.flatnonzero((coefficients > 0) | (np.arange(len(sizes)) == 0))
    error = np.sqrt(np.linalg.inv(normal[np.ix_(free, free)])[0, 0]) / sizes[0]
    return coefficients.tolist(), float(shares @ (2 * (ratio - 1 - np.log(ratio)))), float(error)
