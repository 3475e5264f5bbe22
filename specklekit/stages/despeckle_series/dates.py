"""Finding the dates of each series among the inputs, and giving each its place in an output."""

import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import to_intensity
from specklekit.image.source import Source
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.common_grid import common_grid
from specklekit.jobs.filtering import copy_band, output_scale
from specklekit.jobs.job import Job, label_like
from specklekit.jobs.reports import Report
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, UsageError

_POLARISATION = re.compile(r"(?<![a-z])[hv]{2}(?![a-z])", re.IGNORECASE)
_FILES_PER_DATE = 5  # the input, the output, its lock, and some to spare


@dataclass(frozen=True, eq=False)
class Date:
    """One band of one date: where it lies among the inputs, and where its result goes."""

    band: Band
    label: str
    place: Box
    scale: str  # of the result
    writer: ImageWriter
    index: int
    report: Report

    def own(self, box: Box) -> Box:
        """Return a box of the series' grid in this date's own pixels."""
        return box.shifted((-self.place.row, -self.place.column))

    def noise(self, box: Box) -> np.ndarray:
        """Return the noise that --denoise subtracts from the result; NaN beyond this date."""
        values = np.full(box.shape, np.nan, np.float32)
        if part := box.overlap(self.place):
            values[part.within(box)] = self.band.noise(self.own(part)) if self.band.noise else 0
        return values

    def written(self, box: Box) -> np.ndarray:
        """Read back the intensity of the result, in a box of this date's own pixels."""
        return to_intensity(self.writer.read(self.index, box), self.scale)


@dataclass(frozen=True)
class Stack:
    """All the inputs: their common grid, each series by its name, and a report for every band."""

    grid: Grid
    series: dict[str, list[Date]]
    reports: list[Report]


def from_one_file(job: Job) -> Stack:
    """Take the bands as dates. Bands named for different polarisations are separate series."""
    source, stack = job.source, Stack(job.source.grid, {}, [])
    source.refuse_matrices(job.parameters.command)
    writer = job.image(job.output, source.grid, len(source.bands))
    for index, band in enumerate(source.bands, 1):
        label = band.description or f"band {band.number}"
        date = Date(band, label, Box(0, 0, *band.shape), _scale(job, band), writer, index, {})
        _admit(job, stack, date, _polarisation(band))
    return _checked(stack, source.name)


def from_files(job: Job) -> Stack:
    """Take each file as a date, and each of its bands as part of another series."""
    _allow_open_files(_FILES_PER_DATE * len(job.inputs))
    targets = [job.output / name for name in _output_names(job.inputs)]
    for target in targets:
        job.outputs.claim(target)
    sources = [_opened(job, name) for name in job.inputs]
    grid, places = common_grid(job, sources) if len(sources) > 1 else _too_few(sources[0].name)
    stack = Stack(grid, {}, [])
    for source, place, target in zip(sources, places, targets, strict=True):
        source.refuse_matrices(job.parameters.command)
        writer = job.image(target, source.grid, len(source.bands), source=source)
        names = _series_names(source, sources)
        for index, (band, name) in enumerate(zip(source.bands, names, strict=True), 1):
            report: Report = {"input": source.name, "output": target}
            date = Date(band, target.stem, place, _scale(job, band), writer, index, report)
            _admit(job, stack, date, name)
    return _checked(stack, sources[0].name)


def _opened(job: Job, name: PathLike) -> Source:
    source = job.open(name)
    for band in source.bands:
        forget_sample(band)
    return source


def _admit(job: Job, stack: Stack, date: Date, series: str) -> None:
    band = date.band
    date.report.update({"band": band.number, "scale": None if band.auxiliary else band.scale})
    stack.reports.append(date.report)
    if band.auxiliary or band.is_constant:
        copy_band(job, band, date.writer, date.index)
    else:
        job.check_domain(band, "intensity")
        label_like(date.writer, date.index, band, date.scale)
        date.report["date"] = date.label
        stack.series.setdefault(series, []).append(date)
    forget_sample(band)


def forget_sample(band: Band) -> None:
    """Drop a band's cached sample, of which a long series must not keep one for every date."""
    vars(band).pop("survey", None)


def _scale(job: Job, band: Band) -> str:
    return band.scale if band.auxiliary else output_scale(job, band)


def _checked(stack: Stack, name: str) -> Stack:
    for dates in stack.series.values():
        if len(dates) < 2:
            _too_few(dates[0].band.name)
    return stack if stack.series else _too_few(name)


def _too_few(name: str) -> NoReturn:
    raise DataError(
        f"{name}: has no second date to be filtered with; for one image, use despeckle "
        "--method learned"
    )


def _polarisation(band: Band) -> str:
    found = _POLARISATION.search(band.description or "")
    return found[0].upper() if found else ""


def _series_names(source: Source, sources: Sequence[Source]) -> list[str]:
    """Match bands by polarisation where every file names them so, and else by position."""
    first = sources[0]
    names, usual = ([_polarisation(band) for band in s.bands] for s in (source, first))
    if all(map(_named_apart, sources)):
        return names
    if len(names) != len(usual):
        raise DataError(
            f"{source.name}: has {len(names)} bands, but {first.name} has {len(usual)}; choose "
            "those that they share with --band"
        )
    return [f"band {band.number}" if len(names) > 1 else "" for band in first.bands]


def _named_apart(source: Source) -> bool:
    names = [_polarisation(band) for band in source.radar_bands]
    return all(names) and len(set(names)) == len(names)


def _output_names(inputs: Sequence[PathLike]) -> list[str]:
    """Keep each file's name; where names repeat, put the folders that differ before them."""
    paths = [Path(name).absolute() for name in inputs]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise UsageError("a date is named twice")
    stems = [path.stem for path in paths]
    if len(set(stems)) < len(stems):
        root = os.path.commonpath(paths)
        stems = ["_".join(path.relative_to(root).with_suffix("").parts) for path in paths]
    return [re.sub(r'[:"]+', "_", stem) + ".tif" for stem in stems]


def _allow_open_files(count: int) -> None:
    """Raise the usual limit of 1,024, which a few hundred dates would pass."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count + 256 if hard == resource.RLIM_INFINITY else min(count + 256, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
