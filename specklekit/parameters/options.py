"""The kinds of value that options take.

Each kind parses text from a shell as well as values from a recipe or from Python, so that one
check serves all three. A parser raises ValueError with the end of a sentence about the option,
and may add advice to it as a note.
"""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Kind:
    """How an option's value is parsed, and how a command line spells it."""

    parse: Callable[[Any], Any]
    metavar: str
    words: int = 1  # on a command line; 0 for a flag
    may_be_single: bool = False  # one value may stand for all the words
    repeats: bool = False
    choices: tuple[str, ...] = ()
    file: Literal["read", "written"] | None = None


def option(default: Any, kind: Kind, help: str, *, affects_result: bool = True) -> Any:
    """Declare a field of a parameter set."""
    metadata = {"kind": kind, "help": help, "affects_result": affects_result}
    return dataclasses.field(default=default, metadata=metadata)


def whole(low: int, high: int, metavar: str = "N") -> Kind:
    """A whole number from `low` to `high`."""

    def parse(value: Any) -> int:
        found = _as_float(value)
        if not (found.is_integer() and low <= found <= high):
            raise ValueError(f"must be a whole number from {low} to {high}")
        return int(found)

    return Kind(parse, metavar)


def number(low: float, high: float, metavar: str = "X") -> Kind:
    """A number from `low` to `high`; a fraction such as 1/3 is allowed."""

    def parse(value: Any) -> float:
        found = _as_float(value)
        if not low <= found <= high:
            raise ValueError(f"must be a number from {low:g} to {high:g}")
        return found

    return Kind(parse, metavar)


def choice(*names: str) -> Kind:
    """One of some names, in any letter case, with underscores for dashes."""

    def parse(value: Any) -> str:
        name = canonical(str(value))
        if name not in names:
            error = ValueError(f"must be one of {', '.join(names)}")
            if advice := _advice(name, names):
                error.add_note(advice)
            raise error
        return name

    return Kind(parse, "|".join(names), choices=names)


def several(kind: Kind, metavar: str, *, or_one: bool = False) -> Kind:
    """As many values of one kind as `metavar` has words, or with `or_one` a single one."""
    count = len(metavar.split())

    def parse(value: Any) -> tuple:
        values = split_values(value) if isinstance(value, str) else _as_list(value)
        if len(values) != count and not (or_one and len(values) == 1):
            raise ValueError(f"takes {'1 or ' if or_one else ''}{count} values: {metavar}")
        return tuple(map(kind.parse, values))

    return Kind(parse, metavar, words=count, may_be_single=or_one)


def repeated(kind: Kind) -> Kind:
    """Any number of values of one kind."""
    return Kind(lambda value: tuple(map(kind.parse, _as_list(value))), kind.metavar, repeats=True)


def written_file(*suffixes: str) -> Kind:
    """A file to write, with one of these extensions if any are given."""

    def parse(value: Any) -> Path:
        path = _as_path(value)
        if suffixes and path.suffix.lower() not in suffixes:
            raise ValueError(f"must end in {' or '.join(suffixes)}")
        return path

    return Kind(parse, "FILE", file="written")


def file_or(*words: str, metavar: str = "FILE") -> Kind:
    """A file to read, as a Path, or one of some words, as text."""

    def parse(value: Any) -> Path | str:
        return canonical(str(value)) if canonical(str(value)) in words else _as_path(value)

    return Kind(parse, "|".join((*words, metavar)), file="read")


def split_values(text: str) -> list[str]:
    """Split numbers that are parted by spaces, commas or, as in 2x8, a times sign."""
    return re.sub(r"(?i),|(?<=\d) *[x×] *(?=\d)", " ", text).split()


def canonical(name: str) -> str:
    """Spell a name as the command line does."""
    return name.strip().lower().replace("_", "-")


def nearest(word: str, valid: Collection[str]) -> str | None:
    """Return the valid word that was probably meant: one that is spelt alike, or a longer form."""
    import difflib

    alike = difflib.get_close_matches(word, valid, n=1)
    longer = [name for name in valid if len(word) > 2 and word in name]
    return longer[0] if len(longer) == 1 else alike[0] if alike else None


def suggestion(word: str, valid: Collection[str]) -> str:
    """Return the end of a message about an unknown word: the nearest valid one, or all of them."""
    meant = nearest(word, valid)
    return f"did you mean {meant}?" if meant else f"choose from {', '.join(valid)}"


def _advice(word: str, choices: Collection[str]) -> str | None:
    from specklekit.parameters import stage_names

    if word in stage_names():
        return f"{word} is a command of its own: specklekit {word}"
    meant = nearest(word, choices)
    return meant and f"did you mean {meant}?"


def _as_float(value: Any) -> float:
    """Return NaN, which fails every range check, for what is no number."""
    try:
        if isinstance(value, str) and "/" in value:
            return float(Fraction(value.replace(" ", "")))
        return math.nan if isinstance(value, bool) else float(value)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _as_list(value: Any) -> list:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if isinstance(value, Iterable) else [value]


def _as_path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise ValueError("must be a file name")
    return Path(value)


def _parse_flag(value: Any) -> bool:
    text = canonical(str(value))
    if text not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError("must be true or false")
    return text in ("true", "yes", "1")


def _parse_pixel_value(value: Any) -> float:
    found = _as_float(value)
    if math.isnan(found) and canonical(str(value)) != "nan":
        raise ValueError("must be a number")
    return found


def _parse_bytes(value: Any) -> int:
    match = re.fullmatch(r"(\d{1,18}(?:\.\d*)?) *([kmgt]?)(?:i?b)?", canonical(str(value)))
    size = int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else 0
    if size < 1 << 20:
        raise ValueError("must be a size of at least 1M, such as 512M or 2G")
    return size


def _parse_settings(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{key}={setting}" for key, setting in value.items()]
    items = value.split() if isinstance(value, str) else _as_list(value)
    pairs = [str(item).partition("=") for item in items]
    if not all(key.strip() and setting.strip() for key, _, setting in pairs):
        raise ValueError("must be KEY=VALUE")
    return tuple(f"{key.strip().upper()}={setting.strip()}" for key, _, setting in pairs)


FLAG = Kind(_parse_flag, "", words=0)
READ_FILE = Kind(_as_path, "FILE", file="read")
PIXEL_VALUE = Kind(_parse_pixel_value, "V")
BYTES = Kind(_parse_bytes, "SIZE")
SETTINGS = Kind(_parse_settings, "KEY=VALUE", repeats=True)
LOOKS = number(0.05, 1e6, "L")
CORRELATION = several(number(0, 0.99), "ROWS COLS")
