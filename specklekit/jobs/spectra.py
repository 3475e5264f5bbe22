"""What the stages that take spectra share: measuring a band, and describing the result."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from specklekit._errors import DataError
from specklekit.jobs.grid_files import GridResult, Variable
from specklekit.jobs.job import Job, about
from specklekit.jobs.reports import Report
from specklekit.methods.deviations import Deviations
from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.speckle.floor import Floor
from specklekit.methods.spectra import planning
from specklekit.methods.spectra.cells import polar_deviations
from specklekit.methods.spectra.debias import Debiased, find_floor
from specklekit.methods.spectra.marginals import marginal, marginal_error
from specklekit.methods.spectra.peaks import Peak, find_peaks
from specklekit.methods.spectra.planning import Estimator
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import PowerSum, Spectrum
from specklekit.raster.band import Band, Domain
from specklekit.raster.blocks import Box

log = logging.getLogger(__name__)

#: The lines that a 1-D cut follows, by the axis that its wavenumber runs along.
ALONG = {1: "rows", 0: "columns"}
AXES = ("k_row", "k_col")
_LONGEST_SWELL = 1000.0  # metres: a period of 25 s


def sample(band: Band, domain: Domain, segment: int | None = None) -> list[tuple[Box, np.ndarray]]:
    """Return tiles that hold segments of any side that may be chosen."""
    side = 2 * max(planning.LARGEST, segment or 0)
    if band.shape[0] * band.shape[1] <= 4 * side * side:
        whole = Box(0, 0, *band.shape)
        return [(whole, band.read(whole, domain))]
    if domain == "stored":  # a predictor's long lags need large tiles
        return band.sample_boxes(domain, 3 * side // 4, 4)
    return band.sample_boxes(domain, side // 2, 9)


def plan(
    job: Job,
    band: Band,
    domain: Domain,
    segment: int | None,
    *,
    taper: str = "hann",
    tiles: Sequence[np.ndarray] | None = None,
) -> tuple[Estimator, Spectrum]:
    """Choose an estimator for a band, and return it with the spectrum of the band's sample."""
    tiles = tiles or [values for _, values in sample(band, domain, segment)]
    unit = planning.deviation_unit(tiles) if domain == "stored" else None
    with about(band):
        estimator, spectrum = planning.plan(
            tiles, segment, unit=unit, taper=taper, longest=longest_wave(job.source.geometry)
        )
    if domain == "intensity" and estimator.backdrop is None:
        job.warn(
            f"{band.name}: shows little open sea, so shores and bright targets are in its spectrum"
        )
    log.info("%s: segments of %d pixels", band.name, estimator.taper.side)
    return estimator, spectrum


@dataclass(frozen=True)
class FieldSample:
    """A sample of stored values, taken as waves plus noise. Spectra are of the `deviations`."""

    tiles: list[np.ndarray]
    deviations: Deviations
    floor: Floor
    spectrum: Debiased
    peaks: list[Report]


def sample_field(job: Job, band: Band, segment: int | None = None) -> FieldSample:
    """Measure a band whose noise is taken to add to its waves."""
    if band.is_constant:
        raise DataError(f"{band.name}: is constant, so there are no waves to recover")
    tiles = [values for _, values in sample(band, "stored", segment)]
    deviations = Deviations.measure(tiles)
    clean = [deviations.keeping_gaps(tile) for tile in tiles]
    estimator, image = plan(job, band, "stored", segment, tiles=clean)
    image = replace(image, power=image.power * (estimator.unit or 1) ** 2)
    floor = find_floor(image)
    spectrum = Debiased(image, floor.power)
    peaks = describe_peaks(spectrum, job.source.geometry)
    for peak in peaks:
        peak["variance"] *= deviations.unit**2
    return FieldSample(tiles, deviations, floor, spectrum, peaks)


def longest_wave(geometry: PixelGeometry | None) -> float:
    """Return the pixels beyond which a pattern is too long to be a wave."""
    return _LONGEST_SWELL / min(geometry.spacing) if geometry else math.inf


