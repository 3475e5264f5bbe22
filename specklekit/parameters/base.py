"""What parameter sets share: their checking, and the options that mean the same everywhere."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from specklekit.parameters.maps import MapOptions
from specklekit.parameters.options import (
    BYTES,
    CORRELATION,
    FLAG,
    PIXEL_VALUE,
    READ_FILE,
    SETTINGS,
    PathLike,
    choice,
    number,
    option,
    repeated,
    several,
    whole,
    written_file,
)
from specklekit.parameters.products import ProductOptions
from specklekit.system import limits
from specklekit.system.errors import UsageError

GEOTIFF = (".tif", ".tiff")
PICTURES = (".png", ".jpg", ".jpeg")
GRID_FORMATS = (*GEOTIFF, ".nc", ".csv")
SCALES = ("intensity", "amplitude", "db", "field")


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The parameters of one command. They are checked when the set is made.

    A command's help is its set's docstring: a summary line, then details and indented examples.
    """

    command: ClassVar[str]
    #: The extensions that the output may have; empty for a command that only reports.
    formats: ClassVar[tuple[str, ...]] = ()
    #: The options that name another view of the input's own pixels.
    _paired: ClassVar[tuple[str, ...]] = ()
    #: Whether a list of inputs is one job, whose output is a folder.
    _joins_inputs: ClassVar[bool] = False
    #: Whether such a job makes one file instead.
    _one_output: ClassVar[bool] = False
    #: Whether its inputs are the dates of a series.
    _of_series: ClassVar[bool] = False
    #: Whether it finds its input's place on Earth itself, and so applies an area itself.
    _places_its_input: ClassVar[bool] = False
    #: A field that the command line takes first, without a flag.
    _argument: ClassVar[str | None] = None

    report: PathLike | None = option(
        None, written_file(), "Write a JSON report; - is standard output.", affects_result=False
    )
    plot: PathLike | None = option(
        None,
        written_file(".png", ".pdf", ".svg"),
        "Draw a figure: PNG, PDF or SVG.",
        affects_result=False,
    )
    overwrite: bool = option(
        False, FLAG, "Replace a file that specklekit did not write.", affects_result=False
    )
    threads: int | None = option(
        None, whole(1, limits.THREADS), "Threads to use. [default: all]", affects_result=False
    )
    memory: int | str = option("1G", BYTES, "Memory to stay within.", affects_result=False)

    def __post_init__(self) -> None:
        arrays = paired_arrays(self)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if (value is None and field.default is None) or field.name in arrays:
                continue
            try:
                object.__setattr__(self, field.name, field.metadata["kind"].parse(value))
            except ValueError as error:
                name = field.name.replace("_", "-")
                advice = "".join(f"; {note}" for note in getattr(error, "__notes__", ()))
                raise UsageError(f"--{name} {error}, not {value!r}{advice}") from None
        self._check()

    def _check(self) -> None:
        """Raise UsageError where options contradict each other."""


@dataclass(frozen=True, kw_only=True)
class ReadsImage(ProductOptions, Stage):
    """A stage with an input image."""

    scale: str = option("auto", choice("auto", *SCALES), "What the input's values are.")
    unpack: Sequence[float] | None = option(
        None,
        several(number(-1e30, 1e30), "GAIN OFFSET"),
        "For packed files that do not say so: the value is stored × GAIN + OFFSET.",
    )
    band: int | Sequence[int] = option(
        (), repeated(whole(1, limits.BANDS)), "A band to use; repeatable. [default: all]"
    )
    nodata: float | None = option(None, PIXEL_VALUE, "A stored value that marks missing pixels.")
    region: Sequence[int] | None = option(
        None,
        several(whole(0, limits.SIDE), "ROW COL HEIGHT WIDTH"),
        "Use only this part, in pixels.",
    )
    bbox: Sequence[float] | None = option(
        None,
        several(number(-1e8, 1e8), "WEST SOUTH EAST NORTH"),
        "Use only this part, in degrees. WEST > EAST crosses the date line.",
    )
    area: PathLike | None = option(None, READ_FILE, "Use only the polygons of this GeoJSON file.")
    pixel_size: Sequence[float] | None = option(
        None,
        several(number(1e-6, 1e6), "ROW_M COL_M"),
        "Metres between rows and between columns. [default: from the file]",
    )
    oversampling: Sequence[float] | None = option(
        None,
        several(number(1, 64), "ROWS COLS"),
        "Stored pixels for each true one, in a resampled image; 1 1 is none. [default: measured]",
    )
    range_axis: str = option(
        "columns", choice("columns", "rows"), "The index that range grows with."
    )
    allow_network: bool = option(
        False, FLAG, "Let inputs be URLs, or refer to them.", affects_result=False
    )

    def _check(self) -> None:
        self._check_product()
        if self.unpack and not self.unpack[0]:
            raise UsageError("--unpack needs a gain other than zero")
        if self.region and 0 in self.region[2:]:
            raise UsageError("--region needs a height and a width of at least 1")
        if len(parts := [name for name in ("region", "bbox", "area") if getattr(self, name)]) > 1:
            raise UsageError("--{} and --{} both choose a part; give one of them".format(*parts))
        if self.bbox:
            west, south, east, north = self.bbox
            if max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
                raise UsageError("--bbox takes degrees, with the longitude before the latitude")
            if south >= north or west == east:
                raise UsageError("--bbox is WEST SOUTH EAST NORTH, and must not be empty")


