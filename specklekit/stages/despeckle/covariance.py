"""Covariance matrices: all elements get the weights of the total power."""

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.covariance import Matrix
from specklekit.image.boxes import Box
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import Design, copy_band, preview, title
from specklekit.jobs.job import Job, about, label_like
from specklekit.jobs.mean_change import MeanChange
from specklekit.jobs.reports import Report
from specklekit.methods.filters.window.local_statistics import WindowFilter
from specklekit.parameters.despeckle import METHODS, Despeckle
from specklekit.system.errors import DataError


class _TotalPower(Band):
    """The sum of a matrix's diagonal, which is also called its span."""

    def __init__(self, matrix: Matrix, name: str):
        first = matrix.diagonal[0]
        super().__init__(first.number, f"{name}, total power", first.shape, "intensity")
        self._diagonal = matrix.diagonal

    def _fill(self, values: np.ndarray, box: Box) -> None:
        values[...] = sum(band.read(box, "stored") for band in self._diagonal)


def filter_matrices(job: Job[Despeckle], design: Design) -> list[Report]:
    """Filter an input that holds matrices, and return its bands' reports."""
    _refuse_what_would_spoil_them(job)
    source = job.source
    writer = job.image(job.output, source.grid, len(source.bands))
    reports: dict[Band, Report] = {}
    for matrix in source.matrices:
        power = _TotalPower(matrix, source.name)
        with about(power):
            method, findings = design(power)
        assert isinstance(method, WindowFilter)
        if (factor := max(job.prepared(power).band.coarseness)) > 1:
            job.warn(
                f"{source.name}: is oversampled {factor:.3g} times, but a matrix is filtered on "
                "its stored pixels; widen --size as much"
            )
        changes = _filter_matrix(job, matrix, method, writer)
        reports |= {band: findings | {"matrix": matrix.kind} for band in matrix.bands}
        for band, change in zip(matrix.diagonal, changes, strict=True):
            reports[band]["mean_change_db"] = change
    for index, band in enumerate(source.bands, 1):
        if band not in reports:
            copy_band(job, band, writer, index)
    if job.parameters.plot:
        from specklekit.plots.images import before_and_after

        job.save(before_and_after(*preview(job, writer), title=title(job)))
    return [
        {"band": band.number, "scale": None if band.auxiliary else band.scale}
        | reports.get(band, {})
        for band in source.bands
    ]


def _refuse_what_would_spoil_them(job: Job[Despeckle]) -> None:
    given, matrix = job.parameters, job.source.matrices[0]
    if given.output_scale not in ("auto", "intensity"):
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, whose signed elements have no "
            f"{given.output_scale}; omit --output-scale"
        )
    if given.keep_mean or not METHODS[given.method].weighs:
        culprit = given.method if not METHODS[given.method].weighs else "--keep-mean"
        diagonal = " ".join(f"--band {band.number}" for band in matrix.diagonal)
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, which {culprit} cannot keep whole; use "
            f"--method refined-lee alone, or take only its diagonal with {diagonal}"
        )


def _filter_matrix(
    job: Job, matrix: Matrix, method: WindowFilter, writer: ImageWriter
) -> list[float | None]:
    """Write a matrix, and return the change of the mean of each element of its diagonal."""
    changes = [MeanChange() for _ in matrix.diagonal]

    def work(box: Box) -> tuple[Box, np.ndarray]:
        elements = matrix.read(box.grown(method.halo), around=True)
        results = method.jointly(elements, len(changes))
        for change, element, result in zip(changes, elements, results, strict=False):
            change.add(method.core(element), result)
        return box, results

    indices = [job.source.bands.index(band) + 1 for band in matrix.bands]
    for index, band in zip(indices, matrix.bands, strict=True):
        label_like(writer, index, band, None if band.auxiliary else band.scale)
    cost = 20 * len(indices)
    for box, results in job.engine.scan(
        job.source.grid.shape, work, "filtering", halo=method.halo, bytes_per_pixel=cost
    ):
        for index, values in zip(indices, results, strict=True):
            writer.write(index, box.origin, values)
    return [change.decibels for change in changes]
