"""What a stage works with: its parameters, its inputs, the engine and its outputs."""

import contextlib
import functools
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from specklekit._version import VERSION
from specklekit.image.array_source import NamedArray
from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG, renamed_for_scale
from specklekit.image.source import EMPTY, Source
from specklekit.image.views import View
from specklekit.io.writing.atomic import Outputs
from specklekit.io.writing.geotiff import GeoTiffWriter
from specklekit.io.writing.image_writer import ArrayWriter, ImageWriter
from specklekit.jobs.inputs import open_source
from specklekit.jobs.preparation import Prepared, prepare
from specklekit.jobs.reports import Report, plain
from specklekit.jobs.selection import (
    WIDEST_HALO,
    area_of,
    box_of,
    same_ground,
    with_room_to_measure,
)
from specklekit.jobs.workspace import Parameters, Workspace
from specklekit.methods.speckle.measure import measure_speckle
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.base import Despeckler, ImageFilter, Stage, paired_arrays, settings
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, MissesArea

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from specklekit.jobs.mapping import MapPlan

log = logging.getLogger(__name__)

#: How the comment of a picture that specklekit wrote begins.
QUICK_LOOK = "A quick-look, not data,"

_PLAUSIBLE_LOOKS = (0.6, 500.0)  # the coarsest Sentinel-1 product has 400
_FEWEST_PIXELS = 900  # with fewer, the looks are uncertain by over 10%
# Tags that describe the input's pixels or storage, and would be false of the output's.
_STALE_TAGS = (
    "STATISTICS_",
    "SPECKLEKIT_",
    "NETCDF_",
    "AREA_OR_POINT",
    "_FILLVALUE",
    "SCALE",
    "ADD_OFFSET",
    "MISSING_VALUE",
    "VALID_",
    "UNIT",
    "TIFFTAG_M",
    "NODATA",
)


