"""Running a stage on an array."""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio.errors import NotGeoreferencedWarning

from specklekit._errors import UsageError
from specklekit._scratch import scratch_folder
from specklekit.jobs.execution import execute
from specklekit.jobs.reports import Report
from specklekit.parameters.base import Stage


class Result(NamedTuple):
    """What the command would write to a GeoTIFF, and its report."""

    values: np.ndarray
    report: Report


def apply(stage: Stage, image: ArrayLike) -> Result:
    """Run a stage whose output is an image, a spectrum or an autocorrelation on an array.

    The array takes the same way as a file, through the temporary folder, so the result is the
    command's to the last bit.

    Parameters
    ----------
    image
        (rows, columns) or (bands, rows, columns), real or complex. NaN and masked values are
        missing. Integers are amplitude, unless the stage's `scale` says otherwise.

    Returns
    -------
    Result
        Its values are float32, with a band axis unless a 2-D image gave a single band.

    Examples
    --------
    >>> filtered, report = apply(Despeckle(method="lee", looks=4), intensity)  # doctest: +SKIP
    """
    values: np.ma.MaskedArray = np.ma.asanyarray(image)
    if values.ndim not in (2, 3) or not values.size or values.dtype.kind not in "iufc":
        raise UsageError("an image is a 2-D array of numbers, or a stack of them")
    if ".tif" not in stage.formats:
        raise UsageError(f"{stage.command} makes no array; use run() on a file")
    with (
        scratch_folder(Path(tempfile.gettempdir())) as folder,
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        _write(folder / "array.tif", values.reshape(-1, *values.shape[-2:]))
        report = execute(stage, folder / "array.tif", folder / "result.tif", "the array")
        with rasterio.open(folder / "result.tif") as result:
            stack = result.read()
    single = values.ndim == 2 and len(stack) == 1
    return Result(stack[0] if single else stack, report | {"input": None, "output": None})


def _write(path: Path, stack: np.ma.MaskedArray) -> None:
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
