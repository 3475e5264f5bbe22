"""Knowing from its tags that a date's result is up to date, so that cron rewrites nothing."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from specklekit._version import VERSION
from specklekit.io.gdal.source import DatasetSource
from specklekit.jobs.reports import Report, plain
from specklekit.jobs.series.dates import Input
from specklekit.parameters.base import Stage, named_files, settings
from specklekit.system.errors import DataError

DIGEST, REPORT = "SPECKLEKIT_DATES", "SPECKLEKIT_BANDS"


def digests(stage: Stage, spans: dict[Input, list[Input]], first: Input) -> dict[Input, str]:
    """Return for each date what changes when anything does that its result depends on."""
    read = [f for path in named_files(stage, "read").values() for f in (path, *path.rglob("*"))]
    anchor = _stamps(first.files) if getattr(stage, "align", False) else None
    grid = first.grid.transform and [first.grid.transform[:6], first.grid.shape]
    common = _digest(
        [VERSION, plain(settings(stage)) | {"mean": None}, _stamps(read), grid, anchor]
    )
    own = {input: _digest(_stamps(input.files)) for input in spans}
    of_spans = {
        id(span): _digest([own[input] for input in span])
        for span in {id(s): s for s in spans.values()}.values()
    }
    return {input: _digest([common, of_spans[id(span)]]) for input, span in spans.items()}


def reports_if_current(path: Path, digest: str, input: str) -> list[Report] | None:
    """Return what was reported of a result's bands, if it was made from just that."""
    try:
        with DatasetSource(str(path)) as result:
            stored = json.loads(result.tags[REPORT]) if result.tags[DIGEST] == digest else None
        return stored and [{"input": input, "output": str(path)} | band for band in stored]
    except (DataError, KeyError, TypeError, ValueError):
        return None


def to_tag(bands: list[Report]) -> str:
    """Return those reports as a tag, without the paths of this machine."""
    return json.dumps(
        [{k: v for k, v in band.items() if k not in ("input", "output")} for band in bands]
    )


def _stamps(files: Iterable[Path]) -> list[tuple[str, int, int]]:
    found = ((file.name, file.stat()) for file in files if os.path.isfile(file))  # noqa: PTH113
    return sorted((name, status.st_size, status.st_mtime_ns) for name, status in found)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]
