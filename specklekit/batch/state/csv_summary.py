"""The table of an output folder: the latest of its record, as one CSV row for each scene."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from specklekit.batch.state.run_log import RECORD_FILE, Record, record_lock, writing
from specklekit.system.cache import store

TABLE_FILE = "specklekit.csv"

_WAVE = ("wavelength_m", "wavelength_px", "bearing_deg", "image_direction_deg")
_TRAVEL = ("travel_bearing_deg", "travel_direction_deg")
_COLUMNS = ("input", "status", "looks", *_WAVE, *_TRAVEL, "warnings", "error", "output", "recipe")
# Where a report gives two figures, the first of these is the input's.
_LOOKS = ("looks_before", "noisy_looks", "looks")


def write_table(out_dir: Path) -> None:
    """Make the table afresh. It comes from the record, so it holds the scenes of every run."""
    with writing(path := out_dir / TABLE_FILE), record_lock(out_dir):
        rows: dict[tuple[str, str], Record] = {}
        owners: dict[str, str] = {}
        for row in _rows(out_dir / RECORD_FILE):
            rows[row["input"], row["recipe"]], owners[row["output"]] = row, row["input"]
        for row in rows.values():
            if owners[row["output"]] != row["input"]:  # another scene has overwritten it
                row["output"] = None
        writer = csv.DictWriter(text := io.StringIO(), _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[key] for key in sorted(rows))
        store(path, text.getvalue().encode(errors="backslashreplace"))


def _rows(record_file: Path) -> Iterator[Record]:
    with record_file.open("rb") as lines:
        for line in lines:
            try:
                yield _row(json.loads(line))
            except (ValueError, KeyError, TypeError):  # a torn line
                continue


def _row(record: Record) -> Record:
    """Each measurement is that of the first stage and band that made it."""
    stages = record["stages"]
    bands = [band for stage in stages for band in stage["bands"]]
    peak = _first(peak for band in bands for peak in band.get("peaks") or ()) or {}
    figures = {key: peak.get(key) for key in (*_WAVE, *_TRAVEL)}
    figures["looks"] = _first(band.get(key) for band in bands for key in _LOOKS)
    warnings = (text for stage in stages for text in stage["warnings"])
    finished = (stage for stage in reversed(stages) if stage["status"] != "failed")
    return {
        **{key: record[key] for key in ("input", "status", "error", "recipe")},
        **{key: f"{value:.5g}" for key, value in figures.items() if value is not None},
        "warnings": " | ".join(
            dict.fromkeys(text.removeprefix(f"{record['input']}: ") for text in warnings)
        ),
        "output": _first(stage["outputs"].get("output") for stage in finished),
    }


def _first(values: Iterable[Any]) -> Any:
    return next((value for value in values if value is not None), None)
