"""Which bands of which inputs are dates, of which series, and in what order. No pixel is read."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from specklekit.image.band import Band
from specklekit.image.bands.band_names import names_auxiliary
from specklekit.image.grid import Grid
from specklekit.jobs.inputs import open_source
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.series.times import Time, polarisation_in, time_of
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, UsageError

log = logging.getLogger(__name__)

_OF_SERIES = ("despeckle-series", "change")
#: The commands whose results have lost their speckle.
FILTERS = (*_OF_SERIES, "despeckle", "bkf", "wiener2d", "wiener3")


@dataclass(eq=False)
class Input:
    """A file that is one date. It is not open."""

    name: str
    #: What its result is called.
    stem: str
    files: set[Path]
    grid: Grid
    time: Time | None
    #: Those of its bands that are not named as angles or masks; empty where one is unknown.
    polarisations: tuple[str, ...]
    made_by: str | None


def inputs_in_order(job: Job, names: Sequence[PathLike]) -> list[Input]:
    """Look at each file, and order them by their times if all have one."""
    if len(set(map(os.path.realpath, names))) < len(names):
        raise UsageError("a date is named twice")
    found = [_looked_at(job, str(name)) for name in names]
    dates = (
        [input for input in found if input.made_by not in FILTERS]
        or [input for input in found if input.made_by not in _OF_SERIES]
        or found
    )
    if results := [input for input in found if input not in dates]:
        more = f" (and {len(results) - 1} more)" if results[1:] else ""
        log.info("%s%s: is the result of an earlier run, and no date", results[0].name, more)
    for input, stem in zip(dates, _stems(dates), strict=True):
        input.stem = stem
    return [dates[k] for k in order(job, [input.time for input in dates], [d.name for d in dates])]


def order(job: Job, times: Sequence[Time | None], names: Sequence[str]) -> list[int]:
    """Return the places of some dates in the order of their times, or else as they are given."""
    known = [time for time in times if time]
    if known and len(known) < len(times):
        job.warn(
            f"{names[times.index(None)]}: has no date in its tags or its name, so the dates are "
            "taken in the order given"
        )
    job.facts["order"] = "time" if len(known) == len(times) else "given"
    return sorted(range(len(times)), key=lambda k: known[k].when if len(known) == len(times) else k)


def band_time(band: Band) -> Time | None:
    """Return the time of a date that is one band of a stack."""
    return time_of(band.tags, {"the band's name": band.description})


def band_polarisation(band: Band, file: str | None = None) -> str:
    """Return a band's polarisation. `file` is the name of a file that has no other radar band."""
    tags = band.tags | (band.file_tags if file else {})
    stated = (tags.get(key) for key in ("POLARISATION", "POLARIZATION"))
    return polarisation_in(band.description, *stated, file and Path(file).name)


def series_names(input: Input, inputs: Sequence[Input]) -> Sequence[str]:
    """Match bands by polarisation where every file tells them apart so, and else by position."""
    own, first = input.polarisations, inputs[0]
    if all(
        all(i.polarisations) and len(set(i.polarisations)) == len(i.polarisations) for i in inputs
    ):
        return own
    if len(own) != len(first.polarisations):
        raise DataError(
            f"{input.name}: has {len(own)} bands, but {first.name} has {len(first.polarisations)}; "
            "choose those that they share with --band"
        )
    if len(own) == 1 and len(named := {i.polarisations[0] for i in inputs} - {""}) > 1:
        unnamed = next(i for i in inputs if not i.polarisations[0])
        raise DataError(
            f"{unnamed.name}: does not say whether it is {' or '.join(sorted(named))}, as the "
            "other dates do; put its polarisation in its name"
        )
    return [f"band {number}" if len(own) > 1 else "" for number in range(1, len(own) + 1)]


def may_be_dates(bands: Sequence[Band]) -> list[Band]:
    """Return the bands that their names do not rule out."""
    return [band for band in bands if not names_auxiliary(band.description)] or list(bands)


def time_report(time: Time | None) -> Report:
    """Return what a date's report says of its time."""
    return {"time": time and time.when.isoformat(), "time_source": time and time.source}


def _looked_at(job: Job, name: str) -> Input:
    with open_source(job.parameters, name, 1, region=None) as source:
        job.outputs.protect(source.files)
        bands = may_be_dates(source.bands)
        names = {"the file's name": Path(name).name, "the band's name": bands[0].description}
        time = time_of(
            source.tags | bands[0].tags, names | {"the folder's name": Path(name).parent.name}
        )
        polarisations = tuple(
            band_polarisation(b, name if len(bands) == 1 else None) for b in bands
        )
        made_by = source.tags.get("SPECKLEKIT_COMMAND")
        return Input(name, "", source.files, source.grid, time, polarisations, made_by)


def _stems(inputs: Sequence[Input]) -> list[str]:
    """Keep each file's name; where names repeat, put the folders that differ before them."""
    paths = [Path(input.name).absolute() for input in inputs]
    stems = [path.stem for path in paths]
    if len(set(stems)) < len(stems):
        root = os.path.commonpath(paths)
        stems = ["_".join(path.relative_to(root).with_suffix("").parts) for path in paths]
    return [re.sub(r'[:"]+', "_", stem) for stem in stems]
