"""Measures of a filter's work, against a truth or against its own noisy input.

Each is gathered as sums over blocks, which add up to the sums of the scene. Blocks come with a
margin of `HALO` pixels, and a pixel counts only where both images have it.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from specklekit.methods.filters.window.local_statistics import window_moments
from specklekit.methods.speckle.patches import cut_patches

_SSIM_WINDOW = 7
HALO = _SSIM_WINDOW // 2

_PATCH_SIDES = (32, 16, 8)  # the largest that fits is used
_CALM_SHARE = 0.1
_CALM_FACTOR = 2.5  # keeps nearly all of a uniform scene, where a choice could only add bias


@dataclass(frozen=True)
class Paired:
    """The sums of two variables, a and b, over the pixels where both are known.

    Every statistic of no pixels, and the correlation of a constant, is NaN.
    """

    count: int
    a: float
    b: float
    aa: float
    bb: float
    ab: float
    squared_gap: float  # summed apart, since aa + bb − 2ab would cancel

    @classmethod
    def of(cls, a: np.ndarray, b: np.ndarray) -> "Paired":
        known = np.isfinite(a) & np.isfinite(b)
        a, b = a[known].astype(float), b[known].astype(float)
        gap = a - b
        return cls(a.size, *map(float, (a.sum(), b.sum(), a @ a, b @ b, a @ b, gap @ gap)))

    def __add__(self, other: "Paired") -> "Paired":
        return Paired(*(x + y for x, y in zip(astuple(self), astuple(other), strict=True)))

    @property
    def mean(self) -> float:
        """The mean of a."""
        return _quotient(self.a, self.count)

    @property
    def variance(self) -> float:
        """The variance of a."""
        return max(_quotient(self.aa, self.count) - self.mean**2, 0.0)

    @property
    def correlation(self) -> float:
        n = self.count
        spreads = n * self.aa - self.a**2, n * self.bb - self.b**2
        if spreads[0] <= 1e-12 * n * self.aa or spreads[1] <= 1e-12 * n * self.bb:
            return math.nan
        return (n * self.ab - self.a * self.b) / math.sqrt(spreads[0] * spreads[1])


@dataclass(frozen=True)
class Fidelity:
    """How close a result is to the truth. `peak` is the range that PSNR and SSIM refer to."""

    peak: float
    pixels: Paired
    edges: Paired
    similarity: Paired

    @classmethod
    def of(cls, result: np.ndarray, truth: np.ndarray, peak: float) -> "Fidelity":
        similarity = _similarity(result, truth, peak)
        return cls(
            peak,
            pixels=Paired.of(_shifted(result), _shifted(truth)),
            edges=Paired.of(_laplacian(result), _laplacian(truth)),
            similarity=Paired.of(similarity, similarity),
        )

    def __add__(self, other: "Fidelity") -> "Fidelity":
        return Fidelity(
            self.peak,
            self.pixels + other.pixels,
            self.edges + other.edges,
            self.similarity + other.similarity,
        )

    @property
    def rmse(self) -> float:
        return math.sqrt(_quotient(self.pixels.squared_gap, self.pixels.count))

    @property
    def psnr(self) -> float:
        """In dB; infinite for equal images."""
        return 20 * math.log10(self.peak / self.rmse) if self.rmse else math.inf

    @property
    def ssim(self) -> float:
        """The mean over whole 7 × 7 windows (Wang et al. 2004, eq. 13)."""
        return self.similarity.mean

    @property
    def edge_preservation(self) -> float:
        """The correlation of the two Laplacians (Sattar et al. 1997)."""
        return self.edges.correlation


@dataclass(frozen=True)
class Residual:
    """What a filter took out. The ratio noisy/result of an ideal one is pure speckle."""

    intensities: Paired  # result, noisy
    ratio: Paired
    between_rows: Paired
    between_columns: Paired

    @classmethod
    def of(cls, result: np.ndarray, noisy: np.ndarray) -> "Residual":
        ratio = ratio_image(result, noisy)
        here = _shifted(ratio)
        return cls(
            intensities=Paired.of(_shifted(result), _shifted(noisy)),
            ratio=Paired.of(here, here),
            between_rows=Paired.of(here, _shifted(ratio, down=1)),
            between_columns=Paired.of(here, _shifted(ratio, across=1)),
        )

    def __add__(self, other: "Residual") -> "Residual":
        return Residual(
            self.intensities + other.intensities,
            self.ratio + other.ratio,
            self.between_rows + other.between_rows,
            self.between_columns + other.between_columns,
        )

    @property
    def mean_bias(self) -> float:
        """The relative change of the mean intensity."""
        return _quotient(self.intensities.a, self.intensities.b) - 1

    @property
    def neighbour_correlation(self) -> tuple[float, float]:
        """That of the ratio image, between rows and between columns."""
        return self.between_rows.correlation, self.between_columns.correlation

    def structure(self, speckle_correlation: tuple[float, float]) -> float:
        """Return by how much the ratio's neighbours are more alike than the speckle's."""
        return (sum(self.neighbour_correlation) - sum(speckle_correlation)) / 2


def ratio_image(result: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Return noisy/result, and NaN where the result is not positive."""
    return noisy / np.where(result > 0, result.astype(float), np.nan)


def flat_looks(tiles: Sequence[np.ndarray], before: float = 0.0) -> float:
    """Return the median mean²/variance of a result's calmest patches; NaN if there are none.

    What a filter leaves is no speckle, so its spectrum has no floor to tell it from the scene by.
    Where the patches hardly beat the looks `before`, they hold edges, and smaller ones are tried.
    """
    looks = math.nan
    for side in _PATCH_SIDES:
        patches = np.concatenate([cut_patches(tile, side) for tile in tiles]).astype(float)
        mean = patches.mean(axis=(1, 2))
        roughness = patches[mean > 0].var(axis=(1, 2), ddof=1) / mean[mean > 0] ** 2
        if roughness.size:
            calm = roughness <= _CALM_FACTOR * np.quantile(roughness, _CALM_SHARE)
            looks = _quotient(1, np.median(roughness[calm]))
            if not looks < 2 * before or side <= _PATCH_SIDES[1]:
                break
    return looks


def _similarity(a: np.ndarray, b: np.ndarray, peak: float) -> np.ndarray:
    """Return the SSIM of each window, and NaN where it has a missing pixel."""
    gap = a - b
    mean_a, variance_a = window_moments(a, _SSIM_WINDOW)
    mean_b, variance_b = window_moments(b, _SSIM_WINDOW)
    _, variance_of_gap = window_moments(gap, _SSIM_WINDOW)  # is both variances less 2·covariance
    missing, _ = window_moments(np.isnan(gap).astype(np.float32), _SSIM_WINDOW)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    luminance = (2 * mean_a * mean_b + c1) / (mean_a**2 + mean_b**2 + c1)
    structure = 1 - variance_of_gap / (variance_a + variance_b + c2)
    return np.where(missing > 0, np.nan, luminance * structure)


def _laplacian(padded: np.ndarray) -> np.ndarray:
    centre = _shifted(padded).astype(float)
    steps = ((-1, 0), (1, 0), (0, -1), (0, 1))
    return np.sum([_shifted(padded, *step) - centre for step in steps], axis=0)


def _shifted(padded: np.ndarray, down: int = 0, across: int = 0) -> np.ndarray:
    """Return a block without its halo, seen from a neighbouring pixel."""
    height, width = padded.shape
    return padded[HALO + down : height - HALO + down, HALO + across : width - HALO + across]


def _quotient(a: float, b: float) -> float:
    return float(a / b) if b else math.nan
