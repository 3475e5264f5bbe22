"""The three-channel predictive Wiener filter of Guy (1995).

A pixel is predicted from `length` samples on each of three lines β apart, starting α samples back.
With α and β beyond the noise's correlation extent, only the waves can be predicted. The thesis runs
the predictor forward and then turned by 180°, along the rows and then the columns (section 2.7).
Those four passes are linear, so here they are one zero-phase kernel.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common import fft
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.common.deviations import Deviations
from specklekit.methods.spectra.bins import bin_radius, whole_plane
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.waves.peaks import chance_ratio

_RIDGE = 1e-6  # keeps the equations solvable for an image without noise
_LEAST_COVER = 0.1


@dataclass(frozen=True)
class Layout:
    """The choices that define a filter: α, β, ξ and the number of lines.

    Attributes
    ----------
    columns_from_filtered
        Derive the column predictor from the row-filtered image: the poorer way of section 3.3.5.
    """

    alpha: int
    beta: int
    length: int
    channels: int = 3
    columns_from_filtered: bool = False

    @property
    def span(self) -> int:
        """The pixels that one pass covers, along its lines or across them."""
        return max(self.alpha + self.length, (self.channels - 1) * self.beta + 1)

    @property
    def reach(self) -> int:
        """The longest lag of the image's autocorrelation that bears on the output's variance."""
        return 2 * (self.span + (self.channels - 1) * self.beta)


@dataclass(frozen=True)
class Predictor:
    """The taps h₂₁, h₂₂, h₂₃ of eq. 2.69, or the one channel of eq. 2.30, along one axis."""

    taps: np.ndarray  # channel, delay
    alpha: int
    beta: int
    axis: int

    @classmethod
    def solve(
        cls, acf: np.ndarray, axis: int, alpha: int, beta: int, length: int, channels: int
    ) -> "Predictor":
        """Solve eq. 2.66 for the middle line. `acf` has zero lag at its centre."""
        acf = acf if axis == 1 else acf.T
        lines = np.repeat(beta * (np.arange(channels) - channels // 2), length)
        delays = np.tile(alpha + np.arange(length), channels)
        down, across = np.array(acf.shape) // 2
        matrix = acf[
            down + np.subtract.outer(lines, lines), across + np.subtract.outer(delays, delays)
        ]
        matrix[np.diag_indices_from(matrix)] *= 1 + _RIDGE
        taps = np.linalg.solve(matrix, acf[down + lines, across + delays])
        return cls(taps.reshape(channels, length), alpha, beta, axis)

    def kernel(self) -> np.ndarray:
        """Return the forward pass as a convolution kernel, its delay by α left out."""
        channels, length = self.taps.shape
        kernel = np.zeros(((channels - 1) * self.beta + 1, length))
        kernel[:: self.beta] = self.taps
        return kernel if self.axis == 1 else kernel.T

    @property
    def lines(self) -> np.ndarray:
        """Each channel's line, counted from the predicted pixel's."""
        return self.beta * (len(self.taps) // 2 - np.arange(len(self.taps)))

    def responses(self) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies from 0 to half a cycle per pixel, and each channel's response to them.

        These are H₂₁, H₂₂ and H₂₃ of eq. 2.70, with the delay by α in their phase.
        """
        size = 2 * max(512, self.taps.shape[1])
        frequency = np.fft.rfftfreq(size)
        delay = np.exp(-2j * np.pi * self.alpha * frequency)
        return frequency, np.fft.rfft(self.taps, size) * delay


def compose(predictors: Sequence[Predictor]) -> np.ndarray:
    """Return the kernel of each predictor run forward and then turned by 180°."""
    kernels = [predictor.kernel() for predictor in predictors]
    down, across = (sum(kernel.shape[axis] - 1 for kernel in kernels) for axis in (0, 1))
    shape = 2 * down + 1, 2 * across + 1
    response = np.prod([np.abs(np.fft.rfft2(kernel, shape)) ** 2 for kernel in kernels], axis=0)
    return np.fft.fftshift(np.fft.irfft2(response, shape))


