"""Measuring once, and then filtering any number of arrays alike."""

import dataclasses
import itertools
import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specklekit.image.array_source import NamedArray
from specklekit.image.band import Band
from specklekit.image.boxes import Box, central
from specklekit.image.missing.nodata_values import Marks
from specklekit.image.scales import Verdict, from_intensity
from specklekit.image.source import EMPTY
from specklekit.image.stored_band import StoredBand
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.arrays.labelled import PlaneKey, Stack, stacks_in, with_results
from specklekit.jobs.arrays.planes import PlaneFilter
from specklekit.jobs.execution import stage_module
from specklekit.jobs.filtering import Filtering, output_scale
from specklekit.jobs.inputs import settled
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.preparation import Prepared, chosen_signs
from specklekit.jobs.reports import Report
from specklekit.methods.simulate.ordinary_ground import ordinary_ground
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.base import Stage
from specklekit.parameters.maps import MapOptions
from specklekit.system.errors import DataError, UsageError
from specklekit.system.host import one_blas_thread

if TYPE_CHECKING:
    import dask.array
    import xarray

_MOST_PLANES = 16  # of a stack that are measured
_SMALL = 1 << 22  # pixels: a lazy plane with no more is computed once, and not for each sample
_FOR_FILES = ("band", "region", "bbox", "area", "report", "plot", "stac")
_WHY_NOT = {
    "detrend": "its trend belongs to one image's pixels",
    "multilook": "it may change the grid, and its band belongs to one image",
    "despeckle-series": "each date's result depends on all the others",
    "change": "it compares the dates of a series",
    "covariance": "it makes a matrix of several bands, on another grid",
    "mosaic": "it needs the navigation in side-scan files",
    "calibrate": "open calibrates a product as it reads it",
    "geocode": "it needs a file's georeferencing",
}


class Filter:
    """A filter that `prepare` has made ready. It pickles, and threads may share it.

    Attributes
    ----------
    report
        What was measured, as in the command's report.
    halo
        The rows and columns on each side of a pixel that its result depends on.
    """

    def __init__(
        self, planes: dict[PlaneKey, PlaneFilter | None], report: Report, overruled: set[str | None]
    ):
        # `overruled` has what `open` took the measured image for, if the stage stated its scale.
        self._planes, self.report, self._overruled = planes, report, overruled
        methods = [own.method for own in planes.values() if own]
        self.halo: tuple[int, int] = (
            max(m.halo[0] for m in methods),
            max(m.halo[1] for m in methods),
        )

    @overload
    def __call__(self, image: "xarray.DataArray") -> "xarray.DataArray": ...
    @overload
    def __call__(self, image: "xarray.Dataset") -> "xarray.Dataset": ...
    @overload
    def __call__(self, image: "dask.array.Array") -> "dask.array.Array": ...
    @overload
    def __call__(self, image: np.ma.MaskedArray) -> np.ma.MaskedArray: ...
    @overload
    def __call__(self, image: ArrayLike) -> NDArray[np.float32]: ...
    def __call__(self, image: Any) -> Any:
        """Filter an image, and return what was given, in float32. What is lazy stays so.

        The last two axes are rows and columns, unless their names say otherwise. Each plane of
        the other axes is filtered like the measured one with its labels, or else a typical one.
        """
        return with_results(image, self._filtered)

    def __repr__(self) -> str:
        given = self.report["parameters"]
        shown = (f"{key}={given[key]!r}" for key in ("method", "scale", "looks") if key in given)
        return f"<specklekit.Filter: {self.report['command']}, {', '.join(shown)}>"

    def _filtered(self, stack: Stack) -> tuple[Any, str | None]:
        filters: Any = np.empty(stack.values.shape[:-2], object)
        for place in np.ndindex(filters.shape):
            own = self._for_plane(stack.key(place))
            if own and stack.scale not in (None, own.scale, *self._overruled):
                raise DataError(
                    f"the array: is {stack.scale}, but the filter is for {own.scale}; "
                    "prepare the filter on it, or give open its scale"
                )
            filters[place] = own and own.stored_as(stack.nodata, stack.packing)
        scale = next(
            (own.output_scale for own in filters.flat if own and own.output_scale != own.scale),
            None,
        )
        if stack.is_lazy:
            from specklekit.jobs.arrays.chunks import filter_lazily

            return filter_lazily(stack.values, filters, may_have_fill=not stack.scale), scale
        result = np.empty(stack.values.shape, np.float32)
        for place in np.ndindex(filters.shape):
            plane = stack.values[place]
            result[place] = (
                filters[place].whole(plane)
                if filters[place]
                else np.ma.filled(plane.astype(np.float32), np.nan)
            )
        return result, scale

    def _for_plane(self, key: PlaneKey) -> PlaneFilter | None:
        """The first of equals is the most typical. Only its very own plane is taken for a mask."""
        best = max(self._planes, key=lambda known: known.likeness(key))
        same = best.labels <= key.labels if best.labels else all(best.likeness(key)[-1])
        return self._planes[best] or (None if same else next(filter(None, self._planes.values())))


