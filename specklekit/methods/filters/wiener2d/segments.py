"""The transforms of half-overlapping, sine-tapered segments, a row of them at a time.

Two neighbours in a row travel as the real and imaginary parts of one complex transform, a *pair*,
which costs little more than one real transform. The rows of the image are transformed first, once
for the segments above and below them. A pair's bins are then transposed, so that the second
transform runs along memory too: its first index is the frequency across the image.
"""

import numpy as np
import pyfftw

from specklekit.compiled import flat, inline, kernel, paired, scratch
from specklekit.methods.spectra.taper import Taper

_BATCH = 1 << 15  # bins at once: all steps then work within a core's own cache


class _Sweep:
    """The state of a sweep down a block that is `pairs` wide.

    The transforms of `methods.fft` copy their arrays in and out, which here would cost as much as
    transforming them. These are planned on the sweep's own buffers, and are not scaled.
    """

    def __init__(self, taper: Taper, pairs: int, direction: str):
        side, hop = taper.side, taper.hop
        self._window, self._pairs = taper.profile, pairs
        self._twice = np.repeat(taper.profile, 2)  # for real and imaginary parts
        count = min(pairs, max(1, _BATCH // side**2))
        self._batches = [slice(first, first + count) for first in range(0, pairs, count)]
        self._across, self._down = (
            pyfftw.FFTW(
                pyfftw.zeros_aligned((count, lines, side), np.complex64),
                pyfftw.zeros_aligned((count, lines, side), np.complex64),
                direction=direction,
                flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"),
            )
            for lines in (hop, side)
        )
        #: Transposed and tapered: the half of each pair that waits for the next strip.
        self._half = np.zeros((pairs, side, side), np.float32)
        self._turned = np.empty((side, side), np.float32)


class Analysis(_Sweep):
    """Takes strips of an image, a hop high, and gives the row of pairs that each completes."""

    def __init__(self, taper: Taper, pairs: int):
        super().__init__(taper, pairs, "FFTW_FORWARD")
        self._upper_covers = np.zeros((pairs, 2))

    def __call__(self, image: np.ndarray, top: int, left: int, spectra: np.ndarray) -> np.ndarray:
        """Fill in the pairs' bins, and return each segment's share of valid pixels.

        The strip may reach beyond the image, where all is missing.
        """
        covers = np.zeros((self._pairs, 2, 2))
        across, down = self._across, self._down
        cut, columns = (plan.input_array.view(np.float32) for plan in (across, down))
        rows = across.output_array.view(np.float64)
        above = self._upper_covers.any()
        for part in self._batches:
            place, out = left + part.start * len(self._window), spectra[part]
            if _cut(image, top, place, self._window, cut, covers[part]) or above:
                across.execute()
                _stack(rows, self._twice, self._turned, self._half[part], columns)
                down.execute()
                out[:] = down.output_array[: len(out)]
            else:
                out[:] = 0
        whole = self._upper_covers + covers[:, 1]
        self._upper_covers = covers[:, 0]
        return whole


class Synthesis(_Sweep):
    """Takes rows of pairs, and returns the strip of the image that each completes."""

    def __init__(self, taper: Taper, pairs: int):
        super().__init__(taper, pairs, "FFTW_BACKWARD")

    def __call__(
        self, spectra: np.ndarray, above: np.ndarray, below: np.ndarray, share: float
    ) -> np.ndarray:
        """The gains lie `share` of the way from one row of nodes to the next. Every other pair is
        under a column of nodes."""
        side = len(self._window)
        strip = np.zeros((side // 2, self._pairs * side + side // 2), np.float32)
        across, down = self._across, self._down
        weighed, columns = down.input_array.view(np.float32), down.output_array.view(np.float32)
        bins, rows = spectra.view(np.float32), across.input_array.view(np.float64)
        for part in self._batches:
            _weigh(bins[part], part.start, above, below, np.float32(share), weighed)
            down.execute()
            _fold(columns, self._twice, self._turned, self._half[part], rows)
            across.execute()
            _add(across.output_array[: len(spectra[part])], self._window, part.start * side, strip)
        return strip


@kernel
def _cut(
    image: np.ndarray, top: int, left: int, window: np.ndarray, rows: np.ndarray, covers: np.ndarray
) -> bool:
    """Fill `rows` with the strip's pairs, tapered across and zero where missing.

    `covers` gets the strip's part in each segment's valid share, as an upper and as a lower half.
    Return whether any pixel is valid.
    """
    side, hop, zero = len(window), len(window) // 2, np.float32(0)
    spare, valid = scratch(side + hop, np.float32), False
    for index in range(len(covers)):
        start, parts = left + index * side, rows[index]
        for i in range(hop):
            line = image[top + i, start:] if top + i < len(image) else spare[:0]
            if len(line) < len(spare):
                for j in range(len(spare)):
                    spare[j] = line[j] if j < len(line) else np.nan
                line = spare
            second, out = line[hop:], parts[i]
            one = other = zero
            for j in range(side):
                w, a, b = window[j], line[j], second[j]
                out[2 * j], out[2 * j + 1] = w * a if a == a else zero, w * b if b == b else zero
                one += w * w if a == a else zero
                other += w * w if b == b else zero
            for half in range(2):
                weight = (window[half * hop + i] / hop) ** 2
                covers[index, half, 0] += weight * one
                covers[index, half, 1] += weight * other
            valid |= bool(one + other > 0)
    return valid


@inline
def _transpose(values: np.ndarray, out: np.ndarray) -> None:
    """A complex value moves as one double. Eight are a cache line, and a side is whole eights."""
    for i in range(0, out.shape[1], 8):
        for j in range(len(out)):
            for k in range(8):
                out[np.uintp(j), np.uintp(i + k)] = values[np.uintp(i + k), np.uintp(j)]


@kernel
def _stack(
    rows: np.ndarray, taper: np.ndarray, new: np.ndarray, upper: np.ndarray, columns: np.ndarray
) -> None:
    """Put the strip under the last one, transposed and tapered down, and keep it for the next."""
    side = len(new)
    late, turned = taper[side:], paired(new)
    for index in range(len(upper)):
        _transpose(rows[index], turned)
        kept, whole = upper[index], columns[index]
        for j in range(side):
            line, old, first, second = new[j], kept[j], whole[j], whole[j, side:]
            for i in range(side):
                first[i], old[i] = old[i], taper[i] * line[i]
            for i in range(side):
                second[i] = late[i] * line[i]


@kernel
def _weigh(
    spectra: np.ndarray,
    first: int,
    above: np.ndarray,
    below: np.ndarray,
    share: np.float32,
    weighed: np.ndarray,
) -> None:
    """Multiply pairs by their interpolated gains, and by the scale of the inverse transform."""
    scale = np.float32(1 / spectra[0].size)
    for index in range(len(spectra)):
        left, right = (first + index) // 2, (first + index + 1) // 2
        a, b = flat(above[left]), flat(above[right])
        c, d = flat(below[left]), flat(below[right])
        bins, out = flat(spectra[index]), flat(weighed[index])
        for k in range(len(a)):
            upper, lower = a[k] + b[k], c[k] + d[k]
            gain = scale * (upper + share * (lower - upper))
            out[2 * k], out[2 * k + 1] = gain * bins[2 * k], gain * bins[2 * k + 1]


@kernel
def _fold(
    columns: np.ndarray, taper: np.ndarray, total: np.ndarray, lower: np.ndarray, rows: np.ndarray
) -> None:
    """Undo `_stack`: taper again, add the upper half to the last lower one, and transpose."""
    side = len(total)
    late, summed = taper[side:], paired(total)
    for index in range(len(lower)):
        kept, whole = lower[index], columns[index]
        for j in range(side):
            out, old, first, second = total[j], kept[j], whole[j], whole[j, side:]
            for i in range(side):
                out[i] = old[i] + taper[i] * first[i]
            for i in range(side):
                old[i] = late[i] * second[i]
        _transpose(summed, rows[index])


@kernel
def _add(rows: np.ndarray, window: np.ndarray, left: int, strip: np.ndarray) -> None:
    """Part the pairs, taper them across again, and add them to a strip."""
    side = len(window)
    for index in range(len(rows)):
        for i in range(len(strip)):
            row, first = rows[index, i], strip[i, left + index * side :]
            second = first[side // 2 :]
            for j in range(side):
                first[j] += window[j] * row[j].real
            for j in range(side):
                second[j] += window[j] * row[j].imag
