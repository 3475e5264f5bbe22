"""Which axes of an array or a labelled array are an image's."""

import math
import os
import re
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from specklekit.system.errors import UsageError

#: Patterns of names, the surest first: beside x, "sample" counts the images of a batch.
_ROWS = "y lat(itude)? northing rows? line azimuth(_time)? ping height"
_COLUMNS = "x lon(gitude)? easting col(umn)?s? pixel (ground_|slant_)?range(_time)? width sample"
_PLANES = "(time|date|band|channel|variable|pol|polari[sz]ation)s?"
_SMALLEST_SIDE = 16


def as_array(image: Any) -> np.ndarray:
    """Return an image, or a stack of them, as a numpy array. A mask is kept."""
    if isinstance(image, str | os.PathLike):
        raise UsageError(f"{image} is a name, and not an array; use open or run")
    if isinstance(image, Mapping):
        raise UsageError(f"a {type(image).__name__} is not an array; give one of its variables")
    check_image(values := image if np.ma.isMaskedArray(image) else np.asarray(image))
    return values


def check_image(values: Any, named: bool = False) -> None:
    """Refuse what is no image, or stack of them, in its last two axes, which may be `named` so."""
    if values.ndim < 2 or not values.size or values.dtype.kind not in "iufc":
        raise UsageError("an image is a 2-D array of numbers, or a stack of them")
    if math.isnan(values.size):
        raise UsageError("the sizes of the array's chunks are unknown; call compute_chunk_sizes")
    *others, rows, columns = values.shape
    narrow = others and not named and columns < _SMALLEST_SIDE
    if narrow and min(others[-1], rows) >= max(_SMALLEST_SIDE, 4 * columns):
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
        [dim for name in names.split() for dim in dims if _is(name, dim)]
        for names in (_ROWS, _COLUMNS)
    )
    return (rows[0], columns[0]) if rows and columns else None


def image_axes(dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Return those dimensions, or else the last two that are not named as time or bands are."""
    others = tuple(dim for dim in dims if not _is(_PLANES, dim))
    return named_axes(dims) or (others if len(others) > 1 else dims)[-2:]


def _is(pattern: str, dim: Hashable) -> bool:
    return bool(re.fullmatch(pattern, str(dim).lower()))