def prepare(stage: Stage, image: "ArrayLike | xarray.Dataset | None" = None) -> Filter:
    """Measure an image once, and return a filter for it and for others like it.

    Parameters
    ----------
    stage
        A `Despeckle`, `Bkf`, `Wiener2d` or `Wiener3`.
    image
        An array, a masked or dask array, a `DataArray` or a `Dataset`. Only a sample of it is read.
        `Despeckle` and `Bkf` need none if they are given `scale`, `looks` and `correlation`.

    Examples
    --------
    >>> lee = prepare(Despeckle(method="lee"), scene)  # doctest: +SKIP
    >>> clean = lee(scene[:256, :256])  # doctest: +SKIP
    """
    _check(stage)
    stacks = stacks_in(_stand_in(stage) if image is None else image)
    planes: dict[PlaneKey, PlaneFilter | None] = {}
    bands: list[Report] = []
    with one_blas_thread, Outputs() as outputs:
        job = Job(stage, outputs)
        with job.engine:
            for stack in stacks:
                found, reports = _measured(job, stack, unseen=image is None)
                planes, bands = planes | found, bands + job.report(reports)["bands"]
                job.findings.clear()
    if not any(planes.values()):
        raise DataError("the array: is constant, so there is nothing to measure")
    stated = vars(stage)["scale"] != "auto"
    return Filter(planes, job.report(bands), {stack.scale for stack in stacks if stated})


def _check(stage: Stage) -> None:
    if not isinstance(stage, Stage):
        raise UsageError(f"a stage is a parameter set, such as Bkf(), not {stage!r}")
    if not hasattr(stage_module(stage), "filtering"):
        why = _WHY_NOT.get(stage.command, "it makes no image of an image")
        raise UsageError(
            f"{type(stage).__name__} cannot be prepared, since {why}; use apply or run"
        )
    if getattr(stage, "joint", False):
        raise UsageError("a prepared filter takes each plane alone; for joint, use apply or run")
    for name in (*_FOR_FILES, *(field.name for field in dataclasses.fields(MapOptions))):
        if getattr(stage, name):
            raise UsageError(f"{name} is for files, and not for prepare; use open or run")


def _stand_in(stage: Any) -> np.ndarray:
    """Return an image, for a stage that states all that it would measure."""
    plain = stage.command == "bkf" and not (stage.psf or stage.noise_std or stage.speckle_std)
    if not (plain or stage.command == "despeckle"):
        raise UsageError(f"prepare needs an image for this {type(stage).__name__}")
    method = getattr(stage, "method", "bkf")
    lacks = {
        "scale": stage.scale == "auto",
        "looks": stage.looks is None and stage.speckle_std is None and method != "boxcar",
        "correlation": stage.correlation is None and method in ("bkf", "learned", "nonlocal"),
    }
    if any(lacks.values()):
        raise UsageError(
            f"prepare needs an image, or else {' and '.join(filter(lacks.get, lacks))}"
        )
    if method != "bkf":
        return from_intensity(np.ones((8, 8), np.float32), stage.scale)
    return from_intensity(
        ordinary_ground(Speckle.with_neighbours(stage.looks, *stage.correlation)), stage.scale
    )


