"""A STAC item for a result, so that catalogues and odc-stac or stackstac can find it."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from specklekit._version import VERSION
from specklekit.image import geolocation
from specklekit.image.area import Area
from specklekit.image.grid import Grid
from specklekit.jobs.reports import plain
from specklekit.methods.geocoding.polygons import bounds_of
from specklekit.system.errors import DataError

_EXTENSIONS = {"proj": "projection/v1.1.0", "sat": "sat/v1.0.0", "processing": "processing/v1.1.0"}


def check_describable(name: str, grid: Grid, tags: Mapping[str, str]) -> None:
    """Refuse, before any work, an input that lacks what every item must have."""
    if "ACQUISITION_START_TIME" not in tags or geolocation.footprint(grid) is None:
        raise DataError(
            f"{name}: needs a place and the tag ACQUISITION_START_TIME for a STAC item; omit --stac"
        )


def stac_item(
    path: Path, image: Path, grid: Grid, names: list[str | None], tags: Mapping[str, str], cog: bool
) -> str:
    """Return the text of the item at `path`."""
    ring = geolocation.footprint(grid, 1 if grid.transform is not None else 4)
    assert ring is not None
    parts = [rings[0] for rings in Area("", [[ring]]).near((-180, -90, 180, 90)).polygons]
    closed = [[np.vstack([part, part[:1]]).round(7)] for part in parts]
    west, south, east, north = bounds_of(*ring.T)
    properties: dict[str, Any] = {
        "datetime": tags["ACQUISITION_START_TIME"],
        "platform": tags.get("MISSION", "").lower(),
        "sat:orbit_state": tags.get("ORBIT_DIRECTION"),
        "sat:absolute_orbit": _whole(tags.get("ORBIT_NUMBER")),
        "sat:relative_orbit": _whole(tags.get("RELATIVE_ORBIT_NUMBER")),
        "processing:software": {"specklekit": VERSION},
        "processing:lineage": tags.get("PRODUCT_NAME"),
    }
    if grid.transform is not None and grid.crs:
        code = grid.crs.to_epsg()
        properties |= (
            {"proj:epsg": code} if code else {"proj:wkt2": grid.crs.to_wkt(version="WKT2_2019")}
        )
        properties |= {"proj:shape": grid.shape, "proj:transform": grid.transform[:6]}
    properties = {key: value for key, value in properties.items() if value}
    used = {key.partition(":")[0] for key in properties}
    item = {
        "generator": "specklekit",
        "type": "Feature",
        "stac_version": "1.1.0",
        "stac_extensions": [
            f"https://stac-extensions.github.io/{schema}/schema.json"
            for prefix, schema in _EXTENSIONS.items()
            if prefix in used
        ],
        "id": image.stem,
        "geometry": {"type": "Polygon", "coordinates": closed[0]}
        if len(closed) == 1
        else {"type": "MultiPolygon", "coordinates": closed},
        "bbox": [(west + 180) % 360 - 180, south, 180 - (180 - east) % 360, north],
        "properties": properties,
        "links": [],
        "assets": {
            "data": {
                "href": quote(Path(os.path.relpath(image, path.parent)).as_posix()),
                "type": "image/tiff; application=geotiff" + "; profile=cloud-optimized" * cog,
                "roles": ["data"],
                "bands": [
                    {"name": name or f"band {number}", "data_type": "float32", "nodata": "nan"}
                    for number, name in enumerate(names, 1)
                ],
            }
        },
    }
    return json.dumps(plain(item), indent=2) + "\n"


def _whole(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() else None
