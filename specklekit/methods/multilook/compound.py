"""Frequency compounding, block by block: filter each look, then average their intensities.

The looks' kernels are finite, so a scene streams in blocks, and a target at one edge never wraps
round to the other. Missing pixels enter as zeros, and a pixel beside them is divided by the share
of its expected intensity that is left.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from specklekit import compiled
from specklekit.methods.common import fft
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.filters import mean_restoration
from specklekit.methods.multilook.spatial import block_mean
from specklekit.methods.multilook.subbands import SubBands
from specklekit.system.errors import DataError

_BATCH = 1 << 15  # samples in one call to the FFT: its buffers then stay in a core's own cache
_UNEVEN = 0.2  # dB
_WINDOW_SAMPLES = 1 << 20  # of masks held at once


class Compound(BlockFilter):
    """The mean intensity of the looks: the square of eq. 4, scaled to the input's mean.

    The result is a stack: that mean, and then each look's intensity if `keep_looks` is set.

    Parameters
    ----------
    axes
        The sub-bands of axis 0, of axis 1, or of both, which gives every pairing of their looks.
    """

    def __init__(
        self, axes: Mapping[int, SubBands], decimation: Pair = (1, 1), keep_looks: bool = False
    ):
        self._passes = [_Pass(axis, axes[axis]) for axis in sorted(axes)]
        self._keep_looks = keep_looks
        self.count = math.prod(bands.split.looks for bands in axes.values())
        #: Input pixels in a resolution cell.
        self.cell = math.prod(bands.cell for bands in axes.values())
        self.halo = (axes[0].reach if 0 in axes else 0, axes[1].reach if 1 in axes else 0)
        self.decimation = self.step = decimation
        # Whole tiles of the output, which with a usual halo fill a transform of 1024 or 2048.
        self.block = (768, 768) if 0 in axes else (256, 1792)
        self.bytes_per_pixel = 24 * len(axes) + 16 + (20 * self.count if keep_looks else 0)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        missing = np.isnan(padded)
        gaps = self.core(missing)
        stack = np.zeros((1 + self._keep_looks * self.count, *gaps.shape), np.float32)
        if not gaps.all():
            np.copyto(padded, 0, where=missing)
            with np.errstate(over="ignore", invalid="ignore"):
                self._compound(padded, missing, stack)
            if not np.isfinite(stack).all():
                raise DataError("its intensity overflows single precision; check --nodata")
        np.copyto(stack, np.nan, where=gaps)
        return block_mean(stack, self.decimation)

    def _compound(self, padded: np.ndarray, missing: np.ndarray, stack: np.ndarray) -> None:
        *earlier, last = self._passes
        fields: Iterator[np.ndarray] = iter([padded])
        for first in earlier:
            fields, missing = first.fields(padded, missing), first.trimmed(missing)
        layers = last.lines(stack)
        for number, field in enumerate(fields):
            for lines, look, whole in last.filtered(last.lines(field), last.kernels):
                values = whole[:, 2 * last.reach :][:, : layers.shape[2]]
                if look == 0:
                    total = np.zeros(values.shape, np.float32)
                _add_power(whole.view(np.float32), 2 * last.reach, total)
                if self._keep_looks:
                    layers[1 + number * len(last.kernels) + look, lines] = np.square(abs(values))
                if look == len(last.kernels) - 1:
                    layers[0, lines] += total
        layers[0] /= self.count
        (line, pixel), coverage = last.coverage(missing)
        layers[:, line, pixel] /= coverage


class MeanKeepingCompound(BlockFilter):
    """The same with the input's local means, for a scene whose spectrum is not one.

    The looks leave out receiver noise beyond the band, and weaken ghosts at its edge. `level` is a
    typical intensity.
    """

    def __init__(self, undecimated: Compound, decimation: Pair, level: float):
        self._method, self._level, self.block = undecimated, level, undecimated.block
        down, across = (reach + mean_restoration.REACH for reach in undecimated.halo)
        self.halo, self.decimation, self.step = (down, across), decimation, decimation
        self.bytes_per_pixel = undecimated.bytes_per_pixel + 24

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        reach = mean_restoration.REACH
        corner, observed = (origin[0] - reach, origin[1] - reach), abs(self._method.core(padded))
        stack = self._method(padded, corner)
        kept = mean_restoration.keep_mean(observed * observed, stack[0], self._level, corner)
        stack *= np.divide(kept, stack[0], out=np.ones_like(kept), where=stack[0] > 0)
        return block_mean(stack[:, reach:-reach, reach:-reach], self.decimation)


def changes_local_means(method: Compound, tiles: Sequence[np.ndarray]) -> bool:
    """Whether it changes the level of any complex tile. A median of cells leaves targets out."""
    for tile in tiles:
        cells = (block_mean(x, (16, 16)) for x in (method.whole(tile)[0], np.square(abs(tile))))
        with np.errstate(all="ignore"):
            changes = 10 * np.log10(next(cells) / next(cells))
        if len(changes := changes[np.isfinite(changes)]) >= 16:
            middle = np.median(changes)
            chance = 1.9 * np.median(abs(changes - middle)) / math.sqrt(len(changes))
            if abs(middle) > _UNEVEN + 4 * chance:
                return True
    return False


@compiled.kernel
def _add_power(pairs: np.ndarray, skipped: int, total: np.ndarray) -> None:
    for y in range(len(total)):
        line = pairs[y, 2 * skipped :]
        for x in range(total.shape[1]):
            total[y, x] += line[2 * x] * line[2 * x] + line[2 * x + 1] * line[2 * x + 1]


@compiled.kernel
def _multiply(spectra: np.ndarray, response: np.ndarray, products: np.ndarray) -> None:
    """All are complex values, as pairs of real ones."""
    for y in range(len(spectra)):
        for x in range(len(response) // 2):
            a, b, c, d = (
                spectra[y, 2 * x],
                spectra[y, 2 * x + 1],
                response[2 * x],
                response[2 * x + 1],
            )
            products[y, 2 * x], products[y, 2 * x + 1] = a * c - b * d, a * d + b * c


class _Pass:
    """The work along one axis. Results lack the halo along that axis."""

    def __init__(self, axis: int, bands: SubBands):
        self.axis, self.reach, self.kernels = axis, bands.reach, bands.kernels
        self._covariance = bands.tap_covariance().astype(np.float32)

    def lines(self, image: np.ndarray) -> np.ndarray:
        """Return a view with this axis last, or turn such a view back."""
        return image if self.axis else image.swapaxes(-2, -1)

    def trimmed(self, image: np.ndarray) -> np.ndarray:
        """Return the view inside this axis's halo."""
        return self.lines(self.lines(image)[:, self.reach : -self.reach])

    def filtered(
        self, lines: np.ndarray, kernels: np.ndarray
    ) -> Iterator[tuple[slice, int, np.ndarray]]:
        """Convolve by overlap-save; yield a few lines of one look at a time, with their place.

        Each takes the place of the last. Its first result lies two reaches along its lines.
        """
        count, length = lines.shape
        size = fft.fast_length(length)
        responses = np.ascontiguousarray(np.fft.fft(kernels, size) / size, np.complex64)
        batch = np.zeros((max(1, _BATCH // size), size), np.complex64)
        for start in range(0, count, len(batch)):
            used = min(len(batch), count - start)
            place = slice(start, start + used)
            batch[:used, :length] = lines[place]
            spectra = fft.fft(batch)
            for look, response in enumerate(responses):
                product, invert = fft.ifft_in_place(spectra.shape)
                _multiply(*(own.view(np.float32) for own in (spectra, response, product)))
                yield place, look, invert()[:used]

    def fields(self, padded: np.ndarray, missing: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each complex look, at full level up to the edges, for another pass to split."""
        places, coverage = self.coverage(missing)
        gaps = self.trimmed(missing)
        field = np.empty(gaps.shape, np.complex64)
        for kernel in self.kernels:
            for lines, _, values in self.filtered(self.lines(padded), kernel[None]):
                self.lines(field)[lines] = values[:, 2 * self.reach : self.lines(padded).shape[1]]
            self.lines(field)[places] /= np.sqrt(coverage)
            np.copyto(field, 0, where=gaps)
            yield field

    def coverage(self, missing: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Return the valid pixels beside missing ones, and the share of the level that they get.

        Missing pixels enter the filters as zeros. Counting the kernel's energy on the others would
        do for white speckle only; this is the expected intensity for the measured spectrum.
        """
        side = len(self._covariance)
        spare = self.reach - side // 2
        holes = self.lines(missing)
        holes = holes[:, spare : holes.shape[1] - spare]
        beside = self.lines(_any_within(holes, side)) & ~self.trimmed(missing)
        rows, columns = np.divmod(np.flatnonzero(beside), beside.shape[1])  # nonzero is far slower
        places = (rows, columns) if self.axis else (columns, rows)
        windows = np.lib.stride_tricks.sliding_window_view(holes, side, axis=1)
        coverage = np.empty(len(places[0]), np.float32)
        for start in range(0, len(coverage), step := _WINDOW_SAMPLES // side):
            part = slice(start, start + step)
            valid = (~windows[places[0][part], places[1][part]]).astype(np.float32)
            coverage[part] = np.einsum("ij,ij->i", valid @ self._covariance, valid)
        return places, coverage


def _any_within(flags: np.ndarray, side: int) -> np.ndarray:
    """Return whether each run of `side` pixels along the lines holds a flag, by doubling."""
    span = 1
    while span < side:
        step = min(span, side - span)
        flags, span = flags[:, step:] | flags[:, :-step], span + step
    return flags
