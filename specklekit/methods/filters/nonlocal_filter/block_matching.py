"""Block matching: for each reference patch, the most similar patches near it.

References lie on a lattice. A whole row of them is matched at once, one in each vector lane. The
guide holds whole numbers, so that sums are exact and no order of adding can change a match.
"""

import numpy as np

from specklekit import compiled

STEP = 4  # pixels between references; it divides the side of every patch

# A candidate is one integer, its distance above its index, so that sorting needs no branch.
_INDEX_BITS = 10
_TOO_FAR = (1 << 21) - 1
_GUIDE_LIMIT = 1000
_OUTSIDE = 2500  # so far from the guide's range that one such pixel rules a candidate out


class Matcher:
    """Finds up to `count` patches of a side like each reference, within `radius` of it."""

    def __init__(self, guide: np.ndarray, side: int, radius: int, count: int):
        """`guide` is rounded to whole numbers; its width must be a multiple of `STEP`."""
        levels = np.rint(np.clip(guide, -_GUIDE_LIMIT, _GUIDE_LIMIT))
        levels[np.isnan(levels)] = _OUTSIDE
        # Columns STEP apart are stored side by side, as the lanes will want them.
        self._phases = levels.reshape(len(guide), -1, STEP).transpose(2, 0, 1).copy()
        self._side, self._count = side, count
        self._offsets = _disc(radius)
        self.columns = np.arange(radius, guide.shape[1] - side - radius + 1, STEP)

    def groups(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Match the references whose corners lie at `row` and `columns`.

        Returns the corners of each group's members, most similar first, as (group, member, axis),
        and the number of them that are near enough to use.
        """
        keys = np.full((self._count, len(self.columns)), _TOO_FAR << _INDEX_BITS, np.int32)
        cells = np.empty(len(self.columns) + self._side // STEP - 1, np.float32)
        work = np.empty(len(self.columns), np.int32)
        _rank(self._phases, row, self.columns[0], self._side, self._offsets, cells, work, keys)
        corners = self._offsets[keys.T & ((1 << _INDEX_BITS) - 1)]
        corners[..., 0] += row
        corners[..., 1] += self.columns[:, None]
        return corners, np.count_nonzero(keys >> _INDEX_BITS < _TOO_FAR, axis=0)


def _disc(radius: int) -> np.ndarray:
    """Return the offsets within a radius, nearest first, which is how ties are broken."""
    offsets = np.indices((2 * radius + 1, 2 * radius + 1)).reshape(2, -1).T - radius
    squared = np.square(offsets).sum(axis=1)
    inside = offsets[np.argsort(squared, kind="stable")[: np.sum(squared <= radius * (radius + 1))]]
    assert len(inside) <= 1 << _INDEX_BITS
    return inside


@compiled.kernel
def _rank(
    phases: np.ndarray,
    row: int,
    column: int,
    side: int,
    offsets: np.ndarray,
    cells: np.ndarray,
    candidate: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Keep the least keys of each reference in order, down the columns of `keys`."""
    for index in range(len(offsets)):
        _cell_distances(phases, row, column, offsets[index, 0], offsets[index, 1], side, cells)
        for x in range(len(candidate)):
            candidate[x] = 0
        for cell in range(side // STEP):
            for x in range(len(candidate)):
                candidate[x] += np.int32(min(cells[np.uint64(x + cell)], np.float32(_TOO_FAR)))
        for x in range(len(candidate)):
            candidate[x] = min(candidate[x], _TOO_FAR) << _INDEX_BITS | index
        for first in range(0, len(keys), 4):
            for x in range(len(candidate)):
                new = candidate[x]
                for rank in range(4):
                    held = keys[first + rank, x]
                    keys[first + rank, x], new = min(held, new), max(held, new)
                candidate[x] = new


@compiled.inline
def _cell_distances(
    phases: np.ndarray, row: int, column: int, down: int, across: int, side: int, cells: np.ndarray
) -> None:
    """Sum squared differences over cells `side` tall and STEP wide, which patches share."""
    for x in range(len(cells)):
        cells[x] = 0
    for here in range(column, column + STEP):
        there = here + across
        for top in range(row, row + side, STEP):
            for x in range(len(cells)):
                # Unsigned indices spare the test for negative ones, which would stop vectorising.
                a, b = np.uint64(x + here // STEP), np.uint64(x + there // STEP)
                total = cells[x]
                for i in range(STEP):
                    gap = phases[here % STEP, top + i, a] - phases[there % STEP, top + i + down, b]
                    total += gap * gap
                cells[x] = total
