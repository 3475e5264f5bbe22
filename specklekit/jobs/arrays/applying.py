"""Running a stage on an array."""

import csv
import dataclasses
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from specklekit.image.array_source import NamedArray
from specklekit.io.writing.image_writer import ArrayWriter
from specklekit.jobs.arrays.layout import as_array
from specklekit.jobs.execution import carry_out
from specklekit.jobs.reports import Report
from specklekit.parameters.base import GEOTIFF, ReadsImage, Stage, paired_arrays
from specklekit.system.errors import UsageError
from specklekit.system.temp_folders import scratch_folder


class Result(NamedTuple):
    """What the command would write, and its report."""

    values: np.ndarray
    report: Report


def apply(stage: Stage, image: ArrayLike) -> Result:
    """Run a stage on an array.

    The array is measured and filtered as a file is, so the result is the command's. For many arrays
    of one kind, `prepare` is faster, and treats them all alike.

    Parameters
    ----------
    stage
        A parameter set. The `truth` and `noisy` of `Compare` may be arrays too.
    image
        (rows, columns) or (bands, rows, columns), real or complex. NaN and masked values are
        missing. Integers are amplitude, unless the stage's `scale` says otherwise.

    Returns
    -------
    Result
        Its values are float32, with a band axis unless a 2-D image gave a single band.
        For `Waves` they are the rows of its table, as a structured array; for `Info` and `Compare`,
        which only report, they are empty.

    Examples
    --------
    >>> filtered, report = apply(Despeckle(method="lee", looks=4), intensity)  # doctest: +SKIP
    """
    if not isinstance(stage, ReadsImage):
        raise UsageError(
            f"apply needs a parameter set that reads an image, such as Bkf(), not {stage!r}"
        )
    others: dict[str, Any] = {n: _named(n, v) for n, v in paired_arrays(stage).items()}
    stage, source = dataclasses.replace(stage, **others), _named("the array", image)
    if stage.formats and stage.formats[0] not in GEOTIFF:
        with scratch_folder(Path(tempfile.gettempdir())) as folder:
            report, _ = carry_out(stage, source, folder / "result.csv", source.name)
            values = _table(folder / "result.csv")
    else:
        output = "the result.tif" if stage.formats else None
        report, job = carry_out(stage, source, output, source.name, in_memory=True)
        written = [image.final for image in job.images]
        arrays = (image.values for image in written if isinstance(image, ArrayWriter))
        values = next(arrays, np.empty(0, np.float32))
    single = np.ndim(image) == 2 and values.ndim == 3 and len(values) == 1
    return Result(values[0] if single else values, report | {"input": None, "output": None})


def _table(path: Path) -> np.ndarray:
    """Return a table's rows. A column is text if any cell is, and else numbers, NaN if empty."""
    names, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    columns = []
    for place in range(len(names)):
        cells = np.array([row[place] for row in rows], str)
        try:
            columns.append(np.where(cells == "", "nan", cells).astype(float))
        except ValueError:
            columns.append(cells)
    kinds = [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
    return np.array(list(zip(*columns, strict=True)), kinds)


def _named(name: str, image: ArrayLike) -> NamedArray:
    if (values := as_array(image)).ndim > 3:
        raise UsageError("an image is a 2-D array of numbers, or a stack of them; see prepare")
    return NamedArray(name, list(values.reshape(-1, *values.shape[-2:])))