class Job(Workspace[Parameters]):
    """One run of one stage."""

    source: Source  # the input, for every stage that has one
    inputs: Sequence[PathLike] = ()  # in its place, the files of a stage that joins several

    def __init__(self, parameters: Parameters, outputs: Outputs):
        super().__init__(parameters, outputs)
        self.area = area_of(parameters)
        #: For each input that is cut to an area: the part of it to write, or its map.
        self.wanted: dict[Source, Box | MapPlan] = {}
        #: For a series: the first date's whole grid, and its --region.
        self.anchor: tuple[Grid, Box] | None = None
        #: What the shared layer has measured of each of the input's bands, by band number.
        self.findings: dict[int, Report] = {}
        self._prepared: dict[Band, Prepared] = {}
        #: The images that are being written, with the tags that they inherit.
        self.images: dict[ImageWriter, dict[str, str]] = {}

    def open(
        self,
        path: PathLike | NamedArray,
        *,
        examine: bool = True,
        holder: contextlib.ExitStack | None = None,
        **reading: Any,
    ) -> Source:
        """Open an image with the stage's reading options, except those given here.

        `examine` is for radar images; a mask, say, may rightly be all zeros. The image stays open,
        and in memory with its samples, until `holder` or else the job ends.
        """
        name = reading.get("label") or str(path)
        wanted: list[Box | MapPlan] = []
        if "region" not in reading and self._selects:
            reading["region"] = lambda grid: self._select(name, grid, wanted.append)
        source = open_source(self.parameters, path, self.engine.threads, **reading)
        (holder or self.outputs).enter_context(source)
        if wanted:
            self.wanted[source] = wanted[0]
        if wanted and self.area and isinstance(wanted[0], Box) and not self._reads_around:
            outside = self.area.outside(source.grid)
            for band in source.bands:
                band.outside = outside
        self.outputs.protect(source.files)
        if not isinstance(path, NamedArray):
            self.engine.make_room_for(source)
        try:
            if examine:
                source.examine()
        except DataError as error:
            if wanted and self.area and all(band.auxiliary == EMPTY for band in source.bands):
                raise self._emptiness(source) from error
            raise
        if any(text.startswith(QUICK_LOOK) for text in source.tags.values()):
            self.warn(f"{source.name}: is a stretched picture, not data; use the GeoTIFF")
        for message in source.warnings:
            self.warn(message)
        return source

    def _emptiness(self, source: Source) -> DataError:
        """A scene misses an area that lies in its blank border, too."""
        if self.area:
            return MissesArea(f"{source.name}: {EMPTY} in {self.area.name}")
        return DataError(f"{source.name}: {EMPTY} on the map")

    @property
    def _reads_around(self) -> bool:
        return isinstance(self.parameters, Despeckler) or self.parameters._of_series

    @property
    def _selects(self) -> bool:
        given = self.parameters
        region = given._of_series and getattr(given, "region", None)
        area = self.area and not given._places_its_input
        return bool(area or getattr(given, "_on_map", False) or region)

    def _select(self, name: str, grid: Grid, want: Callable[["Box | MapPlan"], None]) -> Box:
        """Return the part of an image to read, and tell `want` what is to be made of it."""
        given, area = self.parameters, self.area
        if main := getattr(self, "source", None):  # a truth need have no place of its own
            if grid.matches(main.whole_grid):
                return main.region
            if grid.matches(main.grid):
                return Box(0, 0, *grid.shape)
        region = getattr(given, "region", None)
        if region and self.anchor:  # a later date shows the first one's ground, in other pixels
            region = same_ground(name, grid, *self.anchor)
        elif region and Box(*region).clipped(grid.shape) != tuple(region):
            return Box(*region)  # which the source refuses
        if getattr(given, "_on_map", False):
            from specklekit.jobs.mapping import MapPlan

            want(plan := MapPlan(self, name, grid.cropped(Box(*region)) if region else grid, area))
            if region:
                return Box(*region)
            box = plan.region
        elif area:
            self.facts.setdefault("region", box := box_of(area, name, grid))
        else:
            box = Box(*region or ())
        read = with_room_to_measure(box, grid) if self._reads_around and not region else box
        if given._of_series:  # whose passes keep whole planes, with no halo beyond them
            wide = box.grown((WIDEST_HALO, WIDEST_HALO)).clipped(grid.shape)
            top, left = min(read.row, wide.row), min(read.column, wide.column)
            read = Box(
                top, left, max(read.bottom, wide.bottom) - top, max(read.right, wide.right) - left
            )
        want(box.shifted((-read.row, -read.column)))
        return read

    def bands(self, domain: Domain) -> Iterator[Band]:
        """Yield the input's radar bands, for a stage that needs them to vary."""
        for band in self.source.bands:
            if any(band in matrix.off_diagonal for matrix in self.source.matrices):
                continue
            if band.auxiliary:
                self.warn(f"{band.name}: {band.auxiliary}, so it is left out")
                continue
            if band.is_constant:
                raise DataError(f"{band.name}: is constant, so there is nothing to measure")
            self.check_domain(band, domain)
            yield band

    def check_domain(self, band: Band, domain: Domain) -> None:
        """Refuse a band that has no intensity, and pass on a doubt about its scale."""
        log.info("%s: %s (%s)", band.name, band.scale, band.verdict.reason)
        if domain != "intensity":
            return
        if band.scale == "field":
            if "matrix" in band.verdict.reason:
                raise DataError(
                    f"{band.name}: is no intensity ({band.verdict.reason}); filter the whole "
                    "matrix, by naming its folder or a file of all its elements"
                )
            paired = hasattr(self, "source") and len(self.source.bands) % 2 == 0
            raise DataError(
                f"{band.name}: is a signed field ({band.verdict.reason}), which has no speckle; "
                + ("if the bands are I and Q, run multilook --iq; else " if paired else "")
                + "set --scale, or go back to the original and detrend it with --mode divide"
            )
        if band.verdict.doubt:
            self.warn(f"{band.name}: {band.verdict.doubt}")

    def prepared(self, band: Band) -> Prepared:
        """Return a band as speckle models need it: on its true grid, with its noise put back."""
        if band not in self._prepared:
            looks = getattr(self.parameters, "looks", None)
            oversampling = getattr(self.parameters, "oversampling", None)
            found = self._prepared[band] = prepare(self.engine, band, oversampling, looks)
            self._note(band, found.findings)
            if found.grid:
                factors = found.band.coarseness
                log.info("%s: is oversampled %.3g × %.3g times", band.name, *factors)
            if found.pedestal:
                log.info("%s: had noise of about %.3g subtracted", band.name, found.pedestal)
        return self._prepared[band]

    def speckle(self, band: Band, looks: float | None = None, doubting: bool = True) -> Speckle:
        """Measure a band's speckle. Given `looks`, only its correlation is measured.

        The looks are those of the `prepared` band, and the correlation is on this band's own grid.
        Without `doubting`, an estimate is returned as it is, however unlikely.
        """
        view = band if isinstance(band, View) else self.prepared(band).band
        measured = looks is None and not _original(band).is_complex
        given = getattr(self.parameters, "correlation", None)
        stated = Speckle.with_neighbours(looks or 1.0, *given) if isinstance(given, tuple) else None
        if stated and not measured:
            return stated
        with about(band):
            found = measure_speckle(view.sample("intensity"), None if measured else looks or 1.0)
        if measured:
            if lifted_with := self.prepared(_original(band)).looks:
                found = replace(found, looks=lifted_with)
            if doubting:
                self._question(band, found)
            found = replace(found, looks=max(found.looks, 1.0))  # the rest is texture
        if view is not band:
            found = found.stretched(view.coarseness)
        found = replace(stated, looks=found.looks) if stated else found
        correlation = found.neighbour_correlation
        log.info("%s: %.2f looks, correlation %.2f, %.2f", band.name, found.looks, *correlation)
        return found

    def _question(self, band: Band, found: Speckle) -> None:
        """Report what an estimate stands on, and warn of one that cannot be trusted."""
        self._note(band, {"looks_support": found.support})
        fewest, most = _PLAUSIBLE_LOOKS
        ours = "SPECKLEKIT_COMMAND" in _original(band).file_tags  # a filtered image has any number
        if found.rival and not ours:
            other, share = found.rival
            self.warn(
                f"{band.name}: is taken to have {found.looks:.2f} looks, but {share:.0%} of it has "
                f"{other:.2f}; give the filter --looks, or take each part with --region"
            )
        if found.looks < fewest:
            doubt = f"seems to have {found.looks:.2f} looks, fewer than speckle can, so 1 is taken"
        elif found.looks > most and not ours:
            doubt = f"seems to have {found.looks:.0f} looks, more than a radar image has"
        elif found.pixels < _FEWEST_PIXELS:
            doubt = f"its {found.looks:.2f} looks stand on only {found.pixels} flat pixels"
        else:
            return
        self.warn(f"{band.name}: {doubt}; check --scale, or give the filter --looks")

    def _note(self, band: Band, findings: Report) -> None:
        if hasattr(self, "source") and _original(band) in self.source.bands:
            self.findings.setdefault(band.number, {}).update(findings)

    def image(
        self,
        path: PathLike,
        grid: Grid,
        count: int,
        dtype: str = "float32",
        *,
        tags: dict[str, str] | None = None,
        part: Box | None = None,
    ) -> ImageWriter:
        """Start an image. It is tagged, checked and put in place when the stage ends.

        It inherits `tags`, or else the lasting tags of the input. A filter's image is cut to the
        area, or to `part`, and is put on the map, on its way to the file.
        """
        given, source = self.parameters, getattr(self, "source", None)
        start = functools.partial(self._file, Path(path), count, dtype)
        wanted = self.wanted.get(source) if source and isinstance(given, ImageFilter) else None
        writer: ImageWriter
        if not (wanted := part or wanted):
            writer = start(grid)
        else:
            from specklekit.jobs.image_outputs import (
                LAYERS,
                ClippedImage,
                MappedImage,
                flattened_from,
            )

            if isinstance(wanted, Box):
                decimated = source and not part and grid.shape != source.grid.shape
                box = Box(0, 0, *grid.shape) if decimated else wanted
                empty = self._emptiness(source) if source and self.area and not part else None
                writer = ClippedImage(grid, box, self.area, start, empty)
            else:
                assert source and isinstance(given, ImageFilter)
                flatten, layers = flattened_from(self, source.name, source.tags), None
                if given.layers and not self.images:
                    layers = functools.partial(self._file, Path(given.layers), len(LAYERS), dtype)
                alone = grid.shape == source.grid.shape and not getattr(given, "sub_looks", None)
                noises = {
                    index: noise
                    for index, band in enumerate(source.bands, 1)
                    if alone and band.noise and (noise := band.noise.handed_over())
                }
                empty = self._emptiness(source)
                writer = MappedImage(
                    self, wanted, grid, count, flatten, noises, start, layers, empty
                )
        self.images[writer] = lasting_tags(source.tags) if source and tags is None else tags or {}
        return writer

    def finish(self, image: ImageWriter, report: Report) -> None:
        """Tag an image with how it was made, and close it."""
        made = {
            "SPECKLEKIT_COMMAND": report["command"],
            "SPECKLEKIT_VERSION": VERSION,
            "SPECKLEKIT_PARAMETERS": json.dumps(report["parameters"]),
        }
        image.finish(self.images[image] | made)

    def _file(self, path: Path, count: int, dtype: str, grid: Grid) -> ImageWriter:
        if self.in_memory and path == self.output:
            return ArrayWriter(grid, count, dtype)
        given = self.parameters
        self.engine.size_gdal_cache()
        options = {name: getattr(given, name) for name in ("co", "cog") if hasattr(given, name)}
        draft, threads = self.outputs.draft(path), self.engine.threads
        writer = GeoTiffWriter(path, draft, grid, count, dtype=dtype, threads=threads, **options)
        self.outputs.callback(writer.close)
        return writer

    def report(self, bands: list[Report]) -> Report:
        """Return the report, given what the stage says of each band."""
        bands = plain([self._completed(band) for band in bands])
        return {
            "command": self.parameters.command,
            "version": VERSION,
            "input": None,
            "output": None,
            "parameters": _resolved(self.parameters, bands),
            "bands": bands,
            "warnings": self.warnings,
            **plain(self.facts),
        }

    def _completed(self, band: Report) -> Report:
        """Add what the shared layer has measured to a stage's report of a band."""
        findings = self.findings.get(band.get("band", 0), {})
        return band | {key: value for key, value in findings.items() if key not in band}

    def save(self, figure: "Figure") -> None:
        """Write the figure that --plot asks for."""
        assert self.parameters.plot is not None
        with self.outputs.writing(Path(self.parameters.plot)) as draft:
            from specklekit.plots.style import save_figure

            save_figure(figure, draft)


