"""The filter itself, on overlapping segments.

Each segment is transformed once, and serves both to estimate the spectrum and to be filtered. A
spectrum is estimated at nodes two segments apart; each segment's gain is interpolated between
nodes, and the sine tapers add up without seams.
"""

import numpy as np

from specklekit.methods import fft
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.debias import local_floor
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import add_power, transforms
from specklekit.methods.wiener2d.contrast import Added, Multiplied
from specklekit.methods.wiener2d.gain import wiener_gain

_NODE = 4  # hops between nodes, and the half-width of the tent that weights a node's segments
_MEAN_BINS = [0, 0, 0, 1, -1], [0, 1, -1, 0, 0]  # these pass whole, so that the local mean stays
_CRESTS = 4.5
_TENT = 1 - np.abs(np.arange(1 - _NODE, _NODE)) / _NODE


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

    bytes_per_pixel = 44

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
        self.block = max(1536, 3 * step), max(2048, 3 * step)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        height, width = self.core(padded).shape
        if height % self.step[0] or width % self.step[1]:  # at the scene's edge: fill the lattice
            more = (0, -height % self.step[0]), (0, -width % self.step[1])
            padded = np.pad(padded, more, constant_values=np.nan)
        contrast, restore = self.noise.split(padded)
        rim = self.noise.reach
        waves = self._filter(contrast[rim : len(contrast) - rim, rim : contrast.shape[1] - rim])
        result = restore(waves, self.halo[0])
        return result[:height, :width]

    def _filter(self, contrast: np.ndarray) -> np.ndarray:
        """Return the filtered contrast, without the margin that only feeds the spectra."""
        side, hop = self.taper.side, self.taper.hop
        rows, columns = (size // hop - 1 for size in contrast.shape)
        spectra = np.empty((rows * columns, side, side // 2 + 1), np.complex64)
        covers, done = np.empty(rows * columns), 0
        for corners, batch, cover in transforms(contrast, self.taper, 1.0, centred=True):
            spectra[done : done + len(corners)], covers[done : done + len(corners)] = batch, cover
            done += len(corners)
        spectra, covers = spectra.reshape(rows, columns, side, -1), covers.reshape(rows, columns)

        first = _NODE - 1  # the segment centred on the block's corner
        nodes = [range(first, count - first, _NODE) for count in (rows, columns)]
        gains = np.array([[self._gain(spectra, covers, i, j) for j in nodes[1]] for i in nodes[0]])
        inner = spectra[first : rows - first, first : columns - first]
        places = np.indices(inner.shape[:2]).reshape(2, -1).T.copy()
        result = np.zeros(((len(inner) + 1) * hop, (inner.shape[1] + 1) * hop), np.float32)
        work = np.zeros((max(1, (1 << 17) // side**2), side, side // 2 + 1), np.complex64)
        for start in range(0, len(places), len(work)):
            part = places[start : start + len(work)]
            _apply_gains(spectra, gains, part, work)
            _overlap_add(fft.irfft2(work, (side, side)), part, self.taper.profile, result)
        return result[hop:-hop, hop:-hop]

    def _gain(self, spectra: np.ndarray, covers: np.ndarray, row: int, column: int) -> np.ndarray:
        """Return the gain at the node whose central segment is (row, column)."""
        side, reach = self.taper.side, _NODE - 1
        near = slice(row - reach, row + reach + 1), slice(column - reach, column + reach + 1)
        # Segments with wide gaps count less: the gaps' own edges are in their spectra.
        weights = (np.outer(_TENT, _TENT) * covers[near]).astype(np.float32)
        total = np.zeros((side, side // 2 + 1), np.float32)
        if (cover := float(np.sum(weights * covers[near]))) < 1e-6:
            return total
        for segments, its_weights in zip(spectra[near], weights, strict=True):
            add_power(segments, its_weights, total)
        power = fft.whole_plane(total, side) / np.float32(cover * (side / 2) ** 2)
        shares = weights * covers[near]
        segments = (
            cover**2 / float(np.sum(shares**2)) * float(np.sum(shares * covers[near])) / cover
        )
        averages = max(self.taper.independent(segments), 0.25)
        floor = local_floor(power, self.floor, averages) if self.follow_floor else self.floor
        gain = wiener_gain(power, floor, averages, self.taper)
        if self.passband is not None:
            gain *= self.passband
        gain[_MEAN_BINS] = 1
        return gain[:, : side // 2 + 1]


@kernel
def _apply_gains(
    spectra: np.ndarray, gains: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Multiply segments by their gains, interpolated between the four nodes about each."""
    for index in range(len(places)):
        i, j = places[index]
        top, left = min(i // _NODE, len(gains) - 2), min(j // _NODE, gains.shape[1] - 2)
        down, across = np.float32(i / _NODE - top), np.float32(j / _NODE - left)
        a, b = gains[top, left].reshape(-1), gains[top, left + 1].reshape(-1)
        c, d = gains[top + 1, left].reshape(-1), gains[top + 1, left + 1].reshape(-1)
        bins = spectra[i + _NODE - 1, j + _NODE - 1].reshape(-1).view(np.float32)
        filtered = out[index].reshape(-1).view(np.float32)
        for k in range(len(a)):
            upper, lower = a[k] + across * (b[k] - a[k]), c[k] + across * (d[k] - c[k])
            gain = upper + down * (lower - upper)
            filtered[2 * k], filtered[2 * k + 1] = gain * bins[2 * k], gain * bins[2 * k + 1]


@kernel
def _overlap_add(
    segments: np.ndarray, places: np.ndarray, window: np.ndarray, total: np.ndarray
) -> None:
    side = len(window)
    for index in range(len(places)):
        top, left = places[index, 0] * (side // 2), places[index, 1] * (side // 2)
        for i in range(side):
            row, out = segments[index, i], total[top + i, left : left + side]
            for j in range(side):
                out[j] += window[i] * window[j] * row[j]
