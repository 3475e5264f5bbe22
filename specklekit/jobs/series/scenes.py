"""Opening the files of a series, and bringing them onto one pixel grid."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.engine.disk_planes import Plane, temporary_store
from specklekit.engine.warp import Quantity
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.scales import Verdict, from_intensity
from specklekit.image.source import EMPTY, Source
from specklekit.jobs import map_grid
from specklekit.jobs.image_outputs import flattened_from, flattened_name, map_tags
from specklekit.jobs.inputs import settled
from specklekit.jobs.job import Job
from specklekit.jobs.labels import lasting_tags
from specklekit.jobs.mapping import MapPlan
from specklekit.jobs.series.dates import Input
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError, MissesArea

_TOLERANCE = 0.1  # pixels, at any corner
_FINER = 2.0  # with this many of a date's pixels in one of the series', they are averaged
_SPARE_FILES = 256


@dataclass(frozen=True, eq=False)
class Scene:
    """An open date, which begins at `corner` of the first one. Only `part` of it is wanted."""

    name: str
    grid: Grid
    corner: Pair
    bands: list[Band]
    tags: dict[str, str]
    part: Box

    @property
    def place(self) -> Box:
        return Box(*self.corner, *self.grid.shape)


class Scenes:
    """Opens each date when it is first asked for. The first gives the grid."""

    def __init__(self, job: Job, inputs: Sequence[Input]):
        self._job, self._inputs = job, inputs
        self._open: dict[Input, Scene | None] = {}
        self._first: Scene | None = None
        _allow_open_files(job, len(inputs) + _SPARE_FILES)
        if region := job.parameters.region:
            job.anchor = inputs[0].grid, Box(*region)

    def __getitem__(self, input: Input) -> Scene | None:
        """Return a date, or None if it misses the area."""
        for own in self._inputs if self._first is None else ():
            if own is input or self._opened(own):
                break
        return self._opened(input)

    def _opened(self, input: Input) -> Scene | None:
        if input not in self._open:
            try:
                self._open[input] = scene = self._placed(input)
                self._first = self._first or scene
            except MissesArea as error:
                self._job.warn(f"{error}, so it is left out")
                self._open[input] = None
        return self._open[input]

    def _placed(self, input: Input) -> Scene:
        job, first = self._job, self._first
        source = job.open(input.name, examine=False)
        settled(job.parameters, source)
        try:
            source.examine()
        except DataError:
            if any(band.auxiliary != EMPTY for band in source.bands):
                raise
        for message in source.warnings:
            job.warn(message)
        source.refuse_matrices(job.parameters.command)
        for band in source.bands:
            forget_sample(band)
        wanted = job.wanted.get(source) or Box(0, 0, *source.grid.shape)
        if isinstance(wanted, MapPlan):
            return self._mapped(source, wanted)
        corner = _corner(job, source.name, source.grid, first) if first else (0, 0)
        if corner is not None:
            return Scene(
                source.name, source.grid, corner, source.bands, lasting_tags(source.tags), wanted
            )
        assert first
        job.warn(f"{source.name}: is on another grid, so it is resampled onto that of {first.name}")
        scene = self._mapped(source, MapPlan(job, source.name, source.grid, None, first.grid))
        return dataclasses.replace(scene, part=first.part)

    def _mapped(self, source: Source, plan: MapPlan) -> Scene:
        """Copy a date to the disk on the map, and close it."""
        job, target = self._job, plan.target(source.grid)
        if not self._first and not job.parameters.like:  # later dates may lie in another zone
            assert target.crs and target.transform
            spacing = target.transform.a * (
                1 if target.crs.is_geographic else map_grid.metres_per_unit(target.crs)
            )
            job.parameters = dataclasses.replace(
                job.parameters, crs=target.crs.to_string(), spacing=spacing
            )
        flatten = flattened_from(job, source.name, source.tags)
        nearest = _keeps_pixels(source.grid, target)
        results = [_plane_like(job, band, target, bool(flatten)) for band in source.bands]
        with source, temporary_store(job.folder) as store:
            layers: list[tuple[Band, Quantity, Plane]] = []
            for band, result in zip(source.bands, results, strict=True):
                copy, quantity = (
                    store.copy_of(band),
                    "label" if band.auxiliary or nearest else "power",
                )
                _copy(job, functools.partial(band.read, domain="stored"), copy)
                layers.append((copy, quantity, result))  # type: ignore[arg-type]
                if band.noise:
                    _copy(job, band.noise, noise := store.plane(band.name, band.shape))
                    layers.append(
                        (noise, "power", level := job.store.plane(band.name, target.shape))
                    )
                    result.noise = band.noise.with_level(
                        functools.partial(level.read, domain="stored")
                    )
            bands = [(band, quantity) for band, quantity, _ in layers]
            for box, found in plan.warped(bands, source.grid, flatten, False):
                for number, (_, quantity, plane) in enumerate(layers):
                    values = found[number] if found else np.full(box.shape, np.nan, np.float32)
                    plane.write(
                        box.origin,
                        from_intensity(values, plane.scale if quantity == "power" else "field"),
                    )
        for result in results:
            result.auxiliary = result.auxiliary or (None if result.survey else EMPTY)
            forget_sample(result)
        job.facts.setdefault("map", plan.facts)
        corner = _corner(job, source.name, target, self._first) if self._first else (0, 0)
        tags = lasting_tags(source.tags) | map_tags(plan, flatten)
        assert corner is not None
        return Scene(source.name, target, corner, list(results), tags, Box(0, 0, *target.shape))


def united(scenes: Sequence[Scene]) -> tuple[Grid, list[Box], Box]:
    """Return the least grid that holds some dates, where each lies on it, and its wanted part."""
    whole = _hull([scene.place for scene in scenes])
    back = -whole.row, -whole.column
    first = scenes[0]
    grid = first.grid.cropped(whole.shifted((-first.corner[0], -first.corner[1])))
    part = _hull([scene.part.shifted(scene.corner) for scene in scenes]).shifted(back)
    return grid, [scene.place.shifted(back) for scene in scenes], part


def check_overlap(scenes: Sequence[Scene]) -> None:
    """Refuse a date that can be no part of this series."""
    for scene in scenes if len(scenes) > 1 else ():
        if not any(scene.place.overlap(other.place) for other in scenes if other is not scene):
            raise DataError(f"{scene.name}: has no ground in common with any other date")


def forget_sample(band: Band) -> None:
    """Drop a band's cached sample, of which a long series must not keep one for every date."""
    vars(band).pop("survey", None)
    vars(band).get("_samples", {}).clear()


