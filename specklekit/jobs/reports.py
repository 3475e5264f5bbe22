"""Reports: plain JSON, in which what is unknown is null."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

Report = dict[str, Any]


def plain(value: Any) -> Any:
    """Return a value made of JSON's types alone."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(report: Report) -> str:
    """Return a report as the text of its file."""
    return json.dumps(report, indent=2, allow_nan=False) + "\n"
