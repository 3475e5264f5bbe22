"""A file or a product as a lazy, labelled array."""

import contextlib
import contextvars
import dataclasses
import json
import os
import uuid
import weakref
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from specklekit.image import geolocation
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.source import Source
from specklekit.io.gdal.opening import gdal_environment
from specklekit.io.products.source import ProductSource
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.arrays.labelled import OPENED, scale_attributes
from specklekit.jobs.inputs import open_source, settled
from specklekit.jobs.labels import lasting_tags
from specklekit.jobs.selection import area_of, box_of
from specklekit.jobs.workspace import Workspace
from specklekit.parameters.base import ReadsImage
from specklekit.parameters.calibrate import Calibrate
from specklekit.parameters.options import PathLike, suggestion
from specklekit.system.errors import UsageError
from specklekit.system.forks import lasting_lock

if TYPE_CHECKING:
    import xarray

_UNUSED = ("report", "plot", "overwrite", "memory", "oversampling", "range_axis", "pixel_size")
_OPTIONS = [field.name for field in dataclasses.fields(ReadsImage) if field.name not in _UNUSED]

_opening = lasting_lock()
#: Each process opens an input once, however many copies of its reader dask makes.
_open_inputs: "weakref.WeakValueDictionary[tuple[str, int], _Input]" = weakref.WeakValueDictionary()


def open(path: PathLike, *, chunks: Any = 2048, **options: Any) -> "xarray.DataArray":
    """Open a file or a product as a lazy array of `band`, `y` and `x`. What is missing is NaN.

    Parameters
    ----------
    chunks
        The rows and columns that are read at once: one number, a pair, or a dict of `y` and `x`.
    options
        The commands' options for reading, such as `polarisation`, `calibrate`, `denoise` or `bbox`.

    Returns
    -------
    xarray.DataArray
        It is float32 in the input's own scale, or complex64. Its bands are labelled by their
        polarisations if they have any, and its place is given as rioxarray expects it.
    """
    try:
        import dask.array
        import xarray
    except ImportError as error:
        raise UsageError("open needs xarray and dask: pip install 'specklekit[xarray]'") from error
    for name in options.keys() - _OPTIONS:
        raise UsageError(f"open has no option {name}; {suggestion(name, _OPTIONS)}")
    name = os.path.abspath(path) if os.path.lexists(path) else os.fspath(path)  # noqa: PTH100
    reader = _Reader(Calibrate(**options), name)
    source = reader.input.source
    space = Workspace(reader.stage, Outputs())
    doubts = (f"{b.name}: {b.verdict.doubt}" for b in source.radar_bands if b.verdict.doubt)
    for message in (*source.warnings, *doubts):
        space.warn(message)
    values = dask.array.from_array(
        reader,
        (1, *_chunk_sides(chunks)),
        name=f"specklekit-open-{reader.token}",
        fancy=False,
        meta=np.empty((0, 0, 0), reader.dtype),
    )
    labels, descriptions = _labels(source), tuple(b.description or "" for b in source.bands)
    attrs: dict[str, Any] = lasting_tags(source.tags)
    attrs |= (
        {"long_name": descriptions if len(labels) > 1 else descriptions[0]}
        if any(descriptions)
        else {}
    )
    scales = {band.scale for band in source.radar_bands}
    scale = scales.pop() if len(scales) == 1 else None
    attrs |= scale_attributes(scale) if scale and reader.dtype.kind != "c" else {}
    coordinates = {"band": labels} | _coordinates(source.grid)
    result = xarray.DataArray(values, coordinates, ("band", "y", "x"), attrs=attrs)
    result.name = None  # and not the name of its dask graph
    result.encoding = {"_FillValue": np.nan, OPENED: scale}
    if "spatial_ref" in coordinates:
        result.encoding["grid_mapping"] = "spatial_ref"
    result.set_close(reader.close)
    return result


def _chunk_sides(chunks: Any) -> list[Any]:
    """Return the rows and columns of a chunk as dask takes them. To rioxarray, True is auto."""
    if isinstance(chunks, dict):
        chunks = chunks.get("y", -1), chunks.get("x", -1)
    sides = chunks[-2:] if isinstance(chunks, tuple | list) else (chunks, chunks)
    sides = ["auto" if side is True else side for side in sides]
    if len(sides) < 2 or not all(s in (None, -1, "auto") or _is_size(s) for s in sides):
        raise UsageError(f"chunks must be a number of pixels, or two, and not {chunks!r}")
    return sides


