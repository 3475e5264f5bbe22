"""Spectra and autocorrelations as GeoTIFF, NetCDF or CSV."""

import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from affine import Affine

from specklekit._version import VERSION
from specklekit.jobs.job import Job
from specklekit.jobs.reports import plain
from specklekit.parameters.base import GEOTIFF, settings
from specklekit.raster.grid import Grid


@dataclass(frozen=True)
class Variable:
    """An array with named axes. One that is named after its only axis labels that axis."""

    axes: tuple[str, ...]
    values: np.ndarray
    units: str
    meaning: str


@dataclass(frozen=True)
class GridResult:
    """One band's result in all three forms.

    Attributes
    ----------
    variables
        All that a NetCDF file holds.
    planes
        The 2-D variables that become a GeoTIFF's bands.
    cuts
        The columns of a CSV file, for cuts along the rows and along the columns.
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
            _write_netcdf(job, draft, results)
        else:
            _write_csv(draft, results)


def _write_geotiff(job: Job, results: Sequence[GridResult]) -> None:
    variables, planes = results[0].variables, results[0].planes
    rows, columns = (variables[axis] for axis in variables[planes[0]].axes)
    (top, down), (left, across) = (
        (a.values[0], a.values[1] - a.values[0]) for a in (rows, columns)
    )
    transform = Affine(across, 0, left - across / 2, 0, down, top - down / 2)
    grid = Grid((len(rows.values), len(columns.values)), transform)
    writer = job.image(job.output, grid, len(results) * len(planes))
    bands = ((result, name) for result in results for name in planes)
    for index, (result, name) in enumerate(bands, 1):
        variable = result.variables[name]
        tags = {
            "INPUT_BAND": str(result.band),
            "AXIS_UNITS": rows.units,
            "SPECKLEKIT_SCALE": "field",
        }
        writer.label(index, name, variable.units, tags)
        writer.write(index, (0, 0), variable.values)


def _write_netcdf(job: Job, path: Path, results: Sequence[GridResult]) -> None:
    from scipy.io import netcdf_file

    variables = dict(results[0].variables)
    if len(results) > 1:
        for name, variable in variables.items():
            if variable.axes != (name,):
                stack = np.stack([result.variables[name].values for result in results])
                variables[name] = Variable(
                    ("band", *variable.axes), stack, variable.units, variable.meaning
                )
        variables["band"] = Variable(
            ("band",), np.array([r.band for r in results]), "1", "input band"
        )
    with netcdf_file(path, "w", version=2) as file:
        file.specklekit_command, file.specklekit_version = job.parameters.command, VERSION
        file.specklekit_parameters = json.dumps(plain(settings(job.parameters)))
        for name, variable in variables.items():
            if variable.axes == (name,):
                file.createDimension(name, len(variable.values))
        for name, variable in variables.items():
            kind = "i" if variable.values.dtype.kind == "i" else "d"
            stored = file.createVariable(name, kind, variable.axes)
            stored[:] = variable.values
            stored.units, stored.long_name = variable.units, variable.meaning


def _write_csv(path: Path, results: Sequence[GridResult]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["band", "along", *results[0].cuts["rows"]])
        for result in results:
            for along, columns in result.cuts.items():
                lines = zip(*columns.values(), strict=True)
                table.writerows([result.band, along, *(f"{v:.8g}" for v in line)] for line in lines)
