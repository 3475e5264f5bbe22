"""Opening a stage's input, a plain image or a mission's product, with its reading options."""

import dataclasses
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from specklekit.image.array_source import ArraySource, NamedArray
from specklekit.image.source import Source
from specklekit.io.gdal.source import DatasetSource
from specklekit.io.products import format_of
from specklekit.io.products.base import Request
from specklekit.io.products.source import ProductSource
from specklekit.parameters.base import ImageFilter, Stage
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError

Parameters = TypeVar("Parameters", bound=Stage)

_SHARED = ("scale", "band", "region", "pixel_size")
_FOR_IMAGES = ("unpack", "nodata", "iq")
_PARTS = ("polarisation", "swath", "burst", "imagette", "port_order", "keep_borders")
_FOR_PRODUCTS = ("calibrate", "denoise", *_PARTS)


def open_source(stage: Stage, input: PathLike | NamedArray, threads: int, **reading: Any) -> Source:
    """Open an image with the stage's reading options, except those given here."""
    if isinstance(input, NamedArray):
        options = _options(stage, (*_SHARED, *_FOR_IMAGES, "may_be_cut"), reading)
        return ArraySource(input, **options)
    if package := format_of(name := str(input)):
        return _open_product(package, stage, name, threads, reading)
    options = _options(stage, (*_SHARED, *_FOR_IMAGES, "allow_network"), {}) | reading
    return DatasetSource(name, threads=threads, **options)


def settled(stage: Parameters, source: Source) -> Parameters:
    """Return the stage with the options that its main input decides; refuse those it cannot meet.

    Other inputs are not held to this, since a plain truth or mask may go with a product.
    """
    if isinstance(source, ProductSource):
        decided: dict[str, Any] = {"calibrate": source.calibration}
        if source.product.range_axis == "rows":
            decided["range_axis"] = "rows"
        return dataclasses.replace(stage, **decided)
    for name, value in _options(stage, _FOR_PRODUCTS, {}).items():
        if value and value != "none" and not stage._paired:
            raise DataError(
                f"{source.name}: is a plain image, and --{name.replace('_', '-')} needs a product, "
                "such as a Sentinel-1 zip or SAFE folder"
            )
    return stage


def _open_product(
    package: ModuleType, stage: Stage, path: str, threads: int, reading: dict[str, Any]
) -> ProductSource:
    name = reading.get("label") or path
    for option, value in _options(stage, _FOR_IMAGES, reading).items():
        if value is not None and value is not False and not stage._paired:
            raise DataError(
                f"{name}: is a product, which describes its own pixels; omit --{option}"
            )
    parts = _options(stage, _PARTS, reading)
    describing, placing = stage.command == "info", stage._places_its_input
    request = Request(name, threads=threads, describing=describing, placing=placing, **parts)
    names = (*_SHARED, "calibrate", "flatten", "denoise", "output_scale", "may_be_cut")
    options = _options(stage, names, reading)
    subtracts = isinstance(stage, ImageFilter) and stage._keeps_backscatter
    left_out = not subtracts and options.pop("denoise", False)
    source = ProductSource(package, Path(path), request, **options)
    if left_out:
        source.warnings.append(
            f"{name}: --denoise is left out: it acts on filtered backscatter, "
            f"which {stage.command} does not write"
        )
    return source


def _options(stage: Stage, names: tuple[str, ...], given: dict[str, Any]) -> dict[str, Any]:
    """Return those of these options that are given, or else that the stage has."""
    own = {name: getattr(stage, name) for name in names if hasattr(stage, name)}
    return own | {name: given[name] for name in names if name in given}
