"""The block Kalman filter as the engine sees it."""

import math
from collections.abc import Sequence

import numpy as np

from specklekit.methods.bkf.best import BestPreset
from specklekit.methods.bkf.degradation import Degradation
from specklekit.methods.bkf.lattice import Lattice
from specklekit.methods.bkf.paper import PaperPreset
from specklekit.methods.bkf.survey import survey
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.gaps import fill_gaps
from specklekit.methods.speckle.model import Speckle, amplitude_speckle
from specklekit.methods.speckle.patches import cut_patches

_PRESETS: dict[str, type[BestPreset | PaperPreset]] = {"best": BestPreset, "paper": PaperPreset}
_RUN_IN = 24  # pixels in which the recursion forgets how it started
_LEAST_SHARE = 0.05  # of the observed value: speckle never raises a pixel twenty-fold


class BlockKalman(BlockFilter):
    """Estimates x from y = (γ x) ∗ h + v, with statistics taken from `tiles` of y.

    A recursive filter remembers without limit, so it restarts in the halo of each cell of a fixed
    grid. That makes the result independent of how the scene is cut into blocks.
    """

    step = block = (512, 1024)  # the cell
    bytes_per_pixel = 96

    def __init__(
        self,
        tiles: Sequence[np.ndarray],
        degradation: Degradation,
        order: int = 2,
        preset: str = "best",
    ):
        lattice = Lattice(order)
        self.halo = (_RUN_IN, max(32, 16 + lattice.rim))
        self.survey = survey(tiles, degradation)
        self._preset = _PRESETS[preset](self.survey, lattice)
        self._speckle_mean = degradation.speckle_mean
        #: The image model that the filter starts from.
        self.model = self._preset.model

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        shape = self.core(padded).shape
        result = np.empty(shape, np.float32)
        (height, width), (rows, columns) = self.step, self.halo
        for top in range(0, shape[0], height):
            for left in range(0, shape[1], width):
                cell = padded[top : top + height + 2 * rows, left : left + width + 2 * columns]
                result[top : top + height, left : left + width] = self._cell(cell)
        return result

    def _cell(self, cell: np.ndarray) -> np.ndarray:
        valid = ~np.isnan(cell)
        if not self.core(valid).any():
            return self.core(cell)
        values = self.survey.in_units(cell)
        fill_gaps(values)
        estimate = self.core(self._preset(values, valid))
        if self.survey.never_negative:  # a linear estimate can undershoot beside a bright edge
            estimate = np.maximum(estimate, _LEAST_SHARE * self.core(values))
        return estimate * np.float32(self.survey.unit / self._speckle_mean)


class AmplitudeKalman(BlockKalman):
    """Takes intensity and returns it, but filters amplitude, whose speckle is nearer Gaussian."""

    def __init__(
        self, tiles: Sequence[np.ndarray], speckle: Speckle, order: int = 2, preset: str = "best"
    ):
        amplitudes = [_root(tile) for tile in tiles]
        mean, std = amplitude_speckle(speckle.looks)
        # The mean of amplitude speckle is 1/√(1 + contrast²). An image with less speckle than
        # claimed must not be brightened for what it does not have.
        contrast = min(std / mean, 1.1 * _contrast(amplitudes))
        mean_seen = 1 / math.hypot(1, contrast)
        degradation = Degradation(
            mean_seen, mean_seen * std / mean, correlation=speckle, steady_targets=True
        )
        super().__init__(amplitudes, degradation, order, preset)

    def _cell(self, cell: np.ndarray) -> np.ndarray:
        return np.square(super()._cell(_root(cell)))


def _root(intensity: np.ndarray) -> np.ndarray:
    return np.sqrt(np.clip(intensity, 0, np.inf))


def _contrast(tiles: Sequence[np.ndarray]) -> float:
    """Return the usual ratio of standard deviation to mean, in small patches."""
    patches = np.concatenate([cut_patches(tile, 16) for tile in tiles]).reshape(-1, 256)
    patches = patches[patches.mean(axis=1) > 0]  # which leaves out those with NaN
    if len(patches):
        return float(np.median(patches.std(axis=1, dtype=float) / patches.mean(axis=1)))
    pixels = np.concatenate([tile[tile > 0] for tile in tiles])
    return float(pixels.std(dtype=float) / pixels.mean()) if pixels.size else 0.0
