"""Random fields on an endless plane: a pixel's value depends on the seed and its place alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common import fft
from specklekit.methods.common.block_filter import Pair

_CELL = 128
_REACH = 32  # of a band-limiting kernel; its tail beyond holds under 0.3% of the power

Draw = Callable[[np.random.Generator, Pair], np.ndarray]


@dataclass(frozen=True)
class Patch:
    """A rectangle of the plane, with the seed of its noise."""

    origin: Pair
    shape: Pair
    seed: int

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return row and column indices that broadcast to the patch."""
        rows, columns = (np.arange(a, a + n) for a, n in zip(self.origin, self.shape, strict=True))
        return rows[:, None], columns[None, :]

    def grown(self, reach: Pair) -> "Patch":
        """Return the patch with a margin."""
        (top, left), (height, width), (down, across) = self.origin, self.shape, reach
        return Patch(
            (top - down, left - across), (height + 2 * down, width + 2 * across), self.seed
        )

    def white(self, stream: int, draw: Draw | None = None) -> np.ndarray:
        """Return independent values, standard normal unless `draw` says otherwise."""
        draw = draw or (lambda random, shape: random.standard_normal(shape, np.float32))
        (top, left), (height, width) = self.origin, self.shape
        rows = range(top // _CELL, (top + height - 1) // _CELL + 1)
        columns = range(left // _CELL, (left + width - 1) // _CELL + 1)
        cells = [
            [draw(self._generator(stream, i, j), (_CELL, _CELL)) for j in columns] for i in rows
        ]
        return np.block(cells)[top % _CELL :, left % _CELL :][:height, :width]

    def coloured(self, stream: int, kernel: np.ndarray, complex_valued: bool = False) -> np.ndarray:
        """Return Gaussian noise of unit power, correlated by a kernel of odd size."""
        reach = kernel.shape[0] // 2, kernel.shape[1] // 2
        white = self.grown(reach).white(stream, _circular if complex_valued else None)
        return convolve_inside(white, kernel / np.linalg.norm(kernel))

    def _generator(self, stream: int, row: int, column: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, row % (1 << 32), column % (1 << 32)])


@dataclass(frozen=True)
class SpectralBand:
    """The part of one axis's spectrum that a complex image occupies.

    Attributes
    ----------
    width, centre
        In cycles per pixel.
    weighting
        The generalised Hamming coefficient: 1 is none, and Sentinel-1 has about 0.75.
    """

    width: float = 1.0
    weighting: float = 1.0
    centre: float = 0.0

    def kernel(self) -> np.ndarray:
        """Return the impulse response: a sinc, and two shifted ones for the cosine."""
        if (self.width, self.weighting) == (1, 1):
            return np.ones(1, complex)
        lags = np.arange(-_REACH, _REACH + 1)
        x = self.width * lags
        shape = self.weighting * np.sinc(x) + (1 - self.weighting) / 2 * (
            np.sinc(x - 1) + np.sinc(x + 1)
        )
        return shape * np.exp(2j * np.pi * self.centre * lags)

    @classmethod
    def with_correlation(cls, wanted: float) -> "SpectralBand":
        """Return the Hamming 0.75 band whose intensity speckle has a(1) = `wanted`.

        A full band cannot go below a(1) = 0.1 with that weighting, so there the weighting eases.
        """

        def band(spread: float) -> SpectralBand:
            return cls(1, 1 - spread / 4) if spread <= 1 else cls(1 / spread, 0.75)

        low, high = 0.0, 12.0
        for _ in range(40 if wanted else 0):
            kernel = band(middle := (low + high) / 2).kernel().real
            reached = (kernel[1:] @ kernel[:-1] / (kernel @ kernel)) ** 2
            low, high = (middle, high) if reached < wanted else (low, middle)
        return band(low)


def complex_speckle(
    patch: Patch, down: SpectralBand, across: SpectralBand, look: int = 0
) -> np.ndarray:
    """Return one look of circular Gaussian speckle with unit mean intensity."""
    return patch.coloured(
        1000 + look, np.outer(down.kernel(), across.kernel()), complex_valued=True
    )


def intensity_speckle(patch: Patch, looks: float, band: SpectralBand) -> np.ndarray:
    """Return unit-mean speckle: Gamma if white, else the mean of band-limited looks.

    A fractional look gets the weight that makes the variance exactly 1 / `looks`.
    """
    if band == SpectralBand():
        return patch.white(1, lambda random, shape: random.gamma(looks, 1 / looks, shape))
    weights = [1.0] * (whole := int(looks))
    if looks > whole:
        weights.append((whole - np.sqrt(whole * looks * (whole + 1 - looks))) / (looks - 1))
    total = sum(
        weight * np.abs(complex_speckle(patch, band, band, look)) ** 2
        for look, weight in enumerate(weights)
    )
    return np.asarray(total) / sum(weights)


def convolve_inside(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve, keeping the pixels at which the kernel lies wholly inside `values`."""
    if kernel.size == 1:
        return values * kernel.item()
    shape = fft.fast_length(values.shape[0]), fft.fast_length(values.shape[1])
    if np.iscomplexobj(values):
        a, b = (np.pad(x, [(0, shape[i] - x.shape[i]) for i in (0, 1)]) for x in (values, kernel))
        full = fft.ifft(fft.fft(a, (0, 1)) * fft.fft(b, (0, 1)), (0, 1))
    else:
        full = fft.irfft2(fft.rfft2(values, shape) * fft.rfft2(kernel, shape), shape)
    return full[kernel.shape[0] - 1 : values.shape[0], kernel.shape[1] - 1 : values.shape[1]]


def _circular(random: np.random.Generator, shape: Pair) -> np.ndarray:
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]
