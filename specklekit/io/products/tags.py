"""How every product spells its times, and which of its facts become the outputs' tags."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

_TAGS = {
    "PRODUCT_NAME": "name",
    "MISSION": "mission",
    "MODE": "mode",
    "PRODUCT_TYPE": "product_type",
    "ORBIT_DIRECTION": "pass",
    "ORBIT_NUMBER": "orbit",
    "RELATIVE_ORBIT_NUMBER": "relative_orbit",
    "ACQUISITION_START_TIME": "start_time",
    "ACQUISITION_STOP_TIME": "stop_time",
    "PROCESSOR_VERSION": "processor_version",
    "SWATHS": "swaths",
    "BURST": "burst",
    "IMAGETTE": "imagette",
}


def product_tags(facts: Mapping[str, Any]) -> dict[str, str]:
    """Return the tags that outputs carry."""
    known = {tag: facts[key] for tag, key in _TAGS.items() if facts.get(key)}
    return {tag: " ".join(v) if isinstance(v, list) else str(v) for tag, v in known.items()}


def iso(time: datetime) -> str:
    """Spell a time in UTC as ISO 8601."""
    return f"{time.replace(tzinfo=None).isoformat(timespec='microseconds')}Z"
