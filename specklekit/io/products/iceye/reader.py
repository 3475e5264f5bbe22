"""Reading an ICEYE SLC. Azimuth grows with its rows, and range with its columns."""

import contextlib
import math
from pathlib import Path

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.missing import zero_fill
from specklekit.io.gdal.opening import check_size
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.hdf5 import Group, opened
from specklekit.io.products.tags import product_tags


def open_product(path: Path, request: Request) -> Product:
    """Open the one complex image."""
    with contextlib.ExitStack() as resources, opened(path, request.name, resources) as root:
        image = _Pixels(root)
        facts = {
            "format": "ICEYE HDF5",
            "name": root.text("product_name") or path.stem,
            "mission": root.text("satellite_name"),
            "polarisations": [image.polarisation] if image.polarisation else [],
            "calibrations": list(image.calibrations or ()),
        }
        grid, tags = Grid(image.shape), product_tags(facts)
        return Product(grid, [image], "complex64", facts, tags, resources=resources.pop_all())


class _Pixels(Image):
    is_complex = True

    def __init__(self, root: Group):
        self._root, real = root, root.image("s_i")
        self._parts, self.shape = (real, root.image("s_q", real.shape)), real.shape
        check_size(root.name, *self.shape)
        stated = (root.text("polarization") or "").upper()
        self.polarisation = stated if stated in ("HH", "HV", "VH", "VV") else None
        self.name = self.polarisation or "image"
        self._factor = root.positive("calibration_factor")
        self.calibrations = ["beta0"] if self._factor else None
        along, slant = map(root.positive, ("azimuth_ground_spacing", "slant_range_spacing"))
        if along and slant and (incidence := root.positive("incidence_center")):
            across = slant / math.sin(math.radians(incidence))
            self.spacing = lambda _row, _column: (along, across)

    def read(self, box: Box) -> np.ndarray:
        return zero_fill.read_without_fill(self._stored, box, self.shape)

    def gain(self, calibration: str, box: Box) -> float:
        return self._factor or 1.0

    def _stored(self, box: Box) -> np.ndarray:
        parts = np.stack([self._root.read(part, box) for part in self._parts], axis=-1)
        values = parts.astype(np.float32).view(np.complex64)[..., 0]
        values[np.isinf(values)] = np.nan
        return values