def _measured(
    job: Job, stack: Stack, unseen: bool
) -> tuple[dict[PlaneKey, PlaneFilter | None], list[Report]]:
    """Return the filters of a stack's planes, the most typical first, and their reports."""
    places = _places(stack.values.shape[:-2])
    planes = [stack.values[place] for place in places]
    if stack.is_lazy and planes[0].size <= _SMALL:
        planes = [plane.compute() for plane in planes]
    names = [
        " ".join(label for dim, label in stack.key(place).labels if dim and isinstance(label, str))
        for place in places
    ]
    whole = stack.was_integer and _is_whole(planes[0])
    array = NamedArray(stack.name or "the array", planes, stack.nodata, stack.packing, names, whole)
    scale = stack.scale if job.parameters.scale == "auto" and stack.scale else job.parameters.scale
    job.source = source = job.open(array, examine=not unseen, scale=scale)
    settled(job.parameters, source)
    if source.matrices or len(source.bands) != len(planes):
        raise DataError(f"{source.name}: its planes belong together, as a matrix's do; use apply")
    for band in source.bands if unseen else ():
        band.keep_zeros()
        band.verdict, band.is_constant = Verdict(scale, "given"), False
        band.sampled_intensities = lambda: np.empty(0, np.float32)  # type: ignore[method-assign]
    filtering, found = stage_module(job.parameters).filtering(job), []
    for place, band in zip(places, source.bands, strict=True):
        report: Report = {"band": band.number, "scale": None if band.auxiliary else band.scale}
        # An empty or a constant plane says nothing of the one in its place in the next stack.
        if band.auxiliary not in (EMPTY, "is constant") and not band.is_constant:
            own = None if band.auxiliary else _plane_filter(job, band, filtering, report)
            found.append((stack.key(place), own, report))
        else:
            found.append((None, None, report))  # type: ignore[arg-type]
    looks = np.median([report["looks"] for *_, report in found if report.get("looks")] or 0)
    typical = sorted(found, key=lambda entry: abs((entry[2].get("looks") or 0) - looks))
    return {key: own for key, own, _ in typical if key}, [report for *_, report in found]


def _places(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the planes to measure. The longest axis is thinned, so that no band is left out."""
    counts = list(shape)
    while math.prod(counts) > _MOST_PLANES:
        counts[counts.index(max(counts))] -= 1
    picks = ([k * size // n for k in range(n)] for size, n in zip(shape, counts, strict=True))
    return list(itertools.product(*picks))


def _is_whole(plane: Any) -> bool:
    """Whether a plane's middle has only whole numbers, so that nothing has rescaled them."""
    values = np.asarray(plane[central(plane.shape, 512).within(Box(0, 0, 0, 0))])
    values = values[np.isfinite(values)]
    return values.dtype.kind == "f" and values.size > 0 and not (values % 1).any()


def _plane_filter(job: Job, band: Band, filtering: Filtering, report: Report) -> PlaneFilter:
    (design, domain, as_stored), given = filtering, job.parameters
    job.check_domain(band, domain)
    prepared = Prepared(band) if as_stored or domain != "intensity" else job.prepared(band)
    with about(band):
        method, findings = design(prepared.band)
    report |= findings
    return PlaneFilter(
        method,
        domain,
        band.scale,
        output_scale(job, band),
        band.marks if isinstance(band, StoredBand) else Marks(None, given.nodata, {}),
        given.unpack,
        given.threads,
        int(given.memory),
        chosen_signs(band, given.oversampling) if prepared.grid else None,
        prepared.pedestal,
        prepared.floor,
    )