@dataclass(frozen=True, kw_only=True)
class WritesFile(Stage):
    """A stage whose output is, or may be, a GeoTIFF."""

    formats: ClassVar[tuple[str, ...]] = GEOTIFF

    co: Sequence[str] = option((), SETTINGS, "A GeoTIFF creation option; repeatable.")


@dataclass(frozen=True, kw_only=True)
class WritesImage(WritesFile):
    """A stage whose output is an image, which a later stage can read, or a picture of it."""

    formats: ClassVar[tuple[str, ...]] = (*GEOTIFF, *PICTURES)

    cog: bool = option(False, FLAG, "Write a Cloud Optimized GeoTIFF.")


@dataclass(frozen=True, kw_only=True)
class Segmented(ReadsImage):
    """A stage that averages the spectra of segments."""

    segment: int | None = option(
        None, whole(16, limits.SEGMENT), "A segment's side in pixels. [default: from the waves]"
    )


@dataclass(frozen=True, kw_only=True)
class ImageFilter(MapOptions, WritesImage, ReadsImage):
    """Image in, image out."""

    stac: PathLike | None = option(
        None, written_file(".json"), "Also write a STAC item for the result.", affects_result=False
    )

    def _check(self) -> None:
        super()._check()
        self._check_map()
        if self.flatten and not self._keeps_backscatter:
            raise UsageError(f"--flatten acts on backscatter, which {self.command} does not write")


@dataclass(frozen=True, kw_only=True)
class Despeckler(ImageFilter):
    """A filter whose result is backscatter, in any scale."""

    output_scale: str = option(
        "auto",
        choice("auto", "intensity", "amplitude", "db"),
        "The scale to write. [default: the input's]",
    )
    correlation: Sequence[float] | None = option(
        None, CORRELATION, "The speckle's correlation between neighbours. [default: measured]"
    )


@dataclass(frozen=True, kw_only=True)
class Analysis(WritesFile, ReadsImage):
    """Image in, a spectrum or an autocorrelation out."""

    formats = GRID_FORMATS


def settings(stage: Stage) -> dict[str, Any]:
    """Return the parameters that decide a stage's result."""
    fields = (field for field in dataclasses.fields(stage) if field.metadata["affects_result"])
    return {field.name: getattr(stage, field.name) for field in fields}


def named_files(stage: Stage, role: str) -> dict[str, Path]:
    """Return the files that a stage's options name, by option; `role` is "read" or "written"."""
    fields = (field for field in dataclasses.fields(stage) if field.metadata["kind"].file == role)
    paths = {field.name: getattr(stage, field.name) for field in fields}
    return {
        name: path for name, path in paths.items() if isinstance(path, Path) and str(path) != "-"
    }


def paired_files(stage: Stage) -> list[Path]:
    """Return the files that show the same pixels as the stage's input, such as a truth."""
    return [path for name, path in named_files(stage, "read").items() if name in stage._paired]


def paired_arrays(stage: Stage) -> dict[str, Any]:
    """Return the arrays that stand in for such files, which only `apply` can use."""
    given = {name: getattr(stage, name) for name in stage._paired}
    return {name: value for name, value in given.items() if hasattr(value, "__array__")}


def check_output(stage: Stage, output: PathLike | None) -> None:
    """Refuse an output that the stage cannot write, before any work."""
    if not stage.formats:
        if output is not None:
            raise UsageError(f"{stage.command} writes no output; use its report")
    elif output is None:
        raise UsageError(f"{stage.command} needs an output file")
    elif Path(output).suffix.lower() not in stage.formats:
        raise UsageError(f"{output}: {stage.command} writes {' or '.join(stage.formats)} files")