def read_clean(band: Band, estimator: Estimator, box: Box, land: Band | None = None) -> np.ndarray:
    """Read a box with whatever the estimator leaves out, and any masked land, missing."""
    aligned = box.aligned(estimator.backdrop.cell if estimator.backdrop else 1)
    wide = aligned.grown((estimator.reach, estimator.reach))
    values = band.read(wide, "intensity" if estimator.unit is None else "stored")
    return estimator.clean(without_land(values, wide, land))[box.within(aligned)]


def without_land(values: np.ndarray, box: Box, land: Band | None) -> np.ndarray:
    """Make the pixels missing, in place, where a mask is not zero."""
    if land is not None:
        values[np.nan_to_num(land.read(box, "stored")) != 0] = np.nan
    return values


def whole_spectrum(job: Job, band: Band, estimator: Estimator) -> Spectrum:
    """Average over every segment of a band."""
    side, hop = estimator.taper.side, estimator.taper.hop

    def work(starts: Box) -> PowerSum:
        box = Box(*starts.origin, starts.height + side - 1, starts.width + side - 1)
        return estimator.sum_clean(read_clean(band, estimator, box))

    starts = max(band.shape[0] - side + 1, 0), max(band.shape[1] - side + 1, 0)
    halo = estimator.reach + hop
    parts = job.engine.scan(
        starts,
        work,
        "averaging",
        block=(1024, 2048),
        step=(hop, hop),
        halo=(halo, halo),
        bytes_per_pixel=12,
    )
    if not (total := sum(parts, PowerSum())).segments:
        raise DataError(f"{band.name}: no {side} × {side} segment is valid; lower --segment")
    return total.spectrum(estimator.taper)


def describe_peaks(spectrum: Debiased, geometry: PixelGeometry | None) -> list[Report]:
    """Return a spectrum's wave systems as reports give them."""
    return [describe_peak(peak, geometry) for peak in find_peaks(spectrum, longest_wave(geometry))]


def describe_peak(peak: Peak, geometry: PixelGeometry | None) -> Report:
    """Return a peak as reports and wave maps give it."""
    relative, degrees = polar_deviations(peak.frequency, peak.covariance, geometry)
    metres = geometry.wavelength(peak.frequency) if geometry else None
    return {
        "wavelength_px": peak.wavelength,
        "wavelength_m": metres,
        "image_direction_deg": peak.direction,
        "bearing_deg": geometry.bearing(peak.frequency) if geometry else None,
        "spread_deg": polar_deviations(peak.frequency, peak.width, geometry)[1],
        "signal_to_speckle": peak.density / peak.floor if peak.floor > 0 else None,
        "variance": peak.variance,
        "wavelength_error_px": relative * peak.wavelength,
        "wavelength_error_m": relative * metres if metres else None,
        "direction_error_deg": degrees,
        "peak_error": peak.error,
    }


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

    def result(self, band: int, power: np.ndarray, error: np.ndarray, meaning: str) -> GridResult:
        """Return a spectrum with its standard error, and the 1-D cuts of both."""
        side, units = self.taper.side, f"rad/{self.length_unit}"
        result = GridResult(band, {}, ("density", "standard_error"))
        for axis, index in enumerate(("row", "column")):
            values = (np.arange(side) - side // 2) * self.step(axis)
            label = f"wavenumber towards a higher {index} index"
            result.variables[AXES[axis]] = Variable((AXES[axis],), values, units, label)
        result.variables["density"] = self.plane(power, meaning)
        result.variables["standard_error"] = self.plane(error, "standard error of the density")
        for axis, along in ALONG.items():
            result.cuts[along] = {
                f"wavenumber_rad_per_{self.length_unit}": result.variables[AXES[axis]].values
            }
            add_cut(result, "density", axis, self.cut(marginal(power, axis), axis, meaning))
            errors = marginal_error(error, self.taper, axis)
            add_cut(result, "standard_error", axis, self.cut(errors, axis, "standard error"))
        return result


def add_cut(result: GridResult, name: str, axis: int, variable: Variable) -> None:
    """Add a 1-D variable to the NetCDF and CSV forms of a result."""
    result.variables[f"{name}_along_{ALONG[axis]}"] = variable
    result.cuts[ALONG[axis]][name] = variable.values
