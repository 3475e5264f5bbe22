"""What every input has, be it a plain image or a product: a region, a grid and bands."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from specklekit.image import geolocation
from specklekit.image.band import Band
from specklekit.image.bands.covariance import Matrix
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.system.errors import DataError

EMPTY = "has no valid pixels"

#: The part to read, or what chooses it once the whole grid is known.
Region = Sequence[int] | Callable[[Grid], Box] | None


class Source(ABC):
    """An open input. With `may_be_cut`, one that has the size of `region` is not cut again."""

    bands: list[Band]
    #: The local files that it is made of.
    files: set[Path]
    tags: dict[str, str]
    dtype: str
    #: Bytes that are decoded for one row, and the height of the blocks that are decoded.
    row_bytes: int
    block_height: int
    #: Why its bands do not show the same ground in the same pixel, if they do not.
    unlike_grids: str | None = None

    def __init__(
        self,
        name: str,
        grid: Grid,
        resources: contextlib.ExitStack,
        region: Region,
        pixel_size: Sequence[float] | None,
        may_be_cut: bool,
    ):
        self.name, self.whole_grid = name, grid
        self.warnings: list[str] = []
        #: The covariance or coherency matrices among the bands, once they are examined.
        self.matrices: list[Matrix] = []
        self._resources, self._pixel_size = resources, pixel_size
        if callable(region):
            region = region(grid)
        elif not region or (may_be_cut and tuple(region[2:]) == grid.shape):
            region = (0, 0, *grid.shape)
        self.region = Box(*region)
        if self.region.clipped(grid.shape) != self.region:
            height, width = grid.shape
            raise DataError(f"{name}: --region reaches outside its {height} × {width} pixels")
        self.grid = grid.cropped(self.region)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @abstractmethod
    def examine(self) -> None:
        """Join the bands that belong together, and mark those that are no radar image.

        An input with no valid pixel is refused.
        """

    @property
    def radar_bands(self) -> list[Band]:
        """The bands that are no angle, mask or the like, and not off a matrix's diagonal."""
        return [band for band in self.bands if not band.auxiliary]

    @functools.cached_property
    def geometry(self) -> PixelGeometry | None:
        """The ground geometry at the centre, if it is known."""
        return self.geometries(*np.array(self.grid.shape)[:, None] / 2)[0]

    def geometries(self, rows: np.ndarray, columns: np.ndarray) -> list[PixelGeometry | None]:
        """Return the ground geometry at some pixel positions."""
        return geolocation.pixel_geometries(self.grid, rows, columns, self._pixel_size)

    def refuse_matrices(self, command: str) -> None:
        """Stop a command that would treat a matrix's elements apart, and so spoil it."""
        for matrix in self.matrices:
            diagonal = " ".join(f"--band {band.number}" for band in matrix.diagonal)
            raise DataError(
                f"{self.name}: is a {matrix.kind} matrix, which {command} cannot keep whole; use "
                f"despeckle or multilook --spatial, or take only its diagonal with {diagonal}"
            )

    def check_one_grid(self) -> None:
        """Stop a command that would combine the pixels of such bands."""
        if self.unlike_grids:
            raise DataError(f"{self.name}: {self.unlike_grids}")

    def _refuse_if_empty(self) -> None:
        if not self.radar_bands:
            raise DataError(f"{self.name}: {EMPTY}; all are nodata, masked or zero")
