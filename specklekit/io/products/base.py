"""What the reader of a format provides. Regions, bands and defaults are handled in `source`."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from specklekit.image.acquisition import Axis
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.side_scan import SideScan


@dataclass(frozen=True)
class Request:
    """The part of a product that the user asked for.

    A reader may ignore `polarisation`, which is also applied to the images that it returns.
    """

    name: str  # for messages
    polarisation: Sequence[str] = ()
    swath: str | None = None
    burst: int | None = None
    imagette: int | None = None
    port_order: str | None = None
    keep_borders: bool = False
    threads: int = 1
    #: Whether only a description is wanted, so that pixels which cannot be read are no error.
    describing: bool = False
    #: Whether each ping is to be placed by itself, so that they need not be alike.
    placing: bool = False


class Image(ABC):
    """One channel of a product. Boxes lie within it, and many threads read at once."""

    #: The band's name, such as VV. A calibrated band is called Sigma0_VV, and so on.
    name: str
    polarisation: str | None = None
    side_scan: SideScan | None = None
    is_complex = False
    #: The scale of real values: intensity, amplitude, db, or auto to judge as for a plain image.
    scale = "auto"
    unit: str | None = None
    #: Whether real values are stored as whole numbers, which helps to judge their scale.
    is_integer = False
    #: Why this is no radar image, if it is not.
    auxiliary: str | None = None
    #: Those of sigma0, beta0 and gamma0 that `gain` can give, the first being the default. If it
    #: is empty, the user is warned; None is for data of which nobody expects calibration.
    calibrations: Sequence[str] | None = None
    #: The file without which it has no `calibrations`, if one is missing.
    lost_table: str | None = None
    #: Whether a part of it could be calibrated all the same.
    has_some_tables = False
    #: Ground metres between rows and between columns at a row and a column, where the product
    #: knows them better than its grid does.
    spacing: Callable[[float, float], tuple[float, float]] | None = None

    @abstractmethod
    def read(self, box: Box) -> np.ndarray:
        """Return a new array of float32 or complex64, with NaN for missing pixels."""

    def power(self, box: Box) -> np.ndarray:
        """Return the squared magnitude of a complex image, which a reader may have more cheaply."""
        return squared_magnitude(self.read(box))

    def gain(self, calibration: str, box: Box) -> np.ndarray | float:
        """Return the factor that turns intensity into one of `calibrations`."""
        raise NotImplementedError

    def why_no_noise(self) -> str | None:
        """Say why `noise` cannot be had, if it cannot."""
        return "the product has no noise tables"

    def noise(self, box: Box) -> np.ndarray:
        """Return the thermal noise, in the units of uncalibrated intensity."""
        raise NotImplementedError

    def axes(self, box: Box) -> tuple[Axis, Axis] | None:
        """Return the spectrum between rows and between columns, in the middle of a box."""
        return None

    def doubts(self, box: Box) -> list[str]:
        """Return what the user should hear before working on a box."""
        return []

    def bursts(self) -> Sequence["Piece"]:
        """Return the parts that have a phase of their own, if there are such."""
        return ()


class Piece(NamedTuple):
    """A burst, as an image with the pixel positions of the whole, and the box taken from it."""

    swath: str
    box: Box
    image: Image


@dataclass
class Product:
    """An open product."""

    grid: Grid
    images: list[Image]
    #: The type of the stored pixels, as rasterio names it.
    dtype: str
    #: For `info` and the report: plain values, under keys such as mission, mode and start_time.
    facts: dict[str, Any]
    #: Tags for the outputs, such as PRODUCT_NAME and ACQUISITION_START_TIME.
    tags: dict[str, str] = field(default_factory=dict)
    range_axis: str = "columns"
    #: The grid of level ground, where the control points of `grid` lie at the terrain's height.
    level_grid: Grid | None = None
    #: Those of swath, burst, imagette and port_order that it has honoured. The others are refused.
    parts: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    #: Bytes that GDAL should cache for each row, and the height of the blocks that it decodes.
    row_bytes: int = 0
    block_height: int = 1
    #: What must be closed at the end.
    resources: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)


def squared_magnitude(values: np.ndarray) -> np.ndarray:
    """Return the intensity of complex values."""
    return np.square(values.real) + np.square(values.imag)
