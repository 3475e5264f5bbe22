"""The images within whatever a caller hands over, and a result of the same kind."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from specklekit.image.bands.band_names import names_auxiliary
from specklekit.jobs.arrays.layout import as_array, check_image, image_axes, is_a, named_axes
from specklekit.system.errors import UsageError

#: In the encoding of what `open` returns, which indexing keeps and arithmetic drops: its scale.
OPENED = "specklekit_scale"
_STORAGE = ("_FillValue", "missing_value", "nodata", "scale_factor", "add_offset", "dtype")
_STALE = ("valid_range", "valid_min", "valid_max", "rasterio_dtype", "nodatavals", *_STORAGE)


@dataclass(frozen=True)
class Stack:
    """A numpy or dask array whose last two axes are an image's.

    Attributes
    ----------
    labels
        For each other axis, its name and what tells its planes apart, if it is labelled.
    constants
        The labels that all its planes have.
    scale
        That of values which `open` has read, and in which it has marked all that is missing.
    was_integer
        Whether xarray read the values from integers, which it turns into floats to mask them.
    """

    values: Any
    labels: tuple[tuple[Hashable, list], ...] = ()
    constants: tuple[tuple[Hashable, Hashable], ...] = ()
    name: str | None = None
    nodata: float | None = None
    packing: tuple[float, ...] | None = None
    scale: str | None = None
    was_integer: bool = False

    @classmethod
    def of(cls, image: Any) -> "Stack":
        if is_a(image, "dask.array", "Array"):
            check_image(image)
            return cls(image)
        if not is_a(image, "xarray", "DataArray"):
            return cls(as_array(image))
        image, attrs = _image_last(image), image.attrs
        check_image(image, named=bool(named_axes(image.dims)))
        marks = (attrs.get(key) for key in _STORAGE[:3])
        nodata = next((float(mark) for mark in marks if np.isscalar(mark)), math.nan)  # type: ignore[arg-type]
        packing = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
        return cls(
            image.data,
            tuple((dim, image[dim].values.tolist()) for dim in image.dims[:-2]),
            tuple(
                (name, own.item())
                for name, own in image.coords.items()
                if not (own.ndim or own.chunks is not None)
            ),
            None if image.name is None else str(image.name),
            None if math.isnan(nodata) else nodata,
            None if packing == (1, 0) else packing,
            image.encoding.get(OPENED),
            "int" in str(image.encoding.get("rasterio_dtype") or image.encoding.get("dtype")),
        )

    @property
    def is_lazy(self) -> bool:
        return is_a(self.values, "dask.array", "Array")

    def key(self, place: tuple[int, ...]) -> "PlaneKey":
        """Return what a plane is known by."""
        named = ((dim, labels[k]) for (dim, labels), k in zip(self.labels, place, strict=False))
        pairs = (*named, *self.constants, *[(None, self.name)] * bool(self.name))
        return PlaneKey(frozenset(pair for pair in pairs if isinstance(pair[1], Hashable)), place)


class PlaneKey(NamedTuple):
    """A plane's labels, with the names of their axes, and its place in its stack."""

    labels: frozenset[tuple[Hashable, Hashable]]
    place: tuple[int, ...]

    def likeness(self, other: "PlaneKey") -> tuple[int, int, list[bool]]:
        """Names, such as a polarisation's, count for most. Places are compared from the last."""
        shared = [label for _, label in self.labels & other.labels]
        placed = [a == b for a, b in zip(self.place[::-1], other.place[::-1], strict=False)]
        return sum(isinstance(label, str) for label in shared), len(shared), placed


def stacks_in(image: Any) -> list[Stack]:
    """Return the one stack of an array, or those of a dataset's radar images."""
    if is_a(image, "xarray", "Dataset"):
        return [Stack.of(image[name]) for name in _radar_variables(image)]
    return [Stack.of(image)]


def with_results(image: Any, work: Callable[[Stack], tuple[Any, str | None]]) -> Any:
    """Return what `image` is, with new values. `work` gives those, and their scale if it is new."""
    if is_a(image, "xarray", "Dataset"):
        return image.assign(
            {name: with_results(image[name], work) for name in _radar_variables(image)}
        )
    values, scale = work(stack := Stack.of(image))
    if np.ma.isMaskedArray(getattr(stack.values, "_meta", stack.values)):
        values = (
            values.map_blocks(np.ma.masked_invalid)
            if stack.is_lazy
            else np.ma.masked_invalid(values)
        )
    if not is_a(image, "xarray", "DataArray"):
        return values
    result = _image_last(image).copy(deep=False, data=values).transpose(*image.dims)
    for labels in (result.attrs, result.encoding):
        for key in [key for key in labels if key in _STALE or str(key).startswith("STATISTICS_")]:
            del labels[key]
    result.encoding |= {"_FillValue": np.nan, OPENED: scale or stack.scale}
    if scale:
        result.attrs.pop("units", None)
        result.attrs |= scale_attributes(scale)
    return result


def scale_attributes(scale: str) -> dict[str, str]:
    """Return the attributes that tell a reader, and a plot, what values are."""
    return {"scale": scale} | ({"units": "dB"} if scale == "db" else {})


def _image_last(image: Any) -> Any:
    return image.transpose(..., *image_axes(image.dims))


def _radar_variables(dataset: Any) -> list[Hashable]:
    """Angles, masks and all that has no rows and columns are passed on as they are."""
    axes = set(named_axes(tuple(dataset.dims)) or ())
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if variable.ndim >= 2 and variable.dtype.kind in "iufc" and axes <= set(variable.dims)
        if not names_auxiliary(str(name))
    ]
    if not names:
        raise UsageError("the dataset has no variable that is a radar image")
    return names
