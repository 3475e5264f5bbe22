"""A spectrum by wavelength and direction, on the log-polar grid of ESA's ocean products.

Interpolating would gain or lose a narrow peak's variance. Instead each bin's variance is shared
among the polar cells that the bin overlaps, so that every sum over the plane is kept.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.taper import Taper

DIRECTIONS, WAVELENGTHS = 72, 60
_SECTOR = 2 * math.pi / DIRECTIONS
_POINTS_ACROSS_CELL = 12
_MOST_POINTS = 512  # along one side of a bin


@dataclass(frozen=True, eq=False)
class PolarGrid:
    """The polar cells that cover the spectrum of a segment. Results are (direction, wavelength).

    Directions are bearings where the geometry has a north, and else run from +column towards
    +row. Lengths are metres, or pixels without a geometry.
    """

    taper: Taper
    geometry: PixelGeometry | None

    @property
    def has_north(self) -> bool:
        return bool(self.geometry and self.geometry.oriented)

    @property
    def directions(self) -> np.ndarray:
        """The middle of each sector, in degrees."""
        return np.degrees(_SECTOR * np.arange(DIRECTIONS))

    @functools.cached_property
    def edges(self) -> np.ndarray:
        """The wavenumbers between rings, from half a bin to the plane's far corner."""
        corners = np.array([[1, 1], [1, -1]]) @ self._steps * (self.taper.side + 1) / 2
        least = np.hypot(*self._steps.T).min() / 2
        return np.geomspace(least, np.hypot(*corners.T).max(), WAVELENGTHS + 1)

    @property
    def wavenumbers(self) -> np.ndarray:
        """The middle of each ring, in radians for each unit of length."""
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    @property
    def areas(self) -> np.ndarray:
        """The area k dk dφ of a cell in each ring."""
        return np.diff(self.edges**2) / 2 * _SECTOR

    def density(self, power: np.ndarray) -> np.ndarray:
        """Return the density whose sum times `areas` is the mean of `power`, in `fft2` layout."""
        return self._gather(power, 1) / power.size / self.areas

    def error(self, error: np.ndarray) -> np.ndarray:
        """Return the standard error of `density`. Bins that lie close together err together."""
        apart = np.sqrt(self._gather(error**2, 2)) * self.taper.bins_as_one
        return np.minimum(apart, self._gather(error, 1)) / error.size / self.areas

    def angle(self, vectors: np.ndarray) -> np.ndarray:
        """Return the direction, in radians, of wave vectors whose last axis is east and north."""
        east, north = vectors[..., 0], vectors[..., 1]
        return np.arctan2(east, north) if self.has_north else np.arctan2(north, east)

    def wave_vector(self, frequency: np.ndarray) -> np.ndarray:
        """Turn cycles per row and per column into radians for each unit of length."""
        return frequency @ self._steps * self.taper.side

    @functools.cached_property
    def _steps(self) -> np.ndarray:
        """The wave vector of one bin down, and of one across."""
        geometry = self.geometry or PixelGeometry(np.eye(2)[::-1], oriented=False)
        return geometry.wave_vector(np.eye(2)) * 2 * math.pi / self.taper.side

    def _gather(self, values: np.ndarray, exponent: int) -> np.ndarray:
        bins, cells, shares = self._overlaps
        sums = np.bincount(cells, values.ravel()[bins] * shares**exponent, DIRECTIONS * WAVELENGTHS)
        return sums.reshape(DIRECTIONS, WAVELENGTHS)

    @functools.cached_property
    def _overlaps(self) -> tuple[np.ndarray, ...]:
        """Each pair of a bin and a cell that overlap, and the share of the bin that is in it.

        Shares are counted on a lattice of points in each bin, which is finest near the origin.
        """
        side, lengths = self.taper.side, np.hypot(*self._steps.T)
        index = np.fft.fftfreq(side, 1 / side)
        centres = np.stack(np.meshgrid(index, index, indexing="ij"), -1).reshape(-1, 2)
        radius = np.maximum(np.hypot(*(centres @ self._steps).T), self.edges[0])
        wanted = _POINTS_ACROSS_CELL * lengths / (_SECTOR * radius[:, None])
        counts = 2 ** np.ceil(np.log2(wanted.clip(1, _MOST_POINTS))).astype(int)
        kinds = counts @ [2 * _MOST_POINTS, 1]
        parts = []
        for kind in np.unique(kinds):
            bins = np.flatnonzero(kinds == kind)
            offsets = np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in counts[bins[0]]))
            points = centres[bins, None] + np.stack(offsets, -1).reshape(-1, 2)
            keys = bins[:, None] * DIRECTIONS * WAVELENGTHS + self._cells(points @ self._steps)
            keys, hits = np.unique(keys, return_counts=True)
            parts.append((*np.divmod(keys, DIRECTIONS * WAVELENGTHS), hits / points.shape[1]))
        return tuple(np.concatenate(column) for column in zip(*parts, strict=True))

    def _cells(self, vectors: np.ndarray) -> np.ndarray:
        rings = np.searchsorted(self.edges[1:-1], np.hypot(vectors[..., 0], vectors[..., 1]))
        sectors = np.round(self.angle(vectors) / _SECTOR).astype(int) % DIRECTIONS
        return sectors * WAVELENGTHS + rings
