"""Measuring looks and correlation from an image that has edges, waves and bright targets."""

from collections.abc import Sequence

import numpy as np

from specklekit._errors import DataError
from specklekit.methods.bins import bin_radius, whole_plane
from specklekit.methods.speckle.floor import fit_floor
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.patches import cut_patches

_SIDES = (32, 16, 8)  # the largest that gives enough patches is used
_ENOUGH = 8
_CALM_SHARE = 0.1
_CALM_FACTOR = 1.6  # keeps most of a uniform scene, where a choice could only add bias
_WHITE = 0.04  # less correlation than this is the scene's own fine texture
_COARSE = 0.72  # speckle this correlated has too few grains in an ordinary patch
_MOST_LOOKS = 1e6


def measure_speckle(tiles: Sequence[np.ndarray], looks: float | None = None) -> Speckle:
    """Measure speckle from tiles of intensity.

    The calmest patches are chosen by their lowest wavenumbers, and the speckle floor is fitted to
    the others, so the choice does not bias the fit. Texture that remains stands above the floor
    and is not counted, unlike in the usual mean²/variance.

    With `looks`, only the correlation is measured; it is taken as none where it cannot be.
    """
    patches = _relative_patches(tiles, _SIDES)
    if not len(patches):
        if looks is not None:
            return Speckle(looks)
        raise DataError(
            f"too small or too flat to measure looks, which needs a patch of {_SIDES[-1]} × "
            f"{_SIDES[-1]} valid pixels that vary; give --looks"
        )
    found = _measure(patches, looks)
    if max(found.neighbour_correlation) > _COARSE:
        larger = _relative_patches(tiles, (2 * _SIDES[0],))
        found = _measure(larger, looks) if len(larger) >= _ENOUGH else found
    return found


def _measure(patches: np.ndarray, looks: float | None) -> Speckle:
    side = patches.shape[-1]
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side).astype(np.float32)
    low = bin_radius(side) <= np.clip(side / 10, 1.5, 3.2)
    power = _periodograms(patches, np.outer(taper, taper))
    calm = _calmest(power, low[:, : side // 2 + 1])
    mean = whole_plane(power[calm].mean(axis=0, dtype=float), side)
    floor = fit_floor(mean, len(calm), ~low)

    # Goldfinger (1982) eq. 41 at zero lag: the floor's variance is (1 + the scene's) / looks.
    scene = max(0.0, float(np.mean((mean - floor.power) * (floor.above | low))))
    overlap = np.correlate(taper, taper, "full")[side:] / (taper @ taper)
    return Speckle(
        looks or min((1 + scene) / floor.variance, _MOST_LOOKS),
        _correlations(floor.between_rows, overlap),
        _correlations(floor.between_columns, overlap),
    )


def _relative_patches(tiles: Sequence[np.ndarray], sides: Sequence[int]) -> np.ndarray:
    """Return nearly whole patches as intensity / mean − 1."""
    pixels = sum(tile.size for tile in tiles)
    best = np.empty((0, 1, 1), np.float32)
    for side in sides:
        hop = side // 2 if pixels < 600 * side * side else side
        patches = np.concatenate([cut_patches(tile, side, hop) for tile in tiles])
        valid = patches <= _brightest_speckle(patches)  # NaN is not
        counts = valid.sum(axis=(1, 2))
        mean = np.where(valid, patches, 0).sum(axis=(1, 2), dtype=float) / np.maximum(counts, 1)
        keep = (counts >= 0.9 * side * side) & (mean > 0)
        relative = (patches[keep] / mean[keep, None, None] - 1).astype(np.float32)
        relative *= (side / np.sqrt(counts[keep]))[:, None, None]  # makes up for missing pixels
        relative[~valid[keep]] = 0
        relative = relative[np.abs(relative).max(axis=(1, 2), initial=0) > 1e-6]
        if len(relative) >= _ENOUGH:
            return relative
        best = relative if len(relative) > len(best) else best
    return best


def _brightest_speckle(patches: np.ndarray) -> np.ndarray:
    """Return each patch's bound on speckle, which one look passes once in a million pixels.

    Brighter pixels are targets. They may be in every patch, so they go one by one.
    """
    some = np.nan_to_num(
        patches.reshape(len(patches), patches.shape[1] ** 2)[:, :: len(patches.T) // 10 | 1]
    )
    middle, high = np.sort(some)[:, [some.shape[1] // 2, int(0.95 * some.shape[1])]].T
    return np.where(high > middle, middle + 6 * (high - middle), np.inf)[:, None, None]


def _periodograms(patches: np.ndarray, taper: np.ndarray) -> np.ndarray:
    # These transforms are tiny: numpy does them all in less time than FFTW takes to import.
    spectra = np.fft.rfft2(patches * taper)
    return (np.square(spectra.real) + np.square(spectra.imag)) / np.square(taper).sum()


def _calmest(power: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Return the indices of the patches with the least structure and no point target."""
    fine = np.maximum(power[:, ~low].mean(axis=1), 1e-20)
    # A patch's own extreme pixels lift all its bins alike; this exponent, from Gamma's kurtosis,
    # makes the score independent of that.
    kurtosis = 6 * np.median(fine)
    score = power[:, low].mean(axis=1) / fine ** (kurtosis / (kurtosis + 2))
    calm = np.flatnonzero(score <= _CALM_FACTOR * np.quantile(score, _CALM_SHARE))
    # A point target is as broad-band as speckle, but lifts the whole spectrum.
    deviation = np.abs(np.log(fine[calm]) - np.median(np.log(fine[calm])))
    return calm[deviation <= 4 * 1.4826 * np.median(deviation) + 1e-6]


def _correlations(tapered: np.ndarray, overlap: np.ndarray) -> tuple[float, ...]:
    correlation = np.clip(tapered / overlap[: len(tapered)], -0.5, 0.99)
    return tuple(map(float, correlation)) if abs(correlation[0]) >= _WHITE else ()
