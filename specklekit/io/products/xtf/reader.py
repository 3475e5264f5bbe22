"""Opening an XTF file, with a waterfall for each of its frequencies."""

import contextlib
import itertools
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from specklekit.image.grid import Grid
from specklekit.io.gdal.opening import check_size
from specklekit.io.products.base import Product, Request
from specklekit.io.products.raw_file import RawFile
from specklekit.io.products.tags import iso, product_tags
from specklekit.io.products.xtf.pings import PORT, STARBOARD, Pings
from specklekit.io.products.xtf.waterfall import Waterfall
from specklekit.system.errors import DataError


def open_product(path: Path, request: Request) -> Product:
    """Index the pings. Each frequency is a band."""
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(RawFile(path, request.name))
        pings = Pings(file)
        sides = [
            [c for c in pings.channels if c.side == s and any(c.samples)] for s in (PORT, STARBOARD)
        ]
        if not (used := sides[0] + sides[1]):
            raise DataError(f"{request.name}: holds no side-scan pings")
        on_port = [c.kilohertz for c in sides[0]]
        if sorted(on_port) == sorted(c.kilohertz for c in sides[1]):  # perhaps in another order
            sides[1].sort(key=lambda c: on_port.index(c.kilohertz))
        nadir, rest = (max((max(c.samples) for c in side), default=0) for side in sides)
        images = [
            Waterfall(pings, list(filter(None, pair)), nadir, request)
            for pair in itertools.zip_longest(*sides)
        ]
        shape = max(image.shape[0] for image in images), nadir + rest
        check_size(request.name, *shape)
        facts = _facts(pings, path, images) | {"nadir_column": nadir}
        for image in images:
            image.shape = shape
            image.side_scan = image.recorded(pings)
        return Product(
            Grid(shape),
            list(images),
            used[0].dtype.name,
            facts,
            product_tags(facts),
            parts=("port_order",),
            resources=resources.pop_all(),
        )


def _facts(pings: Pings, path: Path, images: list[Waterfall]) -> dict[str, object]:
    times = [time for time in pings.times if np.isfinite(time)]
    start, stop = (
        iso(datetime.fromtimestamp(end(times), UTC)) if times else None for end in (min, max)
    )
    return {
        "format": "XTF side-scan",
        "name": path.stem,
        "sonar": pings.sonar or None,
        "channels": [image.name for image in images],
        "pings": images[0].shape[0],
        "port_order": images[0].port_order,
        "start_time": start,
        "stop_time": stop,
    }
