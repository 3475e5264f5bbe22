"""Reading a PolSARpro folder as one covariance or coherency matrix, or as complex channels."""

import contextlib
import itertools
import re
from pathlib import Path

from specklekit.image.bands.band_names import names_cross_term
from specklekit.image.grid import Grid
from specklekit.io.gdal.opening import open_dataset
from specklekit.io.products import polsarpro
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.raw_file import RawFile
from specklekit.io.products.raw_image import RawImage
from specklekit.io.products.tags import product_tags
from specklekit.system.errors import DataError

_CHANNELS = {"s11": "HH", "s12": "HV", "s21": "VH", "s22": "VV"}


def open_product(path: Path, request: Request) -> Product:
    """Open every element. ENVI headers, where there are any, give the byte order and the map."""
    elements = polsarpro.elements(path)
    _check_whole(request.name, {file.stem for file in elements})
    grid, order = _layout(elements[0], request.name)
    with contextlib.ExitStack() as resources:
        images: list[Image] = []
        for element in elements:
            file = resources.enter_context(RawFile(element, f"{request.name}: {element.name}"))
            channel = _CHANNELS.get(element.stem)
            name = channel or element.stem
            image = RawImage(file, name, grid.shape, f"{order}f4", is_complex=bool(channel))
            image.polarisation, image.scale = channel, "intensity"
            image.is_signed = names_cross_term(name)
            images.append(image)
        facts = {"format": "PolSARpro", "name": path.resolve().name}
        dtype, tags = "complex64" if images[0].is_complex else "float32", product_tags(facts)
        return Product(grid, images, dtype, facts, tags, resources=resources.pop_all())


def _check_whole(name: str, present: set[str]) -> None:
    for letter in {element[0] for element in present} - {"s"}:
        size = max(int(digit) for e in present if e[0] == letter for digit in e[1:3])
        for row, column in itertools.combinations_with_replacement(range(1, size + 1), 2):
            for part in ("",) if row == column else ("_real", "_imag"):
                if (element := f"{letter}{row}{column}{part}") not in present:
                    raise DataError(f"{name}: is damaged: {element}.bin is missing")


def _layout(first: Path, name: str) -> tuple[Grid, str]:
    if Path(f"{first}.hdr").is_file() or first.with_suffix(".hdr").is_file():
        dataset, _ = open_dataset(str(first), allow_network=False, threads=1)
        with dataset:
            return Grid.of(dataset), ">" if dataset.tags(ns="ENVI").get(
                "byte_order"
            ) == "1" else "<"
    with contextlib.suppress(OSError, KeyError):
        with first.with_name(polsarpro.CONFIG).open(errors="replace") as stream:
            sides = dict(re.findall(r"(Nrow|Ncol)\s+([1-9]\d{0,8})\b", stream.read(4096)))
        return Grid((int(sides["Nrow"]), int(sides["Ncol"]))), "<"
    raise DataError(f"{name}: has neither ENVI headers nor a {polsarpro.CONFIG} with Nrow and Ncol")