def _hull(boxes: Sequence[Box]) -> Box:
    top, left = min(box.row for box in boxes), min(box.column for box in boxes)
    return Box(top, left, max(b.bottom for b in boxes) - top, max(b.right for b in boxes) - left)


def _plane_like(job: Job, band: Band, grid: Grid, flattened: bool) -> Plane:
    plane = job.store.plane(band.name, grid.shape)
    plane.number, plane.auxiliary, plane.tags, plane.unit = (
        band.number,
        band.auxiliary,
        band.tags,
        band.unit,
    )
    plane.file_tags, plane.description = band.file_tags, band.description
    plane.verdict = Verdict("field", "it is no image") if band.auxiliary else band.verdict
    if flattened and band.description:
        plane.description = flattened_name(band.description)
    return plane


def _copy(job: Job, read: Callable[[Box], np.ndarray], plane: Plane) -> None:
    """Read in order, which a zip needs, so that the warp can then read anywhere."""
    list(job.engine.scan(plane.shape, lambda box: plane.write(box.origin, read(box)), "reading"))


def _keeps_pixels(grid: Grid, target: Grid) -> bool:
    """Whether the nearest pixel is best, as interpolating would make the looks uneven.

    It does not where a map is only shifted, and it is the only way to average or to follow terrain.
    """
    if grid.transform is None or target.transform is None or not (grid.crs and target.crs):
        return False
    steps = [np.array(g.transform)[[0, 1, 3, 4]] for g in (grid, target)]
    if grid.crs == target.crs and np.allclose(steps[0], steps[1]):
        return False
    own = abs(grid.transform.determinant) * map_grid.metres_per_unit(grid.crs) ** 2
    other = abs(target.transform.determinant) * map_grid.metres_per_unit(target.crs) ** 2
    return bool(other < _FINER * own)


def _corner(job: Job, name: str, grid: Grid, first: Scene) -> Pair | None:
    """Return where a grid begins on the first date's, or None if it must be resampled."""
    wanted = first.grid
    if grid.transform is None and wanted.transform is None and grid.shape == wanted.shape:
        ours, theirs = ([(p.row, p.col, p.x, p.y) for p in g.gcps] for g in (grid, wanted))
        if ours != theirs:
            job.warn(
                "the dates' control points differ, but their pixels are taken to coincide; if they "
                "were not co-registered, put them on one map with --dem"
            )
        return 0, 0
    if grid.transform is not None and wanted.transform is not None and grid.crs == wanted.crs:
        height, width = grid.shape
        corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        own, other = np.array([grid.transform, wanted.transform]).reshape(2, 3, 3)
        moves = (np.linalg.solve(other, own @ corners) - corners)[:2]
        column, row = nearest = np.rint(moves[:, 0])
        if abs(moves - nearest[:, None]).max() <= _TOLERANCE:
            return int(row), int(column)
    if wanted.transform is not None and wanted.crs and grid.kind and (grid.crs or grid.rpcs):
        return None
    remedy = "put them on one map with --dem or --spacing"
    if not all(g.crs or g.rpcs or g.sensor for g in (grid, wanted)):
        remedy = "without georeferencing, all dates must be co-registered and of one size"
    raise DataError(f"{name}: is not on the grid of {first.name}; {remedy}")


def _allow_open_files(job: Job, count: int) -> None:
    """Raise the usual limit of 1,024 while the job runs, since a long series would pass it."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            job.outputs.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
