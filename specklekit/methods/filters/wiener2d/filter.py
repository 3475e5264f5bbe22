"""The filter itself, on overlapping segments.

A spectrum is estimated at nodes two segments apart; each segment's gain is interpolated between
nodes, and the sine tapers add up without seams.

The two segments of a pair share a gain, which is real and even, so their transforms never need to
be parted. A block is swept from the top, and each row of pairs is kept until the nodes below it
are known.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specklekit.compiled import flat, kernel, scratch
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.filters.wiener2d.contrast import Added, Multiplied
from specklekit.methods.filters.wiener2d.gain import WienerGain
from specklekit.methods.filters.wiener2d.segments import Analysis, Synthesis
from specklekit.methods.spectra.taper import Taper

_NODE = 4  # hops between nodes, and the half-height of the tent that weights a node's segments
_BESIDE = 2 / 3  # the weight of the pairs to the left and right of a node's own
_CRESTS = 4.5
_BLOCK = 1536  # larger ones waste less on their halo, but two threads then pass 512 MiB


def filter_segment(least: int, longest_wave: float, scene: Pair) -> int:
    """Return a segment longer than a spectrum needs, if the waves are long and the scene has room.

    The gain is as wide as the taper makes a peak, and lets that much more speckle through.
    """
    sides = [side for side in (192, 256) if side > least and 3 * side <= min(scene)]
    fitting = (side for side in [least, *sides] if side >= _CRESTS * longest_wave)
    return next(fitting, max([least, *sides]))


@dataclass(frozen=True)
class _Nodes:
    """The running sums of one row of nodes.

    `sums` holds each node's weighted shares of valid pixels, their squares, and their products with
    the segments' cover, which give the number of segments that it is worth.
    """

    powers: np.ndarray
    sums: np.ndarray

    @classmethod
    def empty(cls, count: int, side: int) -> "_Nodes":
        return cls(np.zeros((count, side, side), np.float32), np.zeros((count, 3)))


class LocalWiener(BlockFilter):
    """Applies the gain S / (S + N) of the spectrum about each place.

    Parameters
    ----------
    floor
        The noise's spectrum for segments of the contrast, in `fft2` layout. Its side,
        a multiple of 16, is the segments'.
    follow_floor
        Let the floor's height vary across the scene; its shape never does.
    passband
        A weight for each bin, in the same layout.
    """

    bytes_per_pixel = 8

    def __init__(
        self,
        noise: Multiplied | Added,
        floor: np.ndarray,
        follow_floor: bool = True,
        passband: np.ndarray | None = None,
    ):
        self.noise, self.taper = noise, Taper("sine", len(floor))
        self.gain = WienerGain(
            floor.T, self.taper, follow_floor, None if passband is None else passband.T
        )
        step = _NODE * self.taper.hop
        self.step, self.halo = (step, step), (step + noise.reach, step + noise.reach)
        self.block = max(_BLOCK, 3 * step), max(_BLOCK, 3 * step)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        height, width = self.core(padded).shape
        result = np.empty((height, width), np.float32)
        self.noise.split(padded, result, self.halo[0])
        hop, nodes = self.taper.hop, 1 + math.ceil(width / self.step[1])
        synthesis = Synthesis(self.taper, 2 * nodes - 1)
        rows = self._rows_with_gains(padded, nodes)
        synthesis(*next(rows))  # its upper half lies above the block
        for top, row in zip(range(0, height, hop), rows, strict=False):
            self.noise.join(synthesis(*row), 2 * hop, result[top : top + hop])
        return result

    def _rows_with_gains(
        self, contrast: np.ndarray, nodes: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
        """Yield without end each row of pairs, from the one on the block's upper edge, with the
        gains of the nodes above and below it, and its place between those."""
        side, hop, margin = self.taper.side, self.taper.hop, self.noise.reach
        analysis = Analysis(self.taper, 2 * nodes + 1)
        kept = np.empty((2 * _NODE - 1, 2 * nodes + 1, side, side), np.complex64)
        analysis(contrast, margin, margin, kept[0])
        upper, lower, above = _Nodes.empty(nodes, side), _Nodes.empty(nodes, side), None
        for row in itertools.count(1):  # the hops from the margin to the segments' middle
            spectra = kept[row % len(kept)]
            covers = analysis(contrast, margin + row * hop, margin, spectra)
            share = row % _NODE / _NODE
            # The first row of nodes has none above it.
            shares = (1 - share, share) if row >= _NODE else (share, 0.0)
            if covers.any():
                _add_to_nodes(
                    spectra, covers, *shares, upper.powers, upper.sums, lower.powers, lower.sums
                )
            if row > _NODE and row % _NODE == _NODE - 1:
                below = self._gains(upper)
                for place in range(_NODE if above is None else 1, _NODE + 1):
                    ready = kept[(row + place) % len(kept), 1:-1]
                    yield ready, below if above is None else above, below, place / _NODE
                above, upper, lower = below, lower, _Nodes.empty(nodes, side)

    def _gains(self, nodes: _Nodes) -> np.ndarray:
        """Turn a row of nodes' powers into their gains, in place."""
        for power, (cover, squares, valid) in zip(nodes.powers, nodes.sums, strict=True):
            if cover > 1e-6:
                averages = max(self.taper.independent(cover * valid / squares), 0.25)
                self.gain.from_pairs(power, cover * self.taper.hop**2, averages)
        return nodes.powers


@kernel
def _add_to_nodes(
    spectra: np.ndarray,
    covers: np.ndarray,
    upper_share: float,
    lower_share: float,
    upper: np.ndarray,
    upper_sums: np.ndarray,
    lower: np.ndarray,
    lower_sums: np.ndarray,
) -> None:
    """Add the power of the three pairs about each node to the rows of nodes below and above."""
    weights = scratch(3, np.float32)
    for node in range(len(upper)):
        for place in range(3):
            one, other = covers[2 * node + place, 0], covers[2 * node + place, 1]
            squares = one * one + other * other
            # Segments with wide gaps count less: the gaps' own edges are in their spectra.
            weight = (1 if place == 1 else _BESIDE) * squares / max(one + other, 1e-9)
            weights[place] = weight
            for sums, share in ((lower_sums, lower_share), (upper_sums, upper_share)):
                sums[node, 0] += share * weight * (one + other)
                sums[node, 1] += (share * weight) ** 2 * squares
                sums[node, 2] += share * weight * squares
        a, b = flat(spectra[2 * node]), flat(spectra[2 * node + 1])
        c = flat(spectra[2 * node + 2])
        below, above = flat(lower[node]), flat(upper[node])
        left, own, right = weights[0], weights[1], weights[2]
        for k in range(len(a)):
            power = left * (a[k].real * a[k].real + a[k].imag * a[k].imag)
            power += own * (b[k].real * b[k].real + b[k].imag * b[k].imag)
            power += right * (c[k].real * c[k].real + c[k].imag * c[k].imag)
            below[k] += np.float32(lower_share) * power
            above[k] += np.float32(upper_share) * power
