"""Reading a recipe, and checking all of it before any work."""

import contextlib
import dataclasses
import logging
import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from specklekit.batch.folders import Search
from specklekit.batch.recipes.built_in import find_recipe
from specklekit.batch.recipes.decoding import decode
from specklekit.batch.recipes.templates import check_template
from specklekit.parameters import stage_class, stage_names
from specklekit.parameters.base import (
    PICTURES,
    ReadsImage,
    Stage,
    WritesImage,
    check_output,
    named_files,
    paired_files,
)
from specklekit.parameters.despeckle import METHODS
from specklekit.parameters.options import PathLike, canonical, suggestion
from specklekit.parameters.products import ProductOptions
from specklekit.system.errors import DataError, UsageError

log = logging.getLogger(__name__)

_MAX_BYTES = 1 << 20
# Keys of [input]. The first kind is spent once a stage has made a new image; the second is not
# stored in that image, so later stages are told again.
_OF_PRODUCTS = tuple(field.name.replace("_", "-") for field in dataclasses.fields(ProductOptions))
_CUTS = ("band", "nodata", "region", *(key for key in _OF_PRODUCTS if key != "denoise"))
_ABOUT_THE_FILE = ("scale", "unpack", "oversampling", "denoise", *_CUTS)
_ABOUT_THE_SCENE = ("bbox", "area", "pixel-size", "range-axis", "allow-network")


@dataclass(frozen=True)
class Step:
    """One [[stage]] of a recipe. Its file names are templates."""

    number: int  # from 1
    stage: Stage
    options: dict[str, Any]  # what `stage` was made from
    output: Path | None
    source: int | None  # the step whose image it reads; None for the scene itself

    def __str__(self) -> str:
        return f"stage {self.number} ({self.stage.command})"

    @property
    def written(self) -> dict[str, Path]:
        """The files that it keeps, by key, with the main one first."""
        main = {"output": self.output} if self.output else {}
        return main | named_files(self.stage, "written")


@dataclass(frozen=True)
class Recipe:
    """A checked recipe."""

    path: Path | None  # None for one that a command line stands for
    steps: tuple[Step, ...]

    def __str__(self) -> str:
        return str(self.path or f"specklekit {self.steps[0].stage.command}")

    @property
    def folder(self) -> Path:
        """Where the names of the files that it reads start from."""
        return self.path.parent if self.path else Path.cwd()

    @property
    def search(self) -> Search:
        """What counts as a scene in a folder.

        A recipe that says nothing of products may well be meant for the TIFFs inside them.
        """
        stages = [step.stage for step in self.steps if step.source is None]
        asked = {
            getattr(stage, name.replace("-", "_")) for stage in stages for name in _OF_PRODUCTS
        }
        if any(asked - {"none"}) or any(stage.command == "calibrate" for stage in stages):
            return "products"
        return "images" if self.path and "none" not in asked else "both"


def recipe_of_command(kind: type[Stage], options: dict[str, Any], output: str | None) -> Recipe:
    """Return the recipe of one stage that a command line with --out-dir stands for."""
    files = (field.name for field in dataclasses.fields(kind) if field.metadata["kind"].file)
    options = options | {
        name: check_template(f"--{canonical(name)}", options[name])
        for name in files
        if name in options
    }
    template = None if output is None else Path(check_template("--output-name", output))
    check_output(stage := kind(**options), template)
    return Recipe(None, (Step(1, stage, options, template, None),))


def load_recipe(name: PathLike) -> Recipe:
    """Read a file, or a built-in recipe. Any mistake in it is a UsageError that names its place."""
    path = find_recipe(name)
    with _within(str(path)):
        document = _known_keys(_parse(path), ("stage", "input"))
        with _within("[input]"):
            reading = _known_keys(document.get("input", {}), _ABOUT_THE_FILE + _ABOUT_THE_SCENE)
            ReadsImage(**_as_fields(reading))
        tables = document.get("stage")
        if not tables:
            raise UsageError("has no [[stage]]")
        steps: list[Step] = []
        for table in tables if isinstance(tables, list) else [tables]:
            steps.append(_next_step(table, reading, steps))
    for step in steps:
        unread = all(other.source != step.number for other in steps)
        if isinstance(step.stage, WritesImage) and unread and not step.written:
            log.warning("%s: %s has no output, so its image is thrown away", path, step)
    return Recipe(path.resolve(), tuple(steps))


