"""Making the filters that work on amplitude forgive looks that are wrong.

Told too many looks, a filter that seeks structure finds it in the speckle, and draws mazes or
ripples. So it is run for the speckle that the image shows, and a plain share of what it removed is
put back. More looks then give a grainier image, and no pattern.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit import compiled
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.mean_restoration import keep_mean
from specklekit.methods.speckle.model import Speckle, amplitude_speckle
from specklekit.methods.speckle.patches import cut_patches

_SIDE = 24
_MOST_PATCHES = 600
_CALM_SHARE = 0.25
_TOLERANCE = 1.1  # the most by which `shown_looks` exceeds the looks of pure speckle
_MOST_LOOKS = 1e9
_MOST_SURPLUS = 2.0


@dataclass(frozen=True)
class Grain:
    """The speckle that a filter is to remove from amplitude, and how much of it to put back.

    Attributes
    ----------
    looks
        Those that were stated, or fewer if the image shows fewer.
    mean, contrast
        The mean of the amplitude's speckle, and its standard deviation over that mean.
    kept
        The share of the input in the result.
    """

    looks: float
    mean: float
    contrast: float
    kept: float

    @classmethod
    def of(cls, stated: Speckle, shown: float | None) -> "Grain":
        """Reconcile the stated speckle with what `shown_looks` found, if it found anything."""
        looks = min(stated.looks, shown or math.inf)
        mean, deviation = amplitude_speckle(looks)
        # An image with less speckle than claimed must not be brightened for what it does not have.
        true_mean, _ = amplitude_speckle(max(looks, (shown or 0) / _TOLERANCE))
        # Wiener's share for the surplus, were it texture, is squared: a small one is only error.
        return cls(looks, true_mean, deviation / mean, (1 - looks / stated.looks) ** 2)

    def finish(
        self, observed: np.ndarray, estimate: np.ndarray, level: float, origin: Pair = (0, 0)
    ) -> np.ndarray:
        """Give an estimate of intensity its mean and its grain; the arguments are `keep_mean`'s."""
        result = keep_mean(observed, estimate, level, origin)
        if self.kept:
            result *= 1 - self.kept
            result += self.kept * observed
        return result


def shown_looks(tiles: Sequence[np.ndarray], speckle: Speckle) -> float | None:
    """Return the looks that the calmer patches of intensity show, given the speckle's correlation.

    This is a check, which errs towards too many. It is None without a whole patch.
    """
    patches = np.concatenate([cut_patches(tile, _SIDE) for tile in tiles])
    patches = np.maximum(patches[:: 1 + len(patches) // _MOST_PATCHES].astype(float), 0)
    power = patches.mean(axis=(1, 2))
    if not (usable := power > 0).any():  # which leaves out those with NaN
        return None
    amplitude = np.sqrt(patches[usable] / power[usable, None, None])

    # Differences between pixels a grain apart are nearly blind to the scene, but each to another
    # part of it.
    (down, left_down), (along, left_along) = map(
        _grain_lag, (speckle.between_rows, speckle.between_columns)
    )
    rows = (amplitude[:, down:] - amplitude[:, :-down]) / math.sqrt(2 * left_down)
    columns, both = (
        (plane[..., along:] - plane[..., :-along]) / math.sqrt(2 * left_along)
        for plane in (amplitude, rows)
    )
    variances = [np.square(steps).mean(axis=(1, 2)) for steps in (rows, columns, both)]
    return looks_of_amplitude(np.quantile(variances, _CALM_SHARE, axis=1).min())


@compiled.inline
def surplus_at(whole: np.float32, fine: np.float32) -> np.float32:
    """Return the factor by which the noise around a pixel exceeds its model.

    Looks vary over a scene, so a surplus of variance counts as noise if it is as fine as the noise.
    `whole` and `fine` are the local variances of all detail and of the finest, each over what the
    model's noise would give.
    """
    zero, most = np.float32(0), np.float32(_MOST_SURPLUS)
    # Coarse detail brings fine detail with it, and a very large surplus is the scene's own.
    scene = np.float32(4) * max(whole - fine, zero) + most * max(fine - most, zero)
    return min(max(np.float32(1), fine - scene), most)


def local_surplus(whole: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Return `surplus_at` each pixel of two planes."""
    result = np.empty(whole.shape, np.float32)
    _fill_surplus(whole.ravel(), fine.ravel(), result.ravel())
    return result


@compiled.kernel
def _fill_surplus(whole: np.ndarray, fine: np.ndarray, result: np.ndarray) -> None:
    for k in range(len(result)):
        result[k] = surplus_at(whole[k], fine[k])


def looks_of_amplitude(variance: float) -> float:
    """Return the looks of amplitude speckle that has this variance, and a mean square of 1."""
    few, many = 1 / _MOST_LOOKS, _MOST_LOOKS
    for _ in range(40):
        looks = math.sqrt(few * many)
        few, many = (looks, many) if amplitude_speckle(looks)[1] ** 2 > variance else (few, looks)
    return looks


def _grain_lag(correlations: tuple[float, ...]) -> tuple[int, float]:
    """Return the first lag at which speckle is mostly new, and the share that is."""
    series = (*correlations[: _SIDE // 3 - 1], 0.0)
    return next((lag, 1 - a) for lag, a in enumerate(series, 1) if a < 0.5)
