"""Spectra as labelled variables: Cartesian and polar densities, their cuts, and their peaks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, Variable, write_csv, write_netcdf
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.marginals import marginal, marginal_error
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.waves.peaks import MOST
from specklekit.methods.waves.sea_state import wave_period
from specklekit.plots.captions import FROM_COLUMNS, FROM_NORTH

#: The lines that a 1-D cut follows, by the axis that its wavenumber runs along.
ALONG = {1: "rows", 0: "columns"}
AXES = ("k_row", "k_col")
PEAK_KEYS = (
    *("wavelength_px", "wavelength_m", "image_direction_deg", "bearing_deg", "spread_deg"),
    *("signal_to_speckle", "variance", "wavelength_error_px", "wavelength_error_m"),
    *("direction_error_deg", "peak_error", "period_s", "wavelength_spread_px"),
    *("wavelength_spread_m", "variance_share", "harmonic_of"),
)
_UNITS_BY_ENDING = {"px": "pixel", "m": "m", "deg": "degree", "s": "s"}


@dataclass(frozen=True)
class Plane:
    """A spectrum in `fft2` layout, what it means, and its standard error if it has one."""

    power: np.ndarray
    meaning: str
    error: np.ndarray | None = None


@dataclass(frozen=True)
class Wavenumbers:
    """Turns power in `fft2` layout into densities on labelled axes."""

    taper: Taper
    geometry: PixelGeometry | None
    variance_unit: str = ""

    @property
    def length_unit(self) -> str:
        return "m" if self.geometry else "pixel"

    def step(self, axis: int) -> float:
        """Radians for each unit of length, from one bin to the next."""
        return 2 * math.pi / self.taper.side / (self.geometry.spacing[axis] if self.geometry else 1)

    def plane(self, power: np.ndarray, meaning: str) -> Variable:
        """Return a 2-D density."""
        density = np.fft.fftshift(power) / (power.size * self.step(0) * self.step(1))
        return Variable(AXES, density, f"{self.variance_unit}({self.length_unit}/rad)^2", meaning)

    def cut(self, power: np.ndarray, axis: int, meaning: str) -> Variable:
        """Return the 1-D density of a marginal spectrum."""
        density = np.fft.fftshift(power) / (len(power) * self.step(axis))
        return Variable(
            (AXES[axis],), density, f"{self.variance_unit}{self.length_unit}/rad", meaning
        )

    def add_axis(self, result: GridResult, axis: int) -> None:
        """Add the wavenumbers of an axis, and start the table of the cuts along it."""
        side, name = self.taper.side, AXES[axis]
        values = (np.arange(side) - side // 2) * self.step(axis)
        label = f"wavenumber towards a higher {('row', 'column')[axis]} index"
        result.variables[name] = Variable((name,), values, f"rad/{self.length_unit}", label)
        result.cuts[ALONG[axis]] = {f"wavenumber_rad_per_{self.length_unit}": values}

    def result(self, band: int, planes: Mapping[str, Plane]) -> GridResult:
        """Return spectra with their 1-D cuts. Those with errors are a GeoTIFF's bands."""
        estimates = [name for name, plane in planes.items() if plane.error is not None]
        result = GridResult(band, {}, tuple(n for e in estimates for n in (e, _error_name(e))))
        for axis in ALONG:
            self.add_axis(result, axis)
        for name, plane in planes.items():
            result.variables[name] = self.plane(plane.power, plane.meaning)
            for axis in ALONG:
                cut = self.cut(marginal(plane.power, axis), axis, plane.meaning)
                add_cut(result, name, axis, cut)
            if plane.error is not None:
                meaning = f"standard error of the {name}"
                result.variables[_error_name(name)] = self.plane(plane.error, meaning)
                for axis in ALONG:
                    cut = self.cut(marginal_error(plane.error, self.taper, axis), axis, meaning)
                    add_cut(result, _error_name(name), axis, cut)
        return result


def _error_name(name: str) -> str:
    return "standard_error" if name == "density" else f"{name}_error"


def add_cut(result: GridResult, name: str, axis: int, variable: Variable) -> None:
    """Add a 1-D variable to the NetCDF and CSV forms of a result."""
    result.variables[f"{name}_along_{ALONG[axis]}"] = variable
    result.cuts[ALONG[axis]][name] = variable.values


