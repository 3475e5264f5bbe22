"""What a stage works with: its parameters, its inputs, the engine and its outputs."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from specklekit.engine.scheduler import Engine
from specklekit.image.band import Band, Domain
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG, renamed_for_scale
from specklekit.image.source import Source
from specklekit.image.views import View
from specklekit.io.writing.atomic import Outputs
from specklekit.io.writing.geotiff import ImageWriter
from specklekit.jobs.inputs import open_source
from specklekit.jobs.preparation import Prepared, prepare
from specklekit.jobs.reports import Report
from specklekit.methods.speckle.measure import measure_speckle
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.base import Stage
from specklekit.parameters.options import PathLike
from specklekit.system.cpu_and_memory import available_cores
from specklekit.system.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

Parameters = TypeVar("Parameters", bound=Stage)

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


class Job(Generic[Parameters]):
    """One run of one stage."""

    source: Source  # the input, for every stage that has one
    inputs: Sequence[PathLike] = ()  # in its place, the files of a stage that joins several
    output: Path  # the main output, for every stage that has one

    def __init__(self, parameters: Parameters, outputs: Outputs):
        self.parameters = parameters
        self.outputs = outputs
        self.engine = Engine(parameters.threads or available_cores(), int(parameters.memory))
        self.warnings: list[str] = []
        #: What the shared layer has measured of each of the input's bands, by band number.
        self.findings: dict[int, Report] = {}
        self._prepared: dict[Band, Prepared] = {}
        self.images: list[ImageWriter] = []
        self.own_tags: dict[ImageWriter, dict[str, str]] = {}

    def open(self, path: PathLike, *, examine: bool = True, **reading: Any) -> Source:
        """Open an image with the stage's reading options, except those given here.

        `examine` is for radar images; a mask, say, may rightly be all zeros.
        """
        source = open_source(self.parameters, str(path), self.engine.threads, **reading)
        self.outputs.enter_context(source)
        self.outputs.protect(source.files)
        self.engine.make_room_for(source)
        if examine:
            source.examine()
        if any(text.startswith(QUICK_LOOK) for text in source.tags.values()):
            self.warn(f"{source.name}: is a stretched picture, not data; use the GeoTIFF")
        for message in source.warnings:
            self.warn(message)
        return source

    def warn(self, message: str) -> None:
        """Tell the user, and keep the warning for the report."""
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)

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
        tags: dict[str, str] | None = None,
    ) -> ImageWriter:
        """Start a GeoTIFF. It is tagged, checked and put in place when the stage ends.

        It inherits `tags`, or else the lasting tags of the input.
        """
        options = {
            n: getattr(self.parameters, n) for n in ("co", "cog") if hasattr(self.parameters, n)
        }
        draft, threads = self.outputs.draft(Path(path)), self.engine.threads
        writer = ImageWriter(
            Path(path), draft, grid, count, dtype=dtype, threads=threads, **options
        )
        self.outputs.callback(writer.close)
        self.images.append(writer)
        if tags is not None:
            self.own_tags[writer] = tags
        return writer

    def save(self, figure: "Figure") -> None:
        """Write the figure that --plot asks for."""
        assert self.parameters.plot is not None
        with self.outputs.writing(Path(self.parameters.plot)) as draft:
            from specklekit.plots.style import save_figure

            save_figure(figure, draft)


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
