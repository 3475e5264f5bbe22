"""Spectra and autocorrelations as GeoTIFF, NetCDF or CSV."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from affine import Affine

from specklekit._version import BLANK_SEAL, VERSION
from specklekit.image.grid import Grid
from specklekit.jobs.job import Job
from specklekit.jobs.reports import plain
from specklekit.parameters.base import GEOTIFF, settings

# By how an axis's name ends. Unless it is told these, GDAL turns a plane over and drops its axes.
_CF_AXES = {"row": "Y", "col": "X"}


@dataclass(frozen=True)
class Variable:
    """An array with named axes. One that is named after its only axis labels that axis."""

    axes: tuple[str, ...]
    values: np.ndarray
    units: str
    meaning: str
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class GridResult:
    """One band's result in all three forms.

    Attributes
    ----------
    variables
        All that a NetCDF file holds.
    planes
        The variables that become a GeoTIFF's bands.
    cuts
        The columns of a CSV file, for cuts along the rows and along the columns. NaN is left empty.
    """

    band: int
    variables: dict[str, Variable]
    planes: tuple[str, ...]
    cuts: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)


def write_grids(job: Job, results: Sequence[GridResult]) -> None:
    """Write the results of all bands in the format that the output's extension names."""
    suffix = job.output.suffix.lower()
    if suffix in GEOTIFF:
        _write_geotiff(job, results)
        return
    with job.outputs.writing(job.output) as draft:
        if suffix == ".nc":
            write_netcdf(job, draft, results)
        else:
            write_csv(
                draft,
                (
                    ({"band": r.band, "along": along}, columns)
                    for r in results
                    for along, columns in r.cuts.items()
                ),
            )


def _write_geotiff(job: Job, results: Sequence[GridResult]) -> None:
    variables, planes = results[0].variables, results[0].planes
    axes = [variables[axis] for axis in variables[planes[0]].axes]
    grid = _grid({axis.axes[0]: axis.values for axis in axes})
    writer = job.image(job.output, grid, len(results) * len(planes))
    bands = ((result, name) for result in results for name in planes)
    for index, (result, name) in enumerate(bands, 1):
        variable = result.variables[name]
        tags = {
            "INPUT_BAND": str(result.band),
            "AXIS_UNITS": axes[0].units,
            "SPECKLEKIT_SCALE": "field",
        }
        writer.label(index, name, variable.units, tags)
        writer.write(index, (0, 0), variable.values.reshape(grid.shape))


def _grid(axes: Mapping[str, np.ndarray]) -> Grid:
    """Return the grid whose coordinates are the axes'. A profile is one row, or one column."""
    step = next(values[1] - values[0] for values in axes.values())
    rows, columns = (
        next((values for name, values in axes.items() if name.endswith(end)), np.zeros(1))
        for end in _CF_AXES
    )
    down, across = (a[1] - a[0] if len(a) > 1 else step for a in (rows, columns))
    transform = Affine(across, 0, columns[0] - across / 2, 0, down, rows[0] - down / 2)
    return Grid((len(rows), len(columns)), transform)


def write_netcdf(job: Job, path: Path, results: Sequence[GridResult]) -> None:
    """Write every variable by the CF conventions. Several results add a `band` dimension."""
    from scipy.io import netcdf_file

    variables = dict(results[0].variables)
    if len(results) > 1:
        for name, variable in variables.items():
            if variable.axes != (name,):
                stack = np.stack([result.variables[name].values for result in results])
                variables[name] = replace(variable, axes=("band", *variable.axes), values=stack)
        variables["band"] = Variable(
            ("band",), np.array([r.band for r in results]), "1", "input band"
        )
    with netcdf_file(path, "w", version=2) as file:
        file.Conventions, file.source = "CF-1.8", f"specklekit {VERSION}"
        file.title = f"Result of specklekit {job.parameters.command}"
        file.specklekit_command, file.specklekit_version = job.parameters.command, VERSION
        file.specklekit_seal = BLANK_SEAL
        file.specklekit_parameters = json.dumps(plain(settings(job.parameters)))
        for name, variable in variables.items():
            if variable.axes == (name,):
                file.createDimension(name, len(variable.values))
        for name, variable in variables.items():
            kind = "i" if variable.values.dtype.kind == "i" else "d"
            stored = file.createVariable(name, kind, variable.axes)
            stored[:] = variable.values
            for key, value in _attributes(name, variable).items():
                setattr(stored, key, value)


def _attributes(name: str, variable: Variable) -> dict[str, object]:
    found: dict[str, object] = {"units": variable.units, "long_name": variable.meaning}
    if variable.axes == (name,):
        if axis := _CF_AXES.get(name.rpartition("_")[2]):
            found["axis"] = axis
    elif np.isnan(variable.values).any():
        found["_FillValue"] = np.float64(np.nan)
    return found | dict(variable.attributes)


def write_csv(
    path: Path, parts: Iterable[tuple[Mapping[str, object], Mapping[str, np.ndarray]]]
) -> None:
    """Write one table from parts, each of which has some constant columns and some that vary."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream, lineterminator="\n")
        for index, (constants, columns) in enumerate(parts):
            if not index:
                table.writerow([*constants, *columns])
            for line in zip(*columns.values(), strict=True):
                numbers = ("" if math.isnan(value) else f"{value:.8g}" for value in line)
                table.writerow([*constants.values(), *numbers])
