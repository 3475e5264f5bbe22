"""The filter itself, on overlapping segments.

A spectrum is estimated at nodes two segments apart; each segment's gain is interpolated between
nodes, and the sine tapers add up without seams.
"""

import math
from collections.abc import Iterator

import numpy as np

from specklekit.methods import fft
from specklekit.methods.bins import whole_plane
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.debias import floor_height
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import transforms
from specklekit.methods.wiener2d.contrast import Added, Multiplied
from specklekit.methods.wiener2d.gain import wiener_gain

_NODE = 4  # hops between nodes, and the half-width of the tent that weights a node's segments
_MEAN_BINS = [0, 0, 0, 1, -1], [0, 1, -1, 0, 0]  # these pass whole, so that the local mean stays
_CRESTS = 4.5


def filter_segment(least: int, longest_wave: float, scene: Pair) -> int:
    """Return a segment longer than a spectrum needs, if the waves are long and the scene has room.

    The gain is as wide as the taper makes a peak, and lets that much more speckle through.
    """
    sides = [side for side in (192, 256) if side > least and 3 * side <= min(scene)]
    fitting = (side for side in [least, *sides] if side >= _CRESTS * longest_wave)
    return next(fitting, max([least, *sides]))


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
        side = len(floor)
        self.noise, self.taper = noise, Taper("sine", side)
        self.floor, self.follow_floor = np.maximum(floor, 1e-12).astype(np.float32), follow_floor
        self.passband = passband
        step = _NODE * self.taper.hop
        self.step, self.halo = (step, step), (step + noise.reach, step + noise.reach)
        self.block = max(2304, 3 * step), max(2304, 3 * step)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        height, width = self.core(padded).shape
        if height % self.step[0] or width % self.step[1]:  # at the scene's edge: fill the lattice
            more = (0, -height % self.step[0]), (0, -width % self.step[1])
            padded = np.pad(padded, more, constant_values=np.nan)
        contrast, restore = self.noise.split(padded)
        waves = self._filter(contrast, self._gains(contrast))
        del contrast  # these planes are large, and `restore` makes another
        return restore(waves, self.halo[0])[:height, :width]

    def _gains(self, contrast: np.ndarray) -> np.ndarray:
        """Return the gain at each node of a block, from the block and a margin of one step."""
        side, hop, margin = self.taper.side, self.taper.hop, self.noise.reach
        rows, columns = ((size - 2 * margin) // self.step[0] - 1 for size in contrast.shape)
        powers = np.zeros((rows, columns, side, side // 2 + 1), np.float32)
        sums = np.zeros((rows, columns, 3))
        for corners, spectra, covers in self._transforms(contrast, margin):
            _add_to_nodes(spectra, corners // hop, covers, powers, sums)
        for node in zip(*np.nonzero(sums[..., 0] > 1e-6), strict=True):
            cover, squares, valid = sums[node]
            averages = max(self.taper.independent(cover * valid / squares), 0.25)
            power = whole_plane(powers[node], side) / np.float32(cover * (side / 2) ** 2)
            height = floor_height(power, self.floor, averages) if self.follow_floor else 1
            gain = wiener_gain(power, self.floor * np.float32(height), averages, self.taper)
            if self.passband is not None:
                gain *= self.passband
            gain[_MEAN_BINS] = 1
            powers[node] = gain[:, : side // 2 + 1]
        return powers

    def _filter(self, contrast: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Filter a block, with one hop of its halo, and return it without any."""
        side, hop = self.taper.side, self.taper.hop
        margin = self.halo[0] - hop
        result = np.zeros([size - 2 * margin for size in contrast.shape], np.float32)
        for corners, spectra, _ in self._transforms(contrast, margin):
            _apply_gains(spectra, gains, corners // hop)
            _overlap_add(fft.irfft2(spectra, (side, side)), corners, self.taper.profile, result)
        return result[hop:-hop, hop:-hop]

    def _transforms(self, contrast: np.ndarray, margin: int) -> Iterator[tuple[np.ndarray, ...]]:
        return transforms(contrast, self.taper, 1.0, centred=True, margin=margin)


@kernel
def _add_to_nodes(
    spectra: np.ndarray,
    places: np.ndarray,
    covers: np.ndarray,
    powers: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each segment's power to the nodes about it, under a tent.

    `sums` gathers each node's shares of valid pixels, their squares, and their products with the
    segments' cover, which give the number of segments that it is worth.
    """
    power = np.empty(spectra[0].size, np.float32)
    for index in range(len(places)):
        bins, cover = spectra[index].reshape(-1), covers[index]
        for k in range(len(bins)):
            power[k] = bins[k].real * bins[k].real + bins[k].imag * bins[k].imag
        y, x = (places[index, 0] + 1) / _NODE - 1, (places[index, 1] + 1) / _NODE - 1
        for i in range(max(math.floor(y), 0), min(math.ceil(y) + 1, powers.shape[0])):
            for j in range(max(math.floor(x), 0), min(math.ceil(x) + 1, powers.shape[1])):
                # Segments with wide gaps count less: the gaps' own edges are in their spectra.
                weight = np.float32((1 - abs(y - i)) * (1 - abs(x - j)) * cover)
                total = powers[i, j].reshape(-1)
                for k in range(len(total)):
                    total[k] += weight * power[k]
                sums[i, j, 0] += weight * cover
                sums[i, j, 1] += (weight * cover) ** 2
                sums[i, j, 2] += weight * cover * cover


@kernel
def _apply_gains(spectra: np.ndarray, gains: np.ndarray, places: np.ndarray) -> None:
    """Multiply segments by their gains, interpolated between the four nodes about each."""
    for index in range(len(places)):
        i, j = places[index]
        top, left = min(i // _NODE, len(gains) - 2), min(j // _NODE, gains.shape[1] - 2)
        down, across = np.float32(i / _NODE - top), np.float32(j / _NODE - left)
        a, b = gains[top, left].reshape(-1), gains[top, left + 1].reshape(-1)
        c, d = gains[top + 1, left].reshape(-1), gains[top + 1, left + 1].reshape(-1)
        bins = spectra[index].reshape(-1).view(np.float32)
        for k in range(len(a)):
            upper, lower = a[k] + across * (b[k] - a[k]), c[k] + across * (d[k] - c[k])
            gain = upper + down * (lower - upper)
            bins[2 * k], bins[2 * k + 1] = gain * bins[2 * k], gain * bins[2 * k + 1]


@kernel
def _overlap_add(
    segments: np.ndarray, corners: np.ndarray, window: np.ndarray, total: np.ndarray
) -> None:
    side = len(window)
    for index in range(len(corners)):
        top, left = corners[index]
        for i in range(side):
            row, out = segments[index, i], total[top + i, left : left + side]
            for j in range(side):
                out[j] += window[i] * window[j] * row[j]
