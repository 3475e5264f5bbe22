"""Finding the parts of a scene that hold speckle and nothing else.

Texture can only add to the roughness of speckle. So the patches that hold none form the lowest
cluster of roughness, whose width is that of chance alone. Keeping the whole cluster, and not just
its smoothest members, keeps the choice from biasing what is then measured.

What is no speckle at all may be smoother still: a sonar's water column, or a shadow on the
recorder's floor. So patches that pile up at a few values are set aside, and `commonest` lets the
rest of the image outvote a smooth part.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

CELL = 8  # patches are whole cells, and start at any cell

_LAG = 2  # at one pixel, correlated speckle would hide most of its own roughness
_LEAST_SHARE = 0.02  # of the patches: a smaller cluster may be an artefact
_LEAST_PATCHES = 2.5  # counted without overlap
_TOO_SMOOTH = 1 / 40  # of the usual roughness: fill or a blurred seam, and no speckle
_CLIPPED = 0.02  # the share of a patch that may lie at the scene's greatest value
# The share of a cell's pixels that may repeat its least or greatest value. Speckle passes this
# only where it spreads over about one count, or where a tenth of it lies on a floor or a ceiling.
_PILED = 0.06
_LEAST_LEFT = 0.1  # of the patches; if nearly all pile up, the rest are not typical
_AGREEING = 0.15  # patches within this of one logarithm of roughness differ by chance
_DARKER = 0.7  # of the patches
_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


@dataclass(frozen=True)
class FlatPatches:
    """Chosen patches, as the tile, row and column of each, and the ground that they cover."""

    side: int
    places: np.ndarray
    pixels: int
    share: float

    def cut(self, tiles: Sequence[np.ndarray], most: int) -> np.ndarray:
        """Return up to `most` of them, spread evenly, and stacked along a first axis."""
        count, side = len(self.places), self.side
        places = self.places[np.linspace(0, count - 1, min(most, count)).astype(int)]
        cut = [tiles[tile][top : top + side, left : left + side] for tile, top, left in places]
        return np.array(cut, np.float32).reshape(-1, side, side)


class Roughness:
    """How much near pixels differ, in each cell of some tiles of intensity.

    It is the mean of ((a − b)/(a + b))², which is 1/(2L + 1) for independent speckle of L looks,
    and which no bright target can raise above 1.
    """

    def __init__(self, tiles: Sequence[np.ndarray]):
        top = max((np.fmax.reduce(tile, axis=None) for tile in tiles), default=np.nan)
        self._cells = [_cell_statistics(tile, top) for tile in tiles]
        self._valid = sum(float(cells[2].sum()) for cells in self._cells)

    def flattest(self, side: int) -> FlatPatches:
        """Return the patches of this side that are as smooth as speckle alone would leave them."""
        span = side // CELL
        places, mean, square = self._sound(span)
        if span > 1 and len(places):
            # Cells are nearly independent, so their scatter gives that of their patch's mean.
            scatter = np.maximum(square / mean**2 - 1, 0) / (span**2 - 1)
            chance = math.sqrt(scatter[mean <= np.quantile(mean, 0.1)].mean())
            least = max(_LEAST_SHARE * len(places), _LEAST_PATCHES * span**2)
            places = places[_lowest_cluster(np.log(mean), min(chance, 2.4 / side), least)]
        return self._chosen(places, span)

    def least(self, side: int) -> float:
        """Return the roughness of the smoothest patches, short of the odd one."""
        _, mean, _ = self._sound(side // CELL)
        return float(np.quantile(mean, 0.005)) if len(mean) else 0.0

    def commonest(self, side: int) -> tuple[FlatPatches, float]:
        """Return the largest group of patches that are about equally rough, and that roughness."""
        places, mean, _ = self._sound(side // CELL)
        ranked = np.sort(logs := np.log(mean))
        counts = np.searchsorted(ranked, ranked + 2 * _AGREEING) - np.arange(len(ranked))
        middle = ranked[counts.argmax()] + _AGREEING if len(ranked) else 0.0
        return self._chosen(places[abs(logs - middle) <= _AGREEING], side // CELL), math.exp(middle)

    def without_smoother(self, than: float, side: int) -> tuple["Roughness", float]:
        """Return the cells outside the patches that are clearly smoother, and the share lost."""
        smooth = []
        for span in (side // CELL, side // CELL // 2):
            places, mean, _ = self._sound(span)
            smooth.append(self._covered(places[mean < than * math.exp(-1.2 / span)], span))
        return self._without(smooth[0] | smooth[1])

    def brighter(self, side: int) -> tuple["Roughness", float]:
        """Return the cells of the brighter patches, and the share lost."""
        places, (_, _, valid, _, _, level) = self._patches(span := side // CELL)
        places, level = places[valid >= 0.9], level[valid >= 0.9]
        bright = level >= (np.quantile(level, _DARKER) if len(level) else 0)
        return self._without(~self._covered(places[bright], span))

    def _without(self, unwanted: np.ndarray) -> tuple["Roughness", float]:
        rest = copy.copy(self)
        rest._cells = [cells.copy() for cells in self._cells]
        for cells, own in zip(rest._cells, unwanted, strict=True):
            cells[2, own[: cells.shape[1], : cells.shape[2]]] = 0
        rest._valid = sum(float(cells[2].sum()) for cells in rest._cells)
        return rest, 1 - rest._valid / (self._valid or 1)

    def _sound(self, span: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the patches that may hold speckle, with their roughness and its mean square."""
        places, (mean, square, valid, clipped, piled, _) = self._patches(span)
        usable = (valid >= 0.9) & (mean > 1e-12)
        if (spread := usable & (piled <= _PILED)).sum() > _LEAST_LEFT * usable.sum():
            usable = spread
        for sound in (clipped <= _CLIPPED, mean > _TOO_SMOOTH * _median(mean[usable])):
            usable = usable & sound if (usable & sound).any() else usable
        return places[usable], mean[usable], square[usable]

    def _chosen(self, places: np.ndarray, span: int) -> FlatPatches:
        cells = int(self._covered(places, span).sum())
        share = min(cells / (self._valid or 1), 1.0)
        return FlatPatches(span * CELL, places * (1, CELL, CELL), cells * CELL**2, share)

    def _patches(self, span: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each patch's place in cells, and the means of its cells' statistics."""
        places, means = [np.empty((0, 3), int)], [np.empty((6, 0))]
        for number, cells in enumerate(self._cells):
            down, across = (size - span + 1 for size in cells.shape[1:])
            if min(down, across) > 0:
                rows = sum(cells[:, i : i + down] for i in range(span))
                sums = sum(np.asarray(rows)[:, :, j : j + across] for j in range(span))
                means.append(np.reshape(sums, (6, -1)) / span**2)
                places.append(
                    np.indices((1, down, across)).reshape(3, -1).T + np.array([number, 0, 0])
                )
        return np.concatenate(places), np.concatenate(means, axis=1)

    def _covered(self, places: np.ndarray, span: int) -> np.ndarray:
        sides = np.max([(0, 0), *(cells.shape[1:] for cells in self._cells)], axis=0)
        covered = np.zeros((len(self._cells), *sides), bool)
        for down, across in np.ndindex(span, span):
            covered[places[:, 0], places[:, 1] + down, places[:, 2] + across] = True
        return covered


def _cell_statistics(tile: np.ndarray, top: float) -> np.ndarray:
    """Return each cell's roughness, its square, the shares valid, clipped and piled, and level."""
    down, across = (size // CELL for size in tile.shape)
    tile = tile[: down * CELL, : across * CELL]
    if not tile.size:
        return np.zeros((6, down, across))

    def cell_sums(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(down, CELL, -1).sum(axis=1, dtype=np.float32)
        return rows.reshape(down, across, CELL).sum(axis=2, dtype=float)

    total, pairs = np.zeros((2, *tile.shape), np.float32)
    for first, second in ((np.s_[_LAG:], np.s_[:-_LAG]), (np.s_[:, _LAG:], np.s_[:, :-_LAG])):
        with np.errstate(all="ignore"):
            contrast = np.square((tile[first] - tile[second]) / (tile[first] + tile[second]))
        pairs[first] += contrast == contrast
        total[first] += np.minimum(np.fmax(contrast, 0), 1)
    roughness = cell_sums(total) / np.maximum(cell_sums(pairs), 1)
    valid, clipped = (cell_sums(mask) / CELL**2 for mask in (tile == tile, tile == top))
    cells, piled = tile.reshape(down, CELL, across, CELL), np.zeros((down, across))
    for choose in (np.fmin, np.fmax):
        extreme = choose.reduce(choose.reduce(cells, axis=1), axis=2).repeat(CELL, axis=1)
        piled += cell_sums(cells.reshape(down, CELL, -1) == extreme[:, None]) - 1
    level = np.log(np.fmax(cell_sums(np.fmax(tile, 0)), 1e-30))
    return np.array([roughness, roughness**2, valid, clipped, piled / CELL**2, level])


def _lowest_cluster(values: np.ndarray, sigma: float, least: float) -> np.ndarray:
    """Mark the lowest group of at least `least` values that scatter by `sigma`.

    Its centre is the first value below which the others lie as the lower half of a normal does.
    """
    ranked = np.sort(values)
    starts = np.searchsorted(ranked, ranked - 3 * sigma)
    ends, sums = np.arange(1, len(ranked) + 1), np.concatenate([[0], np.cumsum(ranked)])
    depth = ranked - (sums[ends] - sums[starts]) / (ends - starts)
    centred = (ends - starts >= least / 2) & (depth >= _HALF_NORMAL_MEAN * sigma)
    centre = ranked[centred][0] if centred.any() else ranked[len(ranked) // 2]
    return (values >= centre - 4 * sigma) & (values <= centre + 2 * sigma)


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else 0.0
