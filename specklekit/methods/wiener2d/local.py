"""The filter itself, on overlapping segments.

A spectrum is estimated at nodes two segments apart; each segment's gain is interpolated between
nodes, and the sine tapers add up without seams.

Two neighbours in a row travel as the real and imaginary parts of one complex transform, which
costs little more than one real transform. They share a gain, which is real and even, so they never
need to be parted. A block is swept from the top, and each row of transforms is kept until the nodes
below it are known.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specklekit.methods import fft
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.wiener2d.contrast import Added, Multiplied
from specklekit.methods.wiener2d.gain import WienerGain

_NODE = 4  # hops between nodes, and the half-height of the tent that weights a node's segments
_BESIDE = 2 / 3  # the weight of the pairs to the left and right of a node's own
_CRESTS = 4.5
_BLOCK = 2048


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
        self.gain = WienerGain(floor, self.taper, follow_floor, passband)
        step = _NODE * self.taper.hop
        self.step, self.halo = (step, step), (step + noise.reach, step + noise.reach)
        self.block = max(_BLOCK, 3 * step), max(_BLOCK, 3 * step)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        height, width = self.core(padded).shape
        if height % self.step[0] or width % self.step[1]:  # at the scene's edge: fill the lattice
            more = (0, -height % self.step[0]), (0, -width % self.step[1])
            padded = np.pad(padded, more, constant_values=np.nan)
        result = np.empty((height, width), np.float32)
        self.noise.split(padded, result, self.halo[0])
        hop = self.taper.hop
        for top, waves in zip(range(0, height, hop), self._waves(padded), strict=False):
            self.noise.join(waves, 2 * hop, result[top : top + hop])
        return result

    def _waves(self, contrast: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the filtered block, a hop of rows at a time, with two hops more on the left."""
        upper = None
        for spectra in self._filtered_rows(contrast):
            lower = np.zeros((self.taper.hop, self._across(contrast) * self.taper.hop), np.float32)
            if spectra is not None:
                ended = np.zeros_like(lower) if upper is None else upper
                _overlap_add(fft.ifft(spectra, (-2, -1)), self.taper.profile, ended, lower)
            if upper is not None:
                yield upper
            upper = lower

    def _filtered_rows(self, contrast: np.ndarray) -> Iterator[np.ndarray | None]:
        """Yield each row of transforms that touches the block, times its gains; None if empty."""
        side, count = self.taper.side, self._across(contrast) // _NODE
        waiting: deque[np.ndarray | None] = deque(maxlen=2 * _NODE - 1)
        current, following = _Nodes.empty(count, side), _Nodes.empty(count, side)
        above = None
        for row, (spectra, covers) in enumerate(self._transforms(contrast), 1):
            waiting.append(spectra)
            if spectra is not None:
                share = row % _NODE / _NODE
                _add_to_nodes(
                    *(spectra, covers, share if row >= _NODE else 0.0),
                    *(following.powers, following.sums),
                    *(1 - share if row >= _NODE else share, current.powers, current.sums),
                )
            if row > _NODE and row % _NODE == _NODE - 1:
                below = self._gains(current)
                for place in range(0 if above is not None else _NODE - 1, _NODE):
                    if (ready := waiting[place]) is not None:
                        first = below if above is None else above
                        ready = ready[1:-1]
                        _apply_gains(ready, first, below, np.float32((place + 1) / _NODE))
                    waiting[place] = None
                    yield ready
                above, current, following = below, following, _Nodes.empty(count, side)

    def _across(self, contrast: np.ndarray) -> int:
        """Return the hops that a row of segments spans."""
        return (contrast.shape[1] - 2 * self.noise.reach) // self.taper.hop - 1

    def _transforms(self, contrast: np.ndarray) -> Iterator[tuple[np.ndarray | None, np.ndarray]]:
        """Yield each row's transformed pairs, None if all are missing, and their valid shares."""
        side, hop, margin = self.taper.side, self.taper.hop, self.noise.reach
        pairs = np.empty((self._across(contrast) // 2, side, side), np.complex64)
        for top in range(margin, len(contrast) - margin - side + 1, hop):
            covers = _cut_pairs(contrast[top : top + side], margin, self.taper.profile, pairs)
            yield fft.fft(pairs, (-2, -1)) if covers.any() else None, covers

    def _gains(self, nodes: _Nodes) -> np.ndarray:
        """Turn a row of nodes' powers into their gains, in place."""
        for power, (cover, squares, valid) in zip(nodes.powers, nodes.sums, strict=True):
            if cover > 1e-6:
                averages = max(self.taper.independent(cover * valid / squares), 0.25)
                self.gain.from_pairs(power, cover * self.taper.hop**2, averages)
        return nodes.powers


@kernel
def _cut_pairs(strip: np.ndarray, margin: int, window: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Fill `pairs` with tapered segments, zero where missing; return each one's valid share."""
    side, zero = len(window), np.float32(0)
    covers = np.zeros((len(pairs), 2))
    for index in range(len(pairs)):
        left, parts = margin + index * side, pairs[index].view(np.float32)
        for i in range(side):
            first, second, out = strip[i, left:], strip[i, left + side // 2 :], parts[i]
            one = other = zero
            for j in range(side):
                w, a, b = window[i] * window[j], first[j], second[j]
                out[2 * j], out[2 * j + 1] = w * a if a == a else zero, w * b if b == b else zero
                one += w * w if a == a else zero
                other += w * w if b == b else zero
            covers[index, 0] += one / (side * side / 4)
            covers[index, 1] += other / (side * side / 4)
    return covers


@kernel
def _add_to_nodes(
    spectra: np.ndarray,
    covers: np.ndarray,
    lower_share: float,
    lower: np.ndarray,
    lower_sums: np.ndarray,
    upper_share: float,
    upper: np.ndarray,
    upper_sums: np.ndarray,
) -> None:
    """Add the power of the three pairs about each node to the rows of nodes below and above."""
    weights = np.empty(3, np.float32)
    for node in range(len(upper)):
        for place in range(3):
            one, other = covers[2 * node + place]
            squares = one * one + other * other
            # Segments with wide gaps count less: the gaps' own edges are in their spectra.
            weight = (1 if place == 1 else _BESIDE) * squares / max(one + other, 1e-9)
            weights[place] = weight
            for sums, share in ((lower_sums, lower_share), (upper_sums, upper_share)):
                sums[node, 0] += share * weight * (one + other)
                sums[node, 1] += (share * weight) ** 2 * squares
                sums[node, 2] += share * weight * squares
        a, b = spectra[2 * node].reshape(-1), spectra[2 * node + 1].reshape(-1)
        c = spectra[2 * node + 2].reshape(-1)
        below, above = lower[node].reshape(-1), upper[node].reshape(-1)
        left, own, right = weights
        for k in range(len(a)):
            power = left * (a[k].real * a[k].real + a[k].imag * a[k].imag)
            power += own * (b[k].real * b[k].real + b[k].imag * b[k].imag)
            power += right * (c[k].real * c[k].real + c[k].imag * c[k].imag)
            below[k] += np.float32(lower_share) * power
            above[k] += np.float32(upper_share) * power


@kernel
def _apply_gains(
    spectra: np.ndarray, above: np.ndarray, below: np.ndarray, down: np.float32
) -> None:
    """Multiply a row of pairs by their gains. Every other pair lies under a column of nodes."""
    half = np.float32(0.5)
    for index in range(len(spectra)):
        left, right = index // 2, (index + 1) // 2
        a, b = above[left].reshape(-1), above[right].reshape(-1)
        c, d = below[left].reshape(-1), below[right].reshape(-1)
        bins = spectra[index].reshape(-1).view(np.float32)
        for k in range(len(a)):
            upper, lower = a[k] + b[k], c[k] + d[k]
            gain = half * (upper + down * (lower - upper))
            bins[2 * k], bins[2 * k + 1] = gain * bins[2 * k], gain * bins[2 * k + 1]


@kernel
def _overlap_add(
    pairs: np.ndarray, window: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> None:
    """Taper a row of pairs again, and add their upper and lower halves to two strips."""
    side, hop = len(window), len(window) // 2
    for index in range(len(pairs)):
        for i in range(side):
            line, row = upper[i] if i < hop else lower[i - hop], pairs[index, i]
            first, second = line[index * side :], line[index * side + hop :]
            for j in range(side):
                first[j] += window[i] * window[j] * row[j].real
            for j in range(side):
                second[j] += window[i] * window[j] * row[j].imag
