"""Reading an SLC or a multi-looked intensity of the GAMMA software."""

import contextlib
import math
from pathlib import Path

from specklekit.image.grid import Grid
from specklekit.io.products import gamma
from specklekit.io.products.base import Product, Request
from specklekit.io.products.raw_file import RawFile
from specklekit.io.products.raw_image import RawImage
from specklekit.io.products.tags import product_tags
from specklekit.system.errors import DataError

#: The type of a part of a pixel, and rasterio's name for the whole.
_FORMATS = {
    "FLOAT": (">f4", "float32"),
    "SHORT": (">u2", "uint16"),
    "BYTE": ("u1", "uint8"),
    "FCOMPLEX": (">f4", "complex64"),
    "SCOMPLEX": (">i2", "complex_int16"),
}


def open_product(path: Path, request: Request) -> Product:
    """Open the one image. It is in radar geometry, and has no place on a map."""
    stated = gamma.parameters(path)
    sides = [stated.get(key, "") for key in ("azimuth_lines", "range_samples")]
    kind = stated.get("image_format", "").upper()
    if kind not in _FORMATS or not all(side.isdecimal() and int(side[:9]) for side in sides):
        raise DataError(
            f"{request.name}: its .par file needs azimuth_lines, range_samples, and an "
            f"image_format of {', '.join(_FORMATS)}"
        )
    shape, (part, dtype) = (int(sides[0][:12]), int(sides[1][:12])), _FORMATS[kind]
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(RawFile(path, request.name))
        image = RawImage(
            file, path.suffix[1:] or "image", shape, part, is_complex="COMPLEX" in kind
        )
        facts = {"format": "GAMMA", "name": path.name, "mission": stated.get("sensor")}
        if spacing := _ground_spacing(stated):
            image.spacing = lambda _row, _column: spacing
        tags = product_tags(facts)
        return Product(Grid(shape), [image], dtype, facts, tags, resources=resources.pop_all())


def _ground_spacing(stated: dict[str, str]) -> tuple[float, float] | None:
    """Return that of the scene's middle."""
    with contextlib.suppress(KeyError, ValueError, ZeroDivisionError):
        along, across = (float(stated[f"{axis}_pixel_spacing"]) for axis in ("azimuth", "range"))
        if stated.get("image_geometry") != "GROUND_RANGE":
            across /= math.sin(math.radians(float(stated["incidence_angle"])))
        if 1e-3 < along < 1e4 and 1e-3 < across < 1e4:
            return along, across
    return None
