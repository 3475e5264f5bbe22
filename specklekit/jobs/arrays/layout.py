"""Which axes of an array or a labelled array are an image's."""

import sys
from collections.abc import Hashable
from typing import Any

from specklekit.system.errors import UsageError

_ROWS = ("y", "lat", "latitude", "northing", "row", "rows", "line", "azimuth", "azimuth_time")
_COLUMNS = ("x", "lon", "longitude", "easting", "col", "column", "columns", "pixel", "sample")
_RANGES = ("range", "ground_range", "slant_range", "slant_range_time")
_MOST_CHANNELS, _SMALLEST_SIDE = 4, 16


def check_image(values: Any) -> None:
    """Refuse what is no image, or stack of them, in its last two axes."""
    if values.ndim < 2 or not values.size or values.dtype.kind not in "iufc":
        raise UsageError("an image is a 2-D array of numbers, or a stack of them")
    *others, rows, columns = values.shape
    if others and columns <= _MOST_CHANNELS and min(others[-1], rows) >= _SMALLEST_SIDE:
        raise UsageError(
            f"an array of shape {values.shape} seems to have its channels last, but the last two "
            "axes must be rows and columns; use numpy.moveaxis(image, -1, -3)"
        )


def is_a(value: Any, module: str, name: str) -> bool:
    """Whether a value is of an optional library's class, which is not imported to find out."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def named_axes(dims: tuple[Hashable, ...]) -> tuple[Hashable, Hashable] | None:
    """Return the dimensions of rows and columns, if their names tell."""
    rows, columns = (
        next((dim for dim in dims if str(dim).lower() in names), None)
        for names in (_ROWS, _COLUMNS + _RANGES)
    )
    return None if rows is None or columns is None else (rows, columns)