def _resolved(stage: Stage, bands: list[Report]) -> dict[str, Any]:
    """Return the parameters, with each automatic one replaced by what all the bands took."""
    parameters = plain(settings(stage) | dict.fromkeys(paired_arrays(stage)))
    for name, value in parameters.items():
        taken = [band.get(f"{name}_used", band[name]) for band in bands if name in band]
        if value in (None, "auto") and taken and all(other == taken[0] for other in taken):
            parameters[name] = taken[0]
    return parameters


def _original(band: Band) -> Band:
    return _original(band.band) if isinstance(band, View) else band


@contextlib.contextmanager
def about(band: Band) -> Iterator[None]:
    """Name the band in the errors of methods, which know no files."""
    try:
        yield
    except DataError as error:
        if str(error).startswith(band.name) or ": cannot be written" in str(error):
            raise
        raise DataError(f"{band.name}: {error}") from error


def label_like(writer: ImageWriter, index: int, band: Band, scale: str | None) -> None:
    """Give an output band its input's name and lasting tags, and record its scale if it has one."""
    same = scale in (None, band.scale) and not band.is_complex
    unit = "dB" if scale == "db" else band.unit if same else None
    tags = lasting_tags(band.tags) | ({SCALE_TAG: scale} if scale else {})
    name = band.description
    if name and scale and scale != band.scale:
        name = renamed_for_scale(name, band.scale, scale)
    writer.label(index, name, unit, tags)


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that still hold after filtering."""
    return {
        key: value
        for key, value in tags.items()
        if not key.upper().startswith(_STALE_TAGS) and "#" not in key
    }
