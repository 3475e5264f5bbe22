"""The paper's measurements: the coherence curve, the looks obtained, and the trade-off."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.multilook.axis_spectrum import AxisSpectrum
from specklekit.methods.multilook.compound import Compound
from specklekit.methods.multilook.subbands import SubBands
from specklekit.methods.multilook.theory import Split, fit_alpha, gaussian_looks, window

_SHIFTS = np.arange(21) / 20
_SHIFTED_LOOKS = range(2, 12)
_TRADE_OFF_LOOKS = range(1, 9)
_TRADE_OFF_CELL = 16  # pixels: a tile holds too few coarser cells to measure
_PATCH_CELLS = 256  # with fewer, a patch looks smoother than it is; with more, it takes in texture
_SMALLEST_PATCH, _LARGEST_PATCH = 32, 128
_FEWEST_PIXELS = 64


@dataclass(frozen=True)
class CoherenceCurve:
    """The coherence of two looks against their shift, and the α of its Gaussian fit (Fig. 1)."""

    shift: np.ndarray
    measured: np.ndarray
    alpha: float


@dataclass(frozen=True)
class Shifted:
    """The looks that sub-bands of half the band give at one shift (Fig. 2), by eq. 9.

    The prediction takes the coherences of the filters, and the model those of the Gaussian fit.
    """

    looks: int
    shift: float
    looks_predicted: float
    looks_gaussian_model: float


@dataclass(frozen=True)
class Trade:
    """What one number of looks gives and costs (Figs 3 and 4).

    Losses are for one axis. The looks are measured as in the paper, by `looks_in_patches`.
    Detectability is those over the growth of the resolution cell, to which each split axis
    contributes.
    """

    looks: int
    looks_predicted: float
    looks_measured: float
    resolution_loss: float
    resolution_loss_nominal: float
    detectability: float
    detectability_nominal: float


def coherence_curve(spectrum: AxisSpectrum, taper: str) -> CoherenceCurve:
    """Measure eq. 6 for two looks of half the band each, as they move apart from its centre.

    By Parseval's theorem, the mean of UᵢUⱼ* is the image's power summed under both windows.
    """
    position = (np.arange(2000) + 0.5) / 2000 - 0.5
    power = spectrum.power_at(spectrum.centre + spectrum.bandwidth * position)
    power *= spectrum.flattening(position) ** 2
    lower, upper = (window(taper, 2 * position + side * _SHIFTS[:, None]) for side in (0.5, -0.5))
    measured = (lower * upper) @ power / np.sqrt((lower**2 @ power) * (upper**2 @ power))
    return CoherenceCurve(_SHIFTS, measured, fit_alpha(_SHIFTS, measured))


def looks_against_shift(spectrum: AxisSpectrum, taper: str, alpha: float) -> list[Shifted]:
    """Fill the band with ever more sub-bands of half its width, at a nominal loss of 2."""
    splits = [Split(looks, 1 / (looks - 1), taper) for looks in _SHIFTED_LOOKS]
    return [
        Shifted(s.looks, s.shift, SubBands(spectrum, s).predicted_looks(), gaussian_looks(s, alpha))
        for s in splits
    ]


def looks_in_patches(tiles: Sequence[np.ndarray], cell: float = 1) -> float:
    """Return the median of mean² / variance over patches of intensity (eqs 1 and 5), or NaN.

    This is the paper's measure, in which the scene's texture counts as speckle. Patches are fitted
    to `cell`, the pixels in a resolution cell.
    """
    side = min(math.ceil(max(math.sqrt(_PATCH_CELLS * cell), _SMALLEST_PATCH)), _LARGEST_PATCH)
    height, width = (min(side, max(tile.shape[axis] for tile in tiles)) for axis in (0, 1))
    patches = np.concatenate([_patches(tile, (height, width)) for tile in tiles])
    counts = np.count_nonzero(~np.isnan(patches), axis=1)
    patches = patches[counts >= max(_FEWEST_PIXELS, 0.75 * counts.max(initial=0))].astype(float)
    mean, variance = np.nanmean(patches, axis=1), np.nanvar(patches, axis=1)
    varied = variance > 1e-12 * mean**2
    return float(np.median(mean[varied] ** 2 / variance[varied])) if varied.any() else math.nan


def trade_off_trials(spectra: Mapping[int, AxisSpectrum], split: Split) -> list[Split]:
    """Return `split` with one to eight looks, as far as the bands have room for them."""
    trials = (replace(split, looks=looks) for looks in _TRADE_OFF_LOOKS)
    widest = min(_TRADE_OFF_CELL * spectrum.bandwidth for spectrum in spectra.values())
    return [trial for trial in trials if trial.nominal_loss <= widest]


def trade(tiles: Sequence[np.ndarray], spectra: Mapping[int, AxisSpectrum], trial: Split) -> Trade:
    """Compound some complex tiles, and return what the trial gains and what it costs."""
    axes = {axis: SubBands(spectrum, trial) for axis, spectrum in spectra.items()}
    method = Compound(axes)
    in_patches = looks_in_patches([method.whole(tile)[0] for tile in tiles], method.cell)
    growth = math.prod(bands.true_loss() for bands in axes.values())
    return Trade(
        looks=trial.looks,
        looks_predicted=math.prod(bands.predicted_looks() for bands in axes.values()),
        looks_measured=in_patches,
        resolution_loss=growth ** (1 / len(axes)),
        resolution_loss_nominal=trial.nominal_loss,
        detectability=in_patches / growth,
        detectability_nominal=in_patches / trial.nominal_loss ** len(axes),
    )


def _patches(tile: np.ndarray, shape: Pair) -> np.ndarray:
    """Return the whole patches of a tile, one to a row."""
    down, across = tile.shape[0] // shape[0], tile.shape[1] // shape[1]
    grid = tile[: down * shape[0], : across * shape[1]].reshape(down, shape[0], across, shape[1])
    return grid.swapaxes(1, 2).reshape(down * across, math.prod(shape))
