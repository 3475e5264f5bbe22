"""A two-sided Wiener filter that takes its gain, S / (S + N), from the local debiased spectrum.

The image is its level times 1 + x. Overlapping segments of x are transformed once, and serve both
to estimate the spectrum and to be filtered. A spectrum is estimated at nodes two segments apart;
each segment's gain is interpolated between nodes, and the sine tapers add up without seams.
"""

import numpy as np

from specklekit.methods import fft
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.jit import kernel
from specklekit.methods.spectra.backdrop import Backdrop, around
from specklekit.methods.spectra.debias import local_floor
from specklekit.methods.spectra.peaks import blur, chance_ratio
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import add_power, transforms

_NODE = 4  # hops between nodes, and the half-width of the tent that weights a node's segments
_TENT = 1 - np.abs(np.arange(1 - _NODE, _NODE)) / _NODE
_DEVIATIONS = 4.2, 5.5  # from which a bin begins to count, and at which it counts in full
_MISFIT = 0.1  # of the floor, relative to itself plus as much of its top


class LocalWiener(BlockFilter):
    """The filter, for intensity.

    Parameters
    ----------
    floor
        The speckle's spectrum for segments of intensity / level − 1, in `fft2` layout. Its side,
        a multiple of 16, is the segments'.
    follow_floor
        Let the floor's height vary across the scene; its shape never does.
    passband
        A weight for each bin, in the same layout.
    """

    bytes_per_pixel = 44

    def __init__(
        self,
        backdrop: Backdrop,
        floor: np.ndarray,
        follow_floor: bool = True,
        passband: np.ndarray | None = None,
    ):
        side = len(floor)
        self.backdrop, self.taper = backdrop, Taper("sine", side)
        self.floor, self.follow_floor = np.maximum(floor, 1e-12).astype(np.float32), follow_floor
        self.passband = passband
        step = _NODE * self.taper.hop
        self.step, self.halo = (step, step), (step + backdrop.reach, step + backdrop.reach)
        self.block = max(1536, 3 * step), max(2048, 3 * step)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        height, width = self.core(padded).shape
        if height % self.step[0] or width % self.step[1]:  # at the scene's edge: fill the lattice
            more = (0, -height % self.step[0]), (0, -width % self.step[1])
            padded = np.pad(padded, more, constant_values=np.nan)
        backdrop, rim = self.backdrop, self.backdrop.reach
        cell_level, aside = backdrop.levels(padded)
        level, contrast = _split(
            padded, cell_level, aside, backdrop.cell, np.float32(backdrop.bright_pixel)
        )
        waves = self._filter(contrast[rim:-rim, rim:-rim])
        result = _join(waves, level, padded, self.halo[0])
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
        return gain[:, : side // 2 + 1]


def passband(
    side: int, geometry: PixelGeometry | None, shortest: float, longest: float
) -> np.ndarray:
    """Return weights in `fft2` layout that keep some wavelengths: metres, or else pixels.

    The edges are soft by a bin, since sharp ones would ring.
    """
    frequency = np.stack(np.meshgrid(*[np.fft.fftfreq(side)] * 2, indexing="ij"), axis=-1)
    cycles = np.linalg.norm(geometry.wave_vector(frequency) if geometry else frequency, axis=-1)
    inside = (cycles * shortest <= 1) & (cycles * longest >= 1)
    return np.minimum(2 * blur(inside.astype(np.float32), 1), 1)


def wiener_gain(power: np.ndarray, floor: np.ndarray, averages: float, taper: Taper) -> np.ndarray:
    """Return S / (S + N), with S the power above the floor N, kept only where it is significant.

    Bins that stand out alone keep their own value, so a sharp swell keeps a narrow band. The rest
    are smoothed, and kept where they stand out together or lie on the skirt of bins that do.
    """
    floor = np.maximum(floor, np.float32(1e-12))
    yardstick = floor + _MISFIT * floor.max()
    excess = (power - floor) / yardstick

    def belief(values: np.ndarray, passes: int) -> np.ndarray:
        count = averages * taper.smoothing_gain(passes)
        low, high = (max(chance_ratio(count, z) - 1, _MISFIT * z / 3) for z in _DEVIATIONS)
        return np.clip((values - np.float32(low)) / np.float32(high - low), 0, 1)

    sharp = belief(excess, 0)
    rest = excess * (1 - sharp)
    found = sharp + (1 - sharp) * belief(blur(rest, 3), 3)
    skirt = np.minimum(blur(found, 2) * np.float32(3), 1)
    signal = (sharp * excess + (1 - sharp) * skirt * np.maximum(blur(rest, 1), 0)) * yardstick
    return signal / (signal + floor)


@kernel
def _split(
    image: np.ndarray, cells: np.ndarray, aside: np.ndarray, cell: int, bright: np.float32
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's level, NaN for a target, and its contrast, NaN where it has no say."""
    height, width = image.shape
    level, contrast = np.empty_like(image), np.empty_like(image)
    wide = np.empty((len(cells), width), np.float32)
    for i in range(len(cells)):
        for x in range(width):
            near, far, share = _neighbours(x, cell, cells.shape[1])
            a, b = cells[i, near], cells[i, far]
            wide[i, x] = a + share * (b - a) if b == b else a
    for y in range(height):
        near, far, share = _neighbours(y, cell, len(cells))
        own, other, row, out, deviation = wide[near], wide[far], image[y], level[y], contrast[y]
        for x in range(width):
            value = own[x] + share * (other[x] - own[x]) if other[x] == other[x] else own[x]
            sea = row[x] <= bright * value
            out[x] = value if sea else np.float32(np.nan)
            deviation[x] = row[x] / out[x] - np.float32(1)
        for j in range(cells.shape[1]):
            if aside[near, j]:
                for x in range(j * cell, min((j + 1) * cell, width)):
                    out[x], deviation[x] = _own_level(image, cells, y, x, cell, bright), np.nan
    return level, contrast


@kernel
def _neighbours(index: int, cell: int, count: int) -> tuple[int, int, np.float32]:
    """Return a pixel's cell, the next nearest, and that one's share in an interpolation."""
    near = index // cell
    offset = (index - near * cell + 0.5) / cell - 0.5
    far = min(max(near + (1 if offset > 0 else -1), 0), count - 1)
    return near, far, np.float32(abs(offset))


@kernel
def _own_level(
    image: np.ndarray, cells: np.ndarray, y: int, x: int, cell: int, bright: np.float32
) -> float:
    """On a shore or beside a ship, return the nearby level that best explains a pixel's
    surroundings, or NaN if they are too bright for any."""
    total, count = 0.0, 0
    for i in around(y, image.shape[0]):
        for j in around(x, image.shape[1]):
            if image[i, j] == image[i, j]:
                total, count = total + image[i, j], count + 1
    mean, best, least = max(total / max(count, 1), 0.0), np.nan, np.inf
    for i in around(y // cell, cells.shape[0]):
        for j in around(x // cell, cells.shape[1]):
            cost = mean / cells[i, j] + np.log(cells[i, j])  # Gamma's; NaN without a level
            if cost < least:
                best, least = cells[i, j], cost
    return best if image[y, x] <= bright * best and mean <= (1 + bright / 4) * best else np.nan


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


@kernel
def _join(waves: np.ndarray, level: np.ndarray, image: np.ndarray, halo: int) -> np.ndarray:
    """Return level × (1 + waves), kept positive; a target stays as it was."""
    result = np.empty(waves.shape, np.float32)
    for y in range(len(waves)):
        wave, out = waves[y], result[y]
        levels, row = level[y + halo, halo:], image[y + halo, halo:]
        for x in range(len(out)):
            smooth = levels[x] * max(np.float32(1) + wave[x], np.float32(0.01))
            out[x] = smooth if levels[x] == levels[x] else row[x]
    return result
