"""Options that take several numbers, which may be typed as `A B` or as `A,B`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from specklekit.parameters.options import Kind, split_values


def join_values(words: Sequence[str], kinds: Mapping[str, Kind]) -> list[str]:
    """Make one word of each such option and its values, since click needs a fixed count."""
    joined, rest = [], list(words)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        flag, equals, value = word.partition("=")
        kind = kinds.get(flag)
        if kind is None or not (equals or rest):
            joined.append(word)
            continue
        value = value if equals else rest.pop(0)
        while rest and len(split_values(value)) < kind.words and _is_value(rest[0], kind):
            value += f" {rest.pop(0)}"
        joined += [flag, value]
    return joined + rest


def _is_value(word: str, kind: Kind) -> bool:
    if kind.may_be_single:  # then the next word may well be the input
        return bool(re.fullmatch(r"[-+]?\.?\d[-+\d.e/]*", word)) and not Path(word).exists()
    return not word.startswith("--")
