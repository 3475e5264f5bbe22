"""Measuring looks and correlation from an image that has edges, waves and bright targets."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specklekit.methods.speckle.flat_areas import CELL, FlatPatches, Roughness
from specklekit.methods.speckle.log_statistics import looks_from_log_variance
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.patches import cut_patches
from specklekit.methods.speckle.spectral_floor import Floor, fit_floor
from specklekit.methods.spectra.bins import bin_radius, whole_plane
from specklekit.system.errors import DataError

_SIDE = 32
_ENOUGH = 2048  # pixels; with fewer in patches of one side, smaller ones are tried
_MOST_PIXELS = 500_000  # more would refine the looks by less than a percent
_MOSTLY = 0.9  # where this share of a scene is flat, smaller patches can find nothing flatter
_CLEARLY_MORE = (1.03, 1.3)  # times the looks: from no trust in smaller patches to full trust
_UNEVEN = 0.15  # the variance of a scene that is far from flat even in its calmest patches
_HEAVY_TAILED = 1.6  # looks
_CALM_SHARE = 0.1
_CALM_FACTOR = 1.6  # keeps most of a uniform scene, where a choice could only add bias
_WHITE = 0.04  # less correlation than this is the scene's own fine texture
_COARSE = 0.72  # speckle this correlated has too few grains in an ordinary patch
_MOST_LOOKS = 1e6
_DISAGREEING = 2.0  # times the looks; the fine texture of a forest costs less than this
_FAR_ROUGHER = 2.6  # the same for the roughness of the smoothest patches, with room for chance
_AGREED = 0.5  # the share of the rougher ground that must be equally rough
_TEXTURED = 0.22  # the skewness of ground that is rough in itself
_BUILT_UP, _ALIKE = 0.7, 0.8  # that of a town, and the share of it that is then equally rough
_FEW = 6.0  # looks; fine texture can pass for more, since it need not be skewed then
_SMOOTHED = 0.2  # more correlation between neighbours
_EVEN = 0.79  # the share of the rougher ground that is flat, if that is speckle alone
_FLOORED = 0.2  # the skewness of ground that may have lost its dark tail
_SEABED = 0.45  # and the most that a rough seabed has
_SKEWED_PIXELS = 1 << 16  # measure it to about 0.01
_LARGE = 0.2  # of an image


def measure_speckle(tiles: Sequence[np.ndarray], looks: float | None = None) -> Speckle:
    """Measure speckle from tiles of intensity.

    Only the flattest patches count, and of their mean spectrum only the smooth floor: waves and
    edges stand above it, unlike in the usual mean²/variance. Whatever texture remains can only
    lower the looks, so smaller patches are believed where they find clearly more.

    A smooth part that is no speckle would raise them. So it gives way to a larger part that agrees
    on far fewer looks, to any such part if it has been smoothed, and to the bright ground if it
    rests on a floor.

    With `looks`, only the correlation is measured; it is taken as none where it cannot be.
    """
    roughness = Roughness(tiles)
    if (found := _of_flattest(tiles, roughness)) is None:
        if looks is not None:
            return Speckle(looks)
        raise DataError(
            f"too small or too flat to measure looks, which needs a patch of {CELL} × "
            f"{CELL} valid pixels that vary; give --looks"
        )
    if found.support < _MOSTLY:
        found = _clear_of_floor(_outvoted(found, tiles, roughness), tiles, roughness)
    return replace(found, looks=looks or found.looks)


def flattest_speckle(tiles: Sequence[np.ndarray]) -> Speckle | None:
    """Measure the flattest ground, be it speckle or not."""
    return _of_flattest(tiles, Roughness(tiles))


def _outvoted(smooth: Speckle, tiles: Sequence[np.ndarray], roughness: Roughness) -> Speckle:
    """Weigh the flattest ground against the rest, if that is far rougher and may be speckle too."""
    # Where the smooth part is narrow, the flattest patches are mixed, and differ less than it does.
    least = roughness.least(_SIDE // 2)
    common, level = roughness.without_smoother(_FAR_ROUGHER * least, _SIDE)[0].commonest(_SIDE)
    if common.pixels < 2 * _ENOUGH:
        return smooth
    skewness = _skewness(common.cut(tiles, 200))
    if common.share > _ALIKE and skewness > _BUILT_UP:
        return smooth
    cut = level if common.share > _AGREED else min(level, _FAR_ROUGHER**2 * least)
    rest, lost = roughness.without_smoother(cut, _SIDE)
    if lost > 1 - _LARGE or not (rough := _of_flattest(tiles, rest)):
        return smooth
    even = rough.support > _EVEN
    rough = replace(rough, support=rough.support * (1 - lost))
    agreed = common.share > _AGREED and (
        smooth.looks > _DISAGREEING * rough.looks or level > _FAR_ROUGHER * least
    )
    smoothed = np.subtract(smooth.neighbour_correlation, rough.neighbour_correlation)
    if agreed and (smoothed.min() > _SMOOTHED or smoothed.max() > 2 * _SMOOTHED):
        return rough
    # Between a lake and a town there are fields of every roughness. Beside what is no speckle,
    # there is only its rim.
    abrupt = smooth.looks > _FEW and lost < 1.5 * smooth.support + 0.15
    plain = agreed and rough.looks < _FEW and skewness < _TEXTURED and (even or abrupt)
    # A real seabed is uneven, and rough in itself.
    stark = abrupt and 2 * rough.looks < _FEW and smooth.looks > _DISAGREEING**2 * rough.looks
    if not (plain or stark):
        return smooth
    if smooth.skewness > max(skewness, _FLOORED):
        return rough  # the smooth part rests on an offset, and is no rival
    if smooth.support > 1 - lost:
        return replace(smooth, rival=(rough.looks, 1 - lost))
    return replace(rough, rival=(smooth.looks, smooth.support) if smooth.support > _LARGE else None)


def _clear_of_floor(found: Speckle, tiles: Sequence[np.ndarray], roughness: Roughness) -> Speckle:
    """Take the bright ground instead, where the echo fades into a recorder's floor or offset.

    Such ground has every degree of smoothness, so no part of it can be outvoted. But it lacks the
    dark tail of speckle, and that skews it more than the bright ground. A lake is skewed less.
    """
    floored = found.skewness > _FLOORED
    if not (floored or found.looks > _FEW):
        return found
    rest, lost = roughness.brighter(_SIDE)
    if not (bright := _of_flattest(tiles, rest)):
        return found
    if bright.support < _MOSTLY:
        bright = _outvoted(bright, tiles, rest)
    floored &= bright.skewness < found.skewness and found.looks > 1.15 * bright.looks
    stark = 2 * bright.looks < _FEW and found.looks > _DISAGREEING**2 * bright.looks
    if bright.pixels < 2 * _ENOUGH or not (floored or (stark and bright.skewness < _SEABED)):
        return found
    rival = found.rival if found.rival and found.rival[0] > found.looks else None
    return replace(bright, support=bright.support * (1 - lost), rival=rival)


def _skewness(patches: np.ndarray) -> float:
    """Return that of the cube root within cells, which is 0 for speckle of any looks."""
    cells = cut_patches(np.cbrt(np.concatenate(patches), dtype=float), CELL).reshape(-1, CELL**2)
    cells = cells - cells.mean(axis=1, keepdims=True)
    cells = cells[cells.std(axis=1) > 0]  # which one with a missing pixel is not
    return (
        float(np.median((cells * cells * cells).mean(axis=1) / cells.std(axis=1) ** 3))
        if len(cells)
        else 1
    )


def _of_flattest(tiles: Sequence[np.ndarray], roughness: Roughness) -> Speckle | None:
    found = None
    for side in (_SIDE, _SIDE // 2, CELL):
        if found and found.pixels >= _ENOUGH and (side == CELL or found.support > _MOSTLY):
            break
        if finer := _measure(tiles, roughness.flattest(side)):
            found = _reconciled(found, finer, side) if found else finer
    if found and max(found.neighbour_correlation) > _COARSE:
        larger = _measure(tiles, roughness.flattest(2 * _SIDE))
        # They mend a small bias. Far fewer looks mean that they have caught the scene.
        if larger and larger.pixels >= 4 * _ENOUGH and larger.looks > 0.7 * found.looks:
            found = larger
    return found


def _reconciled(coarse: Speckle, fine: Speckle, side: int) -> Speckle:
    """Smaller patches fit between more edges, but are less precise: they must find much more."""
    if coarse.pixels < min(_ENOUGH, fine.pixels / 2):
        return fine
    gain = fine.looks / coarse.looks
    trust = float(np.interp(gain, _CLEARLY_MORE, (0, 1))) if side > CELL else 0.0
    return replace(fine if trust > 0.5 else coarse, looks=coarse.looks * gain**trust)


def _measure(tiles: Sequence[np.ndarray], flat: FlatPatches) -> Speckle | None:
    side = flat.side
    patches = flat.cut(tiles, _MOST_PIXELS // side**2)
    if not len(patches) or not len(relative := _relative(patches)):
        return None
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side).astype(np.float32)
    overlap = np.correlate(taper, taper, "full")[side:] / (taper @ taper)
    low = bin_radius(side) <= np.clip(side / 10, 1.5, 3.2)
    power = _periodograms(relative, np.outer(taper, taper))
    calm = _calmest(power, low[:, : side // 2 + 1])
    averages = min(len(calm), 2 * flat.pixels / side**2)  # overlapping patches repeat each other
    mean = whole_plane(power[calm].mean(axis=0, dtype=float), side)
    floor = fit_floor(mean, averages, ~low)
    correlated = len(floor.between_rows) + len(floor.between_columns) > 2
    if correlated and flat.share > _MOSTLY and mean.mean() < (1 + _UNEVEN) * floor.variance:
        longer = fit_floor(mean, averages, ~low, 1)
        # A faint tail adds a little variance. Any other change is the series following waves.
        floor = longer if 1 <= longer.variance / floor.variance < 1.12 else floor

    # Goldfinger (1982) eq. 41 at zero lag: the floor's variance is (1 + the scene's) / looks.
    scene = max(0.0, float(np.mean((mean - floor.power) * (floor.above | low))))
    looks = min((1 + scene) / floor.variance, _MOST_LOOKS)
    # On uneven ground a few bright pixels carry the floor, and it may err either way.
    textured = flat.share < 0.5 or mean.mean() * looks > 1 + 2 * _UNEVEN
    if scene > _UNEVEN or (looks < _HEAVY_TAILED and textured):
        steady = looks_from_log_variance(_log_floor(relative[calm], taper, averages, low).variance)
        looks = min(max(looks, steady), 1.1 * steady)
    skewness = _skewness(flat.cut(tiles, _SKEWED_PIXELS // side**2))
    correlations = _correlations(floor, overlap)
    return Speckle(looks, *correlations, flat.share, flat.pixels, skewness=skewness)


def _log_floor(relative: np.ndarray, taper: np.ndarray, averages: float, low: np.ndarray) -> Floor:
    """Fit the floor of the logarithm, to which a scene's edges only add.

    An edge puts its power on one line of its patch's spectrum, so a median over patches omits it.
    """
    logs = np.log(np.maximum(1 + relative, 1e-4))
    power = _periodograms(logs - logs.mean(axis=(1, 2), keepdims=True), np.outer(taper, taper))
    middle = whole_plane(np.median(power, axis=0).astype(float), len(taper)) / math.log(2)
    return fit_floor(middle, averages / 2, ~low)


def _relative(patches: np.ndarray) -> np.ndarray:
    """Return patches as intensity / mean − 1, and zero at targets and missing pixels."""
    area = patches[0].size
    valid = patches <= _brightest_speckle(patches)  # NaN is not
    counts = valid.sum(axis=(1, 2))
    mean = np.where(valid, patches, 0).sum(axis=(1, 2), dtype=float) / np.maximum(counts, 1)
    keep = (counts >= 0.85 * area) & (mean > 0)
    relative = (patches[keep] / mean[keep, None, None] - 1).astype(np.float32)
    relative *= np.sqrt(area / counts[keep])[:, None, None]  # makes up for missing pixels
    relative[~valid[keep]] = 0
    return relative[np.abs(relative).max(axis=(1, 2), initial=0) > 1e-6]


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


def _correlations(floor: Floor, overlap: np.ndarray) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the correlation between rows and between columns, less the taper's effect."""
    down, across = (
        tuple(map(float, np.clip(series / overlap[: len(series)], -0.5, 0.99)))
        for series in (floor.between_rows, floor.between_columns)
    )
    return down if abs(down[0]) >= _WHITE else (), across if abs(across[0]) >= _WHITE else ()
