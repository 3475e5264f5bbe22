"""When an image was taken, and in which polarisation, from its tags and its names."""

import contextlib
import re
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

# In the order of trust. TIFFTAG_DATETIME is left out, since it is when the file was written.
_TAGS = (
    "ACQUISITION_START_TIME",
    "ZERO_DOPPLER_START_TIME",
    "ACQUISITION_DATETIME",
    "ACQUISITION_TIME",
    "ACQUISITION_DATE",
    "SENSING_TIME",
    "START_DATETIME",
    "START_TIME",
    "DATETIME",
    "DATE",
    "TIME",
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = r"(?:[T _-]?(\d\d):?(\d\d):?(\d\d))?(?!\d)"
_NUMERIC = re.compile(r"(?<!\d)(19[7-9]\d|20\d\d)[-_./]?(\d\d)[-_./]?(\d\d)" + _CLOCK, re.I)
_SPELT = re.compile(rf"(?<!\d)(\d\d?)[- ]?({'|'.join(_MONTHS)})[- ]?(\d{{4}})" + _CLOCK, re.I)
_POLARISATION = re.compile(r"(?<![a-z])[hv]{2}(?![a-z])", re.IGNORECASE)


class Time(NamedTuple):
    """A time, and where it was found."""

    when: datetime
    source: str


def time_of(tags: Mapping[str, str], names: Mapping[str, str | None]) -> Time | None:
    """Return the first time in the tags, or else in the names, each under what it names."""
    upper = {key.upper(): value for key, value in tags.items()}
    for source, text in ({f"the tag {tag}": upper.get(tag) for tag in _TAGS} | dict(names)).items():
        if when := _parsed(text or ""):
            return Time(when, source)
    return None


def polarisation_in(*names: str | None) -> str:
    """Return the one polarisation of the first name that has just one, or else nothing."""
    for name in names:
        if len(found := set(_POLARISATION.findall((name or "").upper()))) == 1:
            return found.pop()
    return ""


def _parsed(text: str) -> datetime | None:
    found = [(m.start(), *m.groups()) for m in _NUMERIC.finditer(text)]
    for match in _SPELT.finditer(text):
        day, month, year, *clock = match.groups()
        found.append((match.start(), year, _MONTHS.index(month.lower()) + 1, day, *clock))
    for _, *parts in sorted(found, key=lambda parts: parts[0]):
        for count in (6, 3):  # what follows a date need not be a clock
            with contextlib.suppress(ValueError):
                year, month, day, hour, minute, second = (
                    *(int(p or 0) for p in parts[:count]),
                    0,
                    0,
                    0,
                )[:6]
                return datetime(year, month, day, hour, minute, second)
    return None