def _parse(path: Path) -> dict[str, Any]:
    swapped = UsageError("is not a recipe; name the TOML file first, and then the scenes")
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except IsADirectoryError:
        raise swapped from None
    except OSError as error:
        raise DataError(f"{path}: the recipe cannot be read: {error.strerror}") from error
    text = decode(data)
    if len(data) > _MAX_BYTES or "\0" in text:
        raise swapped
    # Text from a web page has no-break spaces, and may still be in its Markdown fence.
    text = re.sub(r"(?m)^[^\S\n]*(```.*)?|[^\S\n]+$", "", text)
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError("its brackets are past the limit on nesting") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"is not valid TOML: {error}{_syntax_hint(text, str(error))}") from error


def _syntax_hint(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    hints = {
        "[“”‘’]": "use straight quotes",
        r"\\": "part folders with /",
        r"^\[\w+\]": "begin each stage with [[stage]]",
        r"= *\d+,\d": "write decimals with a point, and lists in brackets",
        r"= *[^\s\"'\[]": "put text and fractions in quotes, and true or false in lower case",
    }
    return next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def _next_step(table: Any, reading: dict[str, Any], earlier: list[Step]) -> Step:
    number = len(earlier) + 1
    with _within(f"stage {number}"):
        kind = _stage_kind(_respelt(table))
    with _within(f"stage {number} ({kind.command})"):
        fields = {canonical(field.name): field for field in dataclasses.fields(kind)}
        given = _known_keys(table, ["command", "output", *fields])
        del given["command"]
        for key, value in given.items():
            if key == "output" or fields[key].metadata["kind"].file:
                given[key] = check_template(key, value)
        output = Path(given.pop("output")) if "output" in given else None
        makers = [step for step in earlier if isinstance(step.stage, WritesImage)]
        options = _as_fields(_inherited(reading, makers, given) | given)
        if Path("{input}") in paired_files(kind(**options)):  # it reads the scene itself too
            if makers and "unpack" in reading:
                raise UsageError("cannot unpack {input} alone; name an unpacked copy instead")
            cuts = _as_fields({key: reading[key] for key in _CUTS if key in reading})
            options = cuts | options
        stage = kind(**options)
        if output:
            check_output(stage, output)
    return Step(number, stage, options, output, makers[-1].number if makers else None)


def _stage_kind(table: dict[str, Any]) -> type[Stage]:
    if "command" not in table:
        raise UsageError('needs a command, such as command = "bkf"')
    command = canonical(str(table["command"]))
    if command in METHODS and command not in stage_names():
        raise UsageError(
            f'{command} is a method; write command = "despeckle", method = "{command}"'
        )
    if command not in stage_names():
        raise UsageError(f"unknown command {command!r}; {suggestion(command, stage_names())}")
    if not issubclass(kind := stage_class(command), ReadsImage):
        raise UsageError(f"{command} reads no scene, so it cannot be in a recipe")
    return kind


def _inherited(
    reading: dict[str, Any], makers: list[Step], given: dict[str, Any]
) -> dict[str, Any]:
    """Return the part of [input] that holds for the image that `makers` have made."""
    if not makers:
        return reading
    if (picture := makers[-1].output) and picture.suffix.lower() in PICTURES:
        raise UsageError(f"cannot read {picture}, which is only a picture; make it a GeoTIFF")
    if "pixel-size" in reading and "pixel-size" not in given:
        for step in makers:
            if getattr(step.stage, "decimate", None) or getattr(step.stage, "spatial", None):
                raise UsageError(f"needs its own pixel-size, since {step} changes that of [input]")
    return {key: value for key, value in reading.items() if key in _ABOUT_THE_SCENE}


def _known_keys(table: Any, valid: Collection[str]) -> dict[str, Any]:
    respelt = _respelt(table)
    for key in respelt:
        if key not in valid:
            raise UsageError(f"unknown key {key!r}; {suggestion(key, valid)}")
    return respelt


def _respelt(table: Any) -> dict[str, Any]:
    """Return a table with its keys spelt as options are, less the leading dashes."""
    if not isinstance(table, dict):
        raise UsageError(f"must be a table of keys and values, not {table!r}")
    respelt = {}
    for key, value in table.items():
        if (name := canonical(key).lstrip("-")) in respelt:
            raise UsageError(f"{name} is spelt in two ways; keep to one")
        respelt[name] = value
    return respelt


def _as_fields(table: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    """Say where a mistake is, and call options by their keys."""
    try:
        yield
    except UsageError as error:
        message = re.sub(r"(?<!\S)--(?=[a-z])", "", str(error))
        raise UsageError(f"{place}: {message}") from error
