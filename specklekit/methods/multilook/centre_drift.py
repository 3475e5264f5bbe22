"""Whether an axis's spectral centre stays in one place, as fixed sub-bands need.

The centre of a small cell is the phase of its correlation between neighbours. In Sentinel-1's TOPS
modes it runs through the whole azimuth spectrum every 150 rows or so.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_CELL = 8  # pixels along the axis: short enough that a sweep leaves the phase intact
_CLEAR = 9  # the squared correlation, over its noise, from which a cell's phase is trusted
_FEWEST_CLEAR = 0.1  # of the cells: below this the spectrum is flat and has no centre to move


@dataclass(frozen=True)
class Drift:
    """The root-mean-square wander of the centre, in cycles per pixel.

    Attributes
    ----------
    along
        Along the lines, which would turn into stripes.
    overall
        From line to line as well.
    """

    along: float = 0.0
    overall: float = 0.0


def measure_drift(tiles: Sequence[np.ndarray], lanes: Sequence[int]) -> Drift:
    """Measure the wander in tiles of lines. Tiles on the same lines have the same lane."""
    halves = [_cell_correlations(tile) for tile in tiles]
    lane = np.repeat(lanes, [half.shape[1] for half in halves])
    first, second = np.concatenate(halves, axis=1)
    if not len(lane):
        return Drift()
    # The two halves of a cell share a centre, so their difference is noise.
    correlation, noise = (first + second) / 2, np.mean(np.abs(first - second) ** 2) / 4
    clear = np.abs(correlation) ** 2 > _CLEAR * noise
    if clear.mean() < _FEWEST_CLEAR:
        return Drift()
    correlation, lane = correlation[clear], lane[clear]

    def wander(groups: list[np.ndarray]) -> float:
        arcs = np.concatenate([np.abs(g) * np.angle(g * g.sum().conj()) for g in groups])
        # A sweep moves every cell. Beside a bright shore, its sidelobes turn only a few.
        squares = np.minimum(arcs**2, np.quantile(arcs**2, 0.9))
        variance = (squares.mean() - noise / 2) / np.mean(np.abs(correlation) ** 2)
        return float(np.sqrt(max(variance, 0)) / (2 * np.pi))

    return Drift(wander([correlation[lane == each] for each in set(lanes)]), wander([correlation]))


def harmless_drift(bandwidth: float) -> float:
    """Return the wander up to which fixed sub-bands keep the level within about a tenth."""
    # A sweep smears the measured band, so a wide one must not raise the limit.
    return 0.06 * min(bandwidth, 2 / 3)


def _cell_correlations(tile: np.ndarray) -> np.ndarray:
    """Return the correlation of each well-filled cell, once from each half of its lines."""
    lines, cells = len(tile) // 2, (tile.shape[1] - 1) // _CELL
    tile = np.nan_to_num(tile[: 2 * lines, : cells * _CELL + 1])
    phase = np.sign(tile)  # so that a ship counts no more than the sea
    products = (phase[:, 1:] * phase[:, :-1].conj()).reshape(2, lines, cells, _CELL)
    counts = np.count_nonzero(products, axis=(1, 3))
    filled = (counts > lines * _CELL / 4).all(axis=0)
    return products.sum(axis=(1, 3))[:, filled] / counts[:, filled]
