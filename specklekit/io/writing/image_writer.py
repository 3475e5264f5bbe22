"""What a stage writes an image to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.methods.common.block_filter import Pair


class ImageWriter(ABC):
    """Bands on a grid, whose missing pixels are NaN. The first has index 1. One thread writes."""

    grid: Grid
    #: The bands' names, in the last writer.
    names: list[str | None]
    #: The writer that this one hands its result to, if it is not the last.
    file: "ImageWriter | None" = None

    @property
    def final(self) -> "ImageWriter":
        """The writer of the result as the user gets it."""
        return self.file.final if self.file else self

    @abstractmethod
    def label(
        self, index: int, description: str | None, unit: str | None, tags: Mapping[str, str]
    ) -> None:
        """Describe a band."""

    @abstractmethod
    def write(self, index: int, origin: Pair, values: np.ndarray) -> None:
        """Write a block of a band, once."""

    @abstractmethod
    def read(self, index: int, box: Box) -> np.ndarray:
        """Read back a part of what was written, for a figure."""

    def complete(self) -> None:  # noqa: B027 - most have nothing left to do
        """Do the work that needs the whole image, and the engine."""

    @abstractmethod
    def finish(self, tags: Mapping[str, str]) -> None:
        """Tag the image, and close it."""


class ArrayWriter(ImageWriter):
    """An image that stays in memory."""

    def __init__(self, grid: Grid, count: int, dtype: str):
        self.grid, self.names = grid, [None] * count
        self.values = np.full((count, *grid.shape), np.nan, dtype)

    def label(
        self, index: int, description: str | None, unit: str | None, tags: Mapping[str, str]
    ) -> None:
        self.names[index - 1] = description

    def write(self, index: int, origin: Pair, values: np.ndarray) -> None:
        self._part(index, Box(*origin, *values.shape))[...] = values

    def read(self, index: int, box: Box) -> np.ndarray:
        return self._part(index, box).copy()

    def finish(self, tags: Mapping[str, str]) -> None:
        """An array has no tags."""

    def _part(self, index: int, box: Box) -> np.ndarray:
        return self.values[index - 1, box.row : box.bottom, box.column : box.right]
