"""The block Kalman filter as the engine sees it."""

from collections.abc import Callable, Sequence

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.filters.kalman.ar_model import Model
from specklekit.methods.filters.kalman.deblurring.degradation import Degradation, speckle_colour
from specklekit.methods.filters.kalman.lattice import Lattice
from specklekit.methods.filters.kalman.preset_best import BestPreset
from specklekit.methods.filters.kalman.preset_paper import PaperPreset
from specklekit.methods.filters.kalman.scene_statistics import divided, survey
from specklekit.methods.filters.residual_speckle import Grain, shown_looks
from specklekit.methods.speckle.model import Speckle

_PRESETS: dict[str, type[BestPreset | PaperPreset]] = {"best": BestPreset, "paper": PaperPreset}
_RUN_IN = 26  # pixels in which the recursion and the local statistics forget how they started
_LEAST_SHARE = 0.05  # of the observed value: speckle never raises a pixel twenty-fold


class BlockKalman(BlockFilter):
    """Estimates x from y = γ x + v, with statistics taken from `tiles` of y.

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
        self.halo = (_RUN_IN + lattice.height, max(32, _RUN_IN + lattice.rim))
        self.survey = survey(tiles, degradation)
        self._preset = _PRESETS[preset](self.survey, lattice)
        self._speckle_mean = degradation.speckle_mean
        #: The image model that the filter starts from.
        self.model = self._preset.model
        #: Told of each cell: where it lies, how many valid pixels it has, and its last model.
        self.on_model: Callable[[Pair, int, Model], None] | None = None

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        shape = self.core(padded).shape
        result = np.empty(shape, np.float32)
        (height, width), (rows, columns) = self.step, self.halo
        for top in range(0, shape[0], height):
            for left in range(0, shape[1], width):
                cell = padded[top : top + height + 2 * rows, left : left + width + 2 * columns]
                part = result[top : top + height, left : left + width]
                if pixels := np.count_nonzero(~np.isnan(self.core(cell))):
                    corner = origin[0] + top - rows, origin[1] + left - columns
                    estimate, model = self._cell(cell, corner)
                    part[...] = self.core(estimate)
                    if self.on_model:
                        self.on_model(corner, int(pixels), model)
                else:
                    part[...] = np.nan
        return result

    def _cell(self, cell: np.ndarray, corner: Pair) -> tuple[np.ndarray, Model]:
        """Return the estimate of a cell and its halo, which starts at `corner`, and its model."""
        valid = ~np.isnan(cell)
        values = divided(cell, self.survey.unit)
        fill_gaps(values)
        estimate, model = self._preset(values, valid)
        if self.survey.never_negative:  # a linear estimate can undershoot beside a bright edge
            np.maximum(estimate, np.multiply(values, _LEAST_SHARE, out=values), out=estimate)
        estimate *= np.float32(self.survey.unit / self._speckle_mean)
        return estimate, model


class AmplitudeKalman(BlockKalman):
    """Takes intensity and returns it, but filters amplitude, whose speckle is nearer Gaussian."""

    def __init__(
        self, tiles: Sequence[np.ndarray], speckle: Speckle, order: int = 2, preset: str = "best"
    ):
        self._grain = grain = Grain.of(speckle, shown_looks(tiles, speckle))
        degradation = Degradation(
            grain.mean,
            grain.mean * grain.contrast,
            colour=speckle_colour(speckle),
            steady_targets=True,
        )
        super().__init__([_root(tile) for tile in tiles], degradation, order, preset)
        self._level = (self.survey.unit / grain.mean) ** 2

    def _cell(self, cell: np.ndarray, corner: Pair) -> tuple[np.ndarray, Model]:
        amplitude, model = super()._cell(_root(cell), corner)
        intensity = np.square(amplitude, out=amplitude)
        if (negative := cell < 0).any():  # ratios to so dark an estimate would mislead the means
            lift = -2 * cell[negative].mean()
            lifted = self._grain.finish(cell + lift, intensity + lift, self._level, corner)
            return lifted - lift, model
        return self._grain.finish(cell, intensity, self._level, corner), model


def _root(intensity: np.ndarray) -> np.ndarray:
    amplitude = np.maximum(intensity, 0)
    return np.sqrt(amplitude, out=amplitude)
