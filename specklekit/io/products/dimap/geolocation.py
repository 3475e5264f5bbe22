"""Where a BEAM-DIMAP product lies: by a map transform, or by tie points."""

import contextlib
import re

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import CRSError

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.io.products.dimap.document import Document
from specklekit.io.products.xml import Node

_CONTROL_POINTS = 21  # a side, at most


def grid(document: Document, shape: tuple[int, int], swath: str | None) -> Grid:
    """Return the grid of the bands of this size, which are of `swath` in a product of several."""
    root = document.root
    if (system := root.find(".//Coordinate_Reference_System/WKT")) is not None:
        return Grid(
            shape, _transform(root.child(".//Geoposition/IMAGE_TO_MODEL_TRANSFORM")), _crs(system)
        )
    files = document.data_files("Tie_Point_Grid_File", "TIE_POINT_GRID_INDEX")
    grids = {node.text("TIE_POINT_GRID_NAME"): node for node in root.all("*/Tie_Point_Grid_Info")}
    prefix = f"{swath}_" if f"{swath}_latitude" in grids else ""
    nodes = [grids[name] for end in ("longitude", "latitude") if (name := prefix + end) in grids]
    if len(nodes) < 2:
        return Grid(shape)
    size = nodes[0].whole("NROWS", 1), nodes[0].whole("NCOLS", 1)
    x, y = (document.open(files.get(n.whole("TIE_POINT_GRID_INDEX"), ""), size) for n in nodes)
    down, across = (np.unique(np.linspace(0, n - 1, _CONTROL_POINTS, dtype=int)) for n in size)
    # SNAP, like GDAL, counts from the first pixel's outer corner.
    rows = nodes[0].number("OFFSET_Y") + down * nodes[0].number("STEP_Y")
    columns = nodes[0].number("OFFSET_X") + across * nodes[0].number("STEP_X")
    gcps = []
    for index, row in zip(down, rows, strict=True):
        lons, lats = (file.read(Box(index, 0, 1, size[1]))[0, across].tolist() for file in (x, y))
        places = zip(columns, lons, lats, strict=True)
        gcps += [
            GroundControlPoint(row, *p) for p in places if abs(p[1]) <= 360 and abs(p[2]) <= 90
        ]
    return Grid(shape, crs=CRS.from_epsg(4326), gcps=tuple(gcps)) if len(gcps) > 2 else Grid(shape)


def _transform(node: Node) -> Affine:
    try:
        a, d, b, e, c, f = map(float, node.text(".").split(","))  # column by column, as in Java
    except ValueError:
        raise node.fault(".", "is not six numbers") from None
    if not (np.isfinite([a, b, c, d, e, f]).all() and a * e != b * d):
        raise node.fault(".", "maps no area")
    return Affine(a, b, c, d, e, f)


def _crs(node: Node) -> CRS:
    if (text := node.text(".")).startswith('GEOGCS["WGS84(DD)"'):  # a name that only SNAP knows
        return CRS.from_epsg(4326)
    try:
        return CRS.from_wkt(text)
    except CRSError:
        # PROJ rejects the axes of GeoTools' polar grids, and without them misreads their latitude.
        if code := re.search(r'AUTHORITY\["EPSG",\s*"(\d{4,5})"\]\s*\]$', text):
            with contextlib.suppress(CRSError):
                return CRS.from_epsg(int(code[1]))
        raise node.fault(".", "is no coordinate system") from None
