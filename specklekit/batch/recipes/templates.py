"""File names in a recipe, whose placeholders each scene fills in."""

import fnmatch
import glob
import os
import re
from pathlib import Path

from specklekit.batch.folders import Input
from specklekit.parameters.options import suggestion
from specklekit.system.errors import UsageError

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_NAMES = ("stem", "parent", "folder", "input")


def check_template(key: str, value: object) -> str:
    """Return a file name from a recipe in its standard spelling, or say what is wrong with it."""
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"{key} must be a file name in quotes, not {value!r}")
    if re.search("[\udc80-\udcff]", value):
        raise UsageError(f"{key} has letters in an unknown encoding; save the recipe as UTF-8")
    if re.search("[\0-\x1f]", value):
        raise UsageError(f"{key} has a control character in {value!r}; part folders with /")
    if value == "-":
        raise UsageError(f"{key} must name a file, since scenes cannot share standard output")
    template = _PLACEHOLDER.sub(lambda match: f"{{{match[1].strip().lower()}}}", value.strip())
    for name in _PLACEHOLDER.findall(template):
        if name not in _NAMES:
            hint = suggestion(f"{{{name}}}", [f"{{{known}}}" for known in _NAMES])
            raise UsageError(f"{key} has the unknown placeholder {{{name}}}; {hint}")
    if re.search("[{}]", _PLACEHOLDER.sub("", template)):
        raise UsageError(f"{key} has an unmatched brace in {value!r}")
    # Unlike Path's method, this one does not raise where there is no home folder.
    return os.path.expanduser(template.replace("\\", "/"))  # noqa: PTH111


def is_fixed(template: Path) -> bool:
    """Whether a name is the same for every scene."""
    return not _PLACEHOLDER.search(str(template))


def fill(template: Path, input: Input) -> Path:
    """Return a name for one scene."""
    folder = input.path.parent
    values = {"stem": input.stem, "parent": folder.name, "folder": folder, "input": input.path}
    return Path(_PLACEHOLDER.sub(lambda match: str(values[match[1]]), str(template)))


def could_name(template: Path, path: Path) -> bool:
    """Whether some scene would give a file this name, in whatever folder."""
    return fnmatch.fnmatchcase(path.name, _PLACEHOLDER.sub("*", glob.escape(template.name)))