def _is_size(side: Any) -> bool:
    return bool(np.issubdtype(np.asarray(side).dtype, np.integer) and np.min(side) > 0)


class _Input:
    """An open source, which is closed when nothing refers to it."""

    def __init__(self, stage: Calibrate, name: str):
        # rasterio keeps a Python file's registration in a context, which closing must find again.
        context, resources = contextvars.copy_context(), contextlib.ExitStack()
        weakref.finalize(self, _close, context, resources, os.getpid())
        self.source = context.run(self._opened, stage, name, resources)

    @staticmethod
    def _opened(stage: Calibrate, name: str, resources: contextlib.ExitStack) -> Source:
        area = area_of(stage)
        part: dict[str, Any] = {"region": lambda grid: box_of(area, name, grid)} if area else {}
        with gdal_environment(stage.allow_network):
            source = resources.enter_context(open_source(stage, name, stage.threads or 1, **part))
            settled(stage, source)
            for band in source.bands:
                band.outside = area.outside(source.grid) if area else None
            if isinstance(source, ProductSource):
                source.unread = True
            source.examine()
        return source


def _close(context: contextvars.Context, resources: contextlib.ExitStack, owner: int) -> None:
    if owner == os.getpid():
        context.run(resources.close)


class _Reader:
    """What dask slices. It pickles, and opens its input again in another process."""

    ndim = 3

    def __init__(self, stage: Calibrate, name: str):
        self.stage, self._name, self.token = stage, name, uuid.uuid4().hex
        self._held: dict[int, _Input] = {}
        source = self.input.source
        self.shape = len(source.bands), *source.grid.shape
        whole = any(band.is_complex for band in source.bands) and not stage.denoise
        self.dtype = np.dtype(np.complex64 if whole else np.float32)

    @property
    def input(self) -> _Input:
        with _opening:
            key = self.token, os.getpid()
            found = _open_inputs.get(key) or _Input(self.stage, self._name)
            _open_inputs[key] = self._held[os.getpid()] = found
        return found

    def close(self) -> None:
        """Let go of the input. It is opened again if a chunk is asked for."""
        self._held.pop(os.getpid(), None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": {}}

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        numbers, rows, columns = (
            np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)
        )
        shape = [len(part) for part in (numbers, rows, columns) if part.ndim]
        if not (numbers.size and rows.size and columns.size):
            return np.empty(shape, self.dtype)
        box = Box(
            int(rows.min()), int(columns.min()), int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1
        )
        steps = tuple(slice(None, None, getattr(part, "step", None)) for part in key[1:])
        held = self.input
        with gdal_environment(self.stage.allow_network):
            planes = []
            for band in (held.source.bands[number] for number in numbers.flat):
                values = band.read(box, "complex" if self.dtype.kind == "c" else "stored")
                planes.append((values - band.noise(box) if band.noise else values)[steps])
        return np.array(planes, self.dtype).reshape(shape)


def _labels(source: Source) -> list[Hashable]:
    """Return what tells the bands apart: polarisations, names, or else numbers."""
    bands = source.bands
    for names in ([b.tags.get("POLARISATION") for b in bands], [b.description for b in bands]):
        if all(names) and len(set(names)) == len(bands):
            return list(names)
    return [band.number for band in bands]


def _coordinates(grid: Grid) -> dict[str, Any]:
    rows, columns = (np.arange(size) + 0.5 for size in grid.shape)
    found: dict[str, Any] = {"y": rows, "x": columns}
    place = dict.fromkeys(("crs_wkt", "spatial_ref"), grid.crs.to_wkt()) if grid.crs else {}
    if (transform := grid.transform) is not None:
        place["GeoTransform"] = " ".join(map(repr, transform.to_gdal()))
        found = {}
        if not (transform.b or transform.d):
            found["x"] = geolocation.map_position(grid, 0 * columns, columns)[0]
            found["y"] = geolocation.map_position(grid, rows, 0 * rows)[1]
    elif grid.gcps:
        features = [
            {
                "type": "Feature",
                "properties": {"id": p.id, "info": p.info or "", "row": p.row, "col": p.col},
                "geometry": {"type": "Point", "coordinates": [p.x, p.y, p.z or 0]},
            }
            for p in grid.gcps
        ]
        place["gcps"] = json.dumps({"type": "FeatureCollection", "features": features})
    return found | ({"spatial_ref": ((), 0, place)} if place else {})
