"""Covariance matrices: all elements get the weights of the total power, or go by projections."""

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.covariance import Matrix, is_cross_term
from specklekit.image.boxes import Box
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.figures import draw_matrix
from specklekit.jobs.filtering import Design, Designed, copy_band, title
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.mean_change import MeanChange, WatchedStack
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import BlockFilter
from specklekit.methods.filters.learned.projections import Projections, usual_matrix
from specklekit.methods.filters.window.local_statistics import BySpan, WindowFilter
from specklekit.parameters.despeckle import METHODS, Despeckle
from specklekit.stages.despeckle.designs import network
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
        if job.parameters.method == "learned":
            method, findings = _by_projections(job, matrix)
        else:
            method, findings = _by_total_power(job, matrix, design)
        changes = _filter_matrix(job, matrix, method, writer)
        reports |= {band: findings | {"matrix": matrix.kind} for band in matrix.bands}
        for band, change in zip(matrix.diagonal, changes, strict=True):
            reports[band]["mean_change_db"] = change
    for index, band in enumerate(source.bands, 1):
        if band not in reports:
            copy_band(job, band, writer, index)
    if job.parameters.plot:
        matrix = source.matrices[0]
        box = matrix.diagonal[0].part_to_show(512)
        after = np.array([writer.read(source.bands.index(b) + 1, box) for b in matrix.bands])
        pair = matrix.completed(matrix.read(box)), matrix.completed(after)
        draw_matrix(job, *pair, matrix.kind, box.origin, title(job))
    return [
        {"band": band.number, "scale": None if band.auxiliary else band.scale}
        | reports.get(band, {})
        for band in source.bands
    ]


def _by_total_power(job: Job[Despeckle], matrix: Matrix, design: Design) -> Designed:
    with about(power := _TotalPower(matrix, job.source.name)):
        method, findings = design(power)
    assert isinstance(method, WindowFilter)
    if (factor := max(job.prepared(power).band.coarseness)) > 1:
        job.warn(
            f"{job.source.name}: is oversampled {factor:.3g} times, but a matrix is filtered on "
            "its stored pixels; widen --size as much"
        )
    return BySpan(method, len(matrix.diagonal)), findings


def _by_projections(job: Job[Despeckle], matrix: Matrix) -> Designed:
    """Every projection has the speckle of an element on the diagonal."""
    if lacking := matrix.lacking:
        raise DataError(
            f"{job.source.name}: its {matrix.kind} matrix lacks {lacking}, and learned needs every "
            "element; use --method refined-lee"
        )
    with about(power := matrix.diagonal[0]):
        method, findings = network(job, power)
    sample = [
        matrix.completed(matrix.read(box)) for box, _ in power.sample_boxes("stored", 128, 25)
    ]
    layout = matrix.completed(np.eye(len(matrix.bands)))
    level = float(
        np.nanmedian(np.hstack([t[: len(matrix.diagonal)].sum(axis=0).ravel() for t in sample]))
    )
    return Projections(method, usual_matrix(sample), layout, level), findings


def _refuse_what_would_spoil_them(job: Job[Despeckle]) -> None:
    whole = {band for own in job.source.matrices for band in own.bands}
    for band in job.source.bands:
        if band not in whole and is_cross_term(band.description, band.tags):
            raise DataError(
                f"{job.source.name}: its matrix lacks a part of {band.description}, or one of the "
                "two powers on the diagonal that go with it"
            )
    given, matrix = job.parameters, job.source.matrices[0]
    if given.output_scale not in ("auto", "intensity"):
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, whose signed elements have no "
            f"{given.output_scale}; omit --output-scale"
        )
    method = METHODS[given.method]
    if not method.matrices or (given.keep_mean and "keep_mean" in method.uses):
        culprit = "--keep-mean" if method.matrices else given.method
        diagonal = " ".join(f"--band {band.number}" for band in matrix.diagonal)
        raise DataError(
            f"{job.source.name}: is a {matrix.kind} matrix, which {culprit} cannot keep whole; use "
            f"--method refined-lee alone, or take only its diagonal with {diagonal}"
        )


def _filter_matrix(
    job: Job, matrix: Matrix, method: BlockFilter, writer: ImageWriter
) -> list[float | None]:
    """Write a matrix, and return the change of the mean of each element of its diagonal."""
    changes = [MeanChange() for _ in matrix.diagonal]
    indices = [job.source.bands.index(band) + 1 for band in matrix.bands]
    for index, band in zip(indices, matrix.bands, strict=True):
        label_like(writer, index, band, None if band.auxiliary else band.scale)
    watched = WatchedStack(method, changes)
    for origin, results in job.engine.apply(matrix.stack, watched, "stored"):
        for index, values in zip(indices, results, strict=True):
            writer.write(index, origin, values)
    return [change.decibels for change in changes]