def response(kernel: np.ndarray, shape: Pair) -> np.ndarray:
    """Return the real frequency response of a centred, even kernel on `rfft2`'s half plane."""
    placed = np.zeros(shape, np.float32)
    rows, columns = (
        (np.arange(n) - n // 2) % size for n, size in zip(kernel.shape, shape, strict=True)
    )
    placed[np.ix_(rows, columns)] = kernel
    return np.ascontiguousarray(fft.rfft2(placed).real)


@dataclass(frozen=True)
class SampleSpectrum:
    """The raw spectrum of some tiles, padded so that it holds their biased autocorrelation."""

    power: np.ndarray  # on rfft2's half plane
    shape: Pair

    @classmethod
    def measure(
        cls, tiles: Sequence[np.ndarray], deviations: Deviations, reach: int
    ) -> "SampleSpectrum":
        """`reach` is the longest lag that will be needed."""
        down, across = (
            fft.fast_length(max(reach, *(tile.shape[axis] for tile in tiles)) + reach + 1)
            for axis in (0, 1)
        )
        power = sum(np.abs(fft.rfft2(deviations.of(tile), (down, across))) ** 2 for tile in tiles)
        pixels = sum(int(np.count_nonzero(~np.isnan(tile))) for tile in tiles)
        return cls(np.asarray(power) / np.float32(pixels), (down, across))

    def autocorrelation(self, reach: int) -> np.ndarray:
        """Return it to lag `reach`, with zero lag at the centre."""
        lags = np.arange(-reach, reach + 1)
        return fft.irfft2(self.power, self.shape)[np.ix_(lags, lags)].astype(float)

    def predictors(self, layout: Layout) -> list[Predictor]:
        """Return the predictor along the rows, and then the one along the columns."""
        choices = layout.alpha, layout.beta, layout.length, layout.channels
        acf = self.autocorrelation(layout.span)
        rows = Predictor.solve(acf, 1, *choices)
        if layout.columns_from_filtered:
            gain = response(compose([rows]), self.shape)
            filtered = SampleSpectrum(self.power * np.square(gain / gain.max()), self.shape)
            acf = filtered.autocorrelation(layout.span)
        return [rows, Predictor.solve(acf, 0, *choices)]

    def output_moments(self, kernel: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
        """Return the output's variance, and its covariance with the waves.

        `noise` is the noise's covariance with zero lag at the centre.
        """
        gain = response(kernel, self.shape).astype(float)
        output, with_input = (
            float(whole_plane(self.power * gain**n, self.shape[1]).mean()) for n in (2, 1)
        )
        with_noise = float(np.sum(_central(kernel, noise.shape) * _central(noise, kernel.shape)))
        return output, with_input - with_noise

    def share_recovered(self, kernel: np.ndarray, coarse: Debiased) -> float:
        """Return the output's expected correlation with the waves, over the best linear filter's.

        `coarse`, an averaged spectrum, says in which bins the waves lie.
        """
        side, floor = len(coarse.floor), coarse.floor
        found = coarse.image.power > floor * max(chance_ratio(coarse.image.averages, 4), 1.25)
        found &= bin_radius(side) > 2
        best = np.mean(found * coarse.scene**2 / np.maximum(coarse.image.power, 1e-30))
        nearest = np.ix_(*(np.rint(np.fft.fftfreq(n) * side).astype(int) for n in self.shape))
        gain, power = (
            whole_plane(x, self.shape[1]) for x in (response(kernel, self.shape), self.power)
        )
        with_waves = np.mean(gain * found[nearest] * (power - floor[nearest]))
        return float(with_waves / np.sqrt(np.mean(gain**2 * power, dtype=float) * best + 1e-300))


class PredictiveFilter(BlockFilter):
    """Applies the composed kernel by overlap-save, at full size.

    The thesis crops the borders. Here each pixel is divided by the share of the kernel that lies on
    valid pixels, which restores the waves' amplitude at borders and beside missing data alike.
    """

    bytes_per_pixel = 56

    def __init__(self, kernel: np.ndarray, deviations: Deviations):
        self.kernel, self.deviations = kernel, deviations
        self.halo = kernel.shape[0] // 2, kernel.shape[1] // 2
        down, across = (fft.fast_length(max(512, 6 * reach)) - 2 * reach for reach in self.halo)
        self.block = down, across
        self._responses = functools.lru_cache(4)(self._make_responses)

    def __reduce__(self) -> tuple:
        return type(self), (self.kernel, self.deviations)

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        result = self._waves(padded) * np.float32(self.deviations.unit)
        result += np.float32(self.deviations.mean)
        return result

    def moments(self, padded: np.ndarray) -> np.ndarray:
        """Return the count, sum and sum of squares of a block's deviations, before and after."""
        core = self.core(padded)
        valid = ~np.isnan(core)
        both = np.array([self.deviations.of(core)[valid], self._waves(padded)[valid]], float)
        return np.array([[valid.sum()] * 2, both.sum(axis=1), np.square(both).sum(axis=1)])

    def _waves(self, padded: np.ndarray) -> np.ndarray:
        shape = fft.fast_length(padded.shape[0]), fft.fast_length(padded.shape[1])

        def convolve(values: np.ndarray, gain: np.ndarray) -> np.ndarray:
            spectrum = fft.rfft2(values, shape)
            spectrum *= gain
            return self.core(fft.irfft2(spectrum, shape)[: padded.shape[0], : padded.shape[1]])

        waves, envelope = self._responses(shape)
        result = convolve(self.deviations.of(padded), waves)
        if (missing := np.isnan(padded)).any():
            result /= np.maximum(1 - convolve(missing, envelope), np.float32(_LEAST_COVER))
        return result

    def _make_responses(self, shape: Pair) -> tuple[np.ndarray, np.ndarray]:
        envelope = np.abs(self.kernel)
        return response(self.kernel, shape), response(envelope / (envelope.sum() or 1), shape)


def _central(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Crop an array of odd size about its centre, to at most `shape`."""
    down, across = (
        max(0, (have - want) // 2) for have, want in zip(values.shape, shape, strict=True)
    )
    return values[down : len(values) - down, across : values.shape[1] - across]
