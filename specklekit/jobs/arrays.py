"""Running a stage on an array."""

import csv
import dataclasses
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio.errors import NotGeoreferencedWarning

from specklekit.jobs.execution import execute
from specklekit.jobs.reports import Report
from specklekit.parameters.base import ReadsImage, Stage, paired_arrays
from specklekit.system.errors import UsageError
from specklekit.system.temp_folders import scratch_folder


class Result(NamedTuple):
    """What the command would write, and its report."""

    values: np.ndarray
    report: Report


def apply(stage: Stage, image: ArrayLike) -> Result:
    """Run a stage on an array.

    The array takes the same way as a file, through the temporary folder, so the result is the
    command's to the last bit.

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
    others = paired_arrays(stage)
    with (
        scratch_folder(Path(tempfile.gettempdir())) as folder,
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        source = _write(folder / "array.tif", image)
        files: dict[str, Any] = {n: _write(folder / f"{n}.tif", v) for n, v in others.items()}
        output = folder / f"result{stage.formats[0]}" if stage.formats else None
        report = execute(dataclasses.replace(stage, **files), source, output, "the array")
        values = _read(output) if output else np.empty(0, np.float32)
    report["parameters"] |= dict.fromkeys(others)
    report["warnings"] = [text.replace(f"{folder}{os.sep}", "") for text in report["warnings"]]
    single = np.ndim(image) == 2 and values.ndim == 3 and len(values) == 1
    return Result(values[0] if single else values, report | {"input": None, "output": None})


def _read(path: Path) -> np.ndarray:
    if path.suffix == ".csv":
        return _table(path)
    with rasterio.open(path) as result:
        return result.read()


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


def _write(path: Path, image: ArrayLike) -> Path:
    values: np.ma.MaskedArray = np.ma.asanyarray(image)
    if values.ndim not in (2, 3) or not values.size or values.dtype.kind not in "iufc":
        raise UsageError("an image is a 2-D array of numbers, or a stack of them")
    stack = values.reshape(-1, *values.shape[-2:])
    integer = stack.dtype.kind in "iu"
    dtype = stack.dtype.name if integer else "complex64" if stack.dtype.kind == "c" else "float32"
    count, height, width = stack.shape
    layout = {"count": count, "height": height, "width": width, "photometric": "minisblack"}
    with rasterio.open(path, "w", driver="GTiff", dtype=dtype, **layout) as dataset:
        dataset.write(
            stack.data.astype(dtype) if integer else np.ma.filled(stack.astype(dtype), np.nan)
        )
        if integer and np.ma.is_masked(stack):
            dataset.write_mask(~np.ma.getmaskarray(stack).any(axis=0))
    return path