def add_peaks(result: GridResult, peaks: Sequence[Report], keys: Sequence[str]) -> None:
    """Add some keys of a report's peaks to the NetCDF form. Ranks that no peak has are missing."""
    ranks = np.arange(1, MOST + 1)
    result.variables["peak"] = Variable(("peak",), ranks, "1", "rank of a wave system")
    for key in keys:
        values = np.array([peak[key] for peak in peaks] + [None] * (MOST - len(peaks)), float)
        units = _UNITS_BY_ENDING.get(key.rpartition("_")[2], "1")
        result.variables[peak_name(key)] = Variable(("peak",), values, units, f"each peak's {key}")


def peak_name(key: str) -> str:
    """Return the name that a key of a peak has in a file."""
    return f"peak_{key.removeprefix('peak_')}"


def polar_result(band: int, grid: PolarGrid, planes: Mapping[str, Plane]) -> GridResult:
    """Return spectra by direction and wavelength."""
    unit = "m" if grid.geometry else "pixel"
    angle, origin = ("bearing", FROM_NORTH) if grid.has_north else ("direction", FROM_COLUMNS)
    rings, area = ("wavelength",), f"(rad/{unit})^2"
    variables = {
        angle: Variable((angle,), grid.directions, "degree", f"wave vector's {angle}, {origin}"),
        "wavelength": Variable(rings, 2 * np.pi / grid.wavenumbers, unit, "wavelength"),
        "wavenumber": Variable(rings, grid.wavenumbers, f"rad/{unit}", "wavenumber"),
        "cell_area": Variable(rings, grid.areas, area, "a density times this is a variance"),
    }

    def add(name: str, values: np.ndarray, meaning: str) -> None:
        beside = {"coordinates": "wavenumber"}
        variables[name] = Variable((angle, *rings), values, f"({unit}/rad)^2", meaning, beside)

    for name, plane in planes.items():
        add(name, grid.density(plane.power), plane.meaning)
        if plane.error is not None:
            add(_error_name(name), grid.error(plane.error), f"standard error of the {name}")
    return GridResult(band, variables, ())


def add_by_frequency(
    job: Job, result: GridResult, grid: PolarGrid, planes: Mapping[str, Plane]
) -> None:
    """Add spectra by frequency and bearing to the NetCDF form, where the image has a north."""
    if not grid.has_north or job.output.suffix.lower() != ".nc":
        return
    edges, middles = (
        np.array([1 / wave_period(2 * math.pi / k, job.parameters.depth) for k in wavenumbers])
        for wavenumbers in (grid.edges, grid.wavenumbers)
    )
    axes, towards = ("frequency", "bearing"), f"wave vector's bearing, {FROM_NORTH}"
    result.variables["frequency"] = Variable(axes[:1], middles, "Hz", "frequency, by dispersion")
    result.variables["bearing"] = Variable(axes[1:], grid.directions, "degree", towards)
    for name, plane in planes.items():
        density = grid.density(plane.power) * grid.areas / np.diff(edges) / grid.directions[1]
        meaning = f"{plane.meaning}; of image intensity over its mean, and NOT of wave height"
        result.variables[f"image_{name}"] = Variable(axes, density.T, "1/(Hz degree)", meaning)


def write_polar(job: Job, results: Sequence[GridResult]) -> None:
    """Write the file that --polar names: NetCDF, or a CSV file with a line for each cell."""
    path = Path(job.parameters.polar)
    with job.outputs.writing(path) as draft:
        if path.suffix.lower() == ".nc":
            write_netcdf(job, draft, results)
        else:
            write_csv(draft, (({"band": r.band}, _polar_columns(r)) for r in results))


def _polar_columns(result: GridResult) -> dict[str, np.ndarray]:
    (angle, directions), *others = result.variables.items()
    names = {"wavelength": f"wavelength_{result.variables['wavelength'].units}"}
    columns = {f"{angle}_deg": directions.values[:, None]}
    columns |= {names.get(name, name): variable.values for name, variable in others}
    spread = np.broadcast_arrays(*columns.values())
    return {name: values.ravel() for name, values in zip(columns, spread, strict=True)}
