"""Wave maps as CSV or GeoJSON, written record by record."""

import contextlib
import csv
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from specklekit.jobs.reports import Report

COLUMNS = (
    *("band", "row", "col", "x", "y", "longitude", "latitude", "status", "valid_share", "system"),
    *("wavelength_px", "wavelength_m", "image_direction_deg", "bearing_deg", "period_s"),
    *("spread_deg", "signal_to_speckle", "variance", "wavelength_error_px", "wavelength_error_m"),
    *("direction_error_deg", "peak_error", "normalised_variance", "scene_variance"),
    *("azimuth_cutoff_px", "azimuth_cutoff_m"),
    *("travel_direction_deg", "travel_bearing_deg", "travel_significance"),
    *("wavelength_spread_px", "wavelength_spread_m", "variance_share", "near_cutoff"),
)
_REAL = float, np.floating
_POSITIONS = {"row", "col", "x", "y", "longitude", "latitude"}


@contextlib.contextmanager
def wave_table(path: Path) -> Iterator[Callable[[Report], object]]:
    """Yield a function that adds a record. What a record lacks is empty, or null."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        if path.suffix == ".csv":
            table = csv.writer(stream, lineterminator="\n")
            table.writerow(COLUMNS)
            yield lambda record: table.writerow(_rounded(record).values())
            return
        separator = "\n"

        def add_feature(record: Report) -> None:
            nonlocal separator
            stream.write(separator + json.dumps(_feature(_rounded(record)), allow_nan=False))
            separator = ",\n"

        stream.write('{"type": "FeatureCollection", "features": [')
        yield add_feature
        stream.write("\n]}\n")


def _feature(record: Report) -> Report:
    axes = ("col", "row") if record["longitude"] is None else ("longitude", "latitude")
    point = {"type": "Point", "coordinates": [record[axis] for axis in axes]}
    return {"type": "Feature", "geometry": point, "properties": record}


def _rounded(record: Report) -> Report:
    values = {name: record.get(name) for name in COLUMNS}
    for name, value in values.items():
        if isinstance(value, _REAL):
            value = round(float(value), 8) if name in _POSITIONS else float(f"{value:.6g}")
            values[name] = value if math.isfinite(value) else None
    return values
