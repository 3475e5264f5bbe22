"""debias-spectrum on an image of one row or one column."""

import logging

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, write_grids
from specklekit.jobs.sea import spectra, spectrum_variables
from specklekit.jobs.sea.mask_option import open_land, without_land
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra import debias_1d
from specklekit.methods.spectra.debias import SpeckleCovariance
from specklekit.methods.spectra.debias_1d import LineSpectrum
from specklekit.methods.waves.peaks import Peak
from specklekit.parameters.debias_spectrum import DebiasSpectrum
from specklekit.plots.captions import length_in_words
from specklekit.stages.debias_spectrum import models
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

# A line shows how far apart the crests cross it, and nothing of their direction.
_UNKNOWN = ("image_direction_deg", "bearing_deg", "spread_deg", "direction_error_deg")
_PEAK_KEYS = [key for key in spectrum_variables.PEAK_KEYS if key not in _UNKNOWN]


def run(job: Job[DebiasSpectrum]) -> list[Report]:
    """Debias every band, all with the first one's segment."""
    parameters, ground = job.parameters, job.source.geometry
    if parameters.polar:
        raise DataError(f"{job.source.name}: is a single line, with no directions; omit --polar")
    axis = int(job.source.grid.shape[0] == 1)
    geometry = ground and PixelGeometry(np.eye(2) * ground.spacing[axis], oriented=False)
    targets, land, segment = models.uniform_targets(job), open_land(job), parameters.segment
    results: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("intensity"):
        whole = Box(0, 0, *band.shape)
        line = without_land(band.read(whole, "intensity"), whole, land).ravel()
        with about(band):
            image = debias_1d.line_spectrum([line], segment)
        segment = image.taper.side
        speckle = models.chosen(parameters, _measure(image, targets(band), axis))
        spectrum = debias_1d.debias_line(image, speckle)
        peaks = debias_1d.find_line_peaks(spectrum, axis, spectra.longest_wave(geometry))
        described = [
            spectra.describe_peak(p, geometry, job.parameters.depth) | dict.fromkeys(_UNKNOWN)
            for p in peaks
        ]
        report = models.report(job, band, image, speckle, spectrum.variance, described)
        along = speckle.neighbour_correlation[1]
        reports.append(report | {"speckle_correlation": (None, along) if axis else (along, None)})
        for peak in peaks:
            apart = length_in_words(peak.frequency, geometry)
            log.info("%s: crests %s apart along the line", band.name, apart)
        axes = spectrum_variables.Wavenumbers(image.taper, geometry)
        results.append(_result(band.number, axes, axis, spectrum))
        _add_peaks(results[-1], axis, peaks, described)
        if parameters.plot and len(results) == 1:
            from specklekit.plots.spectra import debiased_profile

            job.save(debiased_profile(line, spectrum, peaks, axis, geometry, title(job)))
    write_grids(job, results)
    return reports


def _measure(image: LineSpectrum, target: Band | None, axis: int) -> SpeckleCovariance:
    """A uniform target may be a line, or an image whose lines along `axis` are used."""
    if target is None:
        return debias_1d.measure_line_covariance(image)
    if min(target.shape) == 1:
        lines = [target.read(Box(0, 0, *target.shape), "intensity").ravel()]
    else:  # every eighth, so that their speckle is independent
        lines = [x for tile in target.sample("intensity") for x in (tile if axis else tile.T)[::8]]
    with about(target):
        side = min(max(map(len, lines)), 256)
        return debias_1d.uniform_line_covariance(debias_1d.line_spectrum(lines, max(side, 16)))


def _result(
    band: int, axes: spectrum_variables.Wavenumbers, axis: int, spectrum: LineSpectrum
) -> GridResult:
    result = GridResult(band, {}, ("density", "standard_error"))
    axes.add_axis(result, axis)
    for name, power, meaning in (
        ("density", spectrum.scene, models.SCENE),
        ("standard_error", spectrum.standard_error(), "standard error of the density"),
        ("speckle_floor", np.asarray(spectrum.floor), models.FLOOR),
    ):
        result.variables[name] = axes.cut(power, axis, meaning)
        spectrum_variables.add_cut(result, name, axis, result.variables[name])
    return result


def _add_peaks(result: GridResult, axis: int, peaks: list[Peak], described: list[Report]) -> None:
    """In the CSV form, a peak stands on the line of the positive wavenumber that is nearest."""
    spectrum_variables.add_peaks(result, described, _PEAK_KEYS)
    columns = result.cuts[spectrum_variables.ALONG[axis]]
    side = len(columns["density"])
    lines = [side // 2 + round(side / peak.wavelength) for peak in peaks]
    for name in ("peak", *map(spectrum_variables.peak_name, _PEAK_KEYS)):
        columns[name] = np.full(side, np.nan)
        columns[name][lines] = result.variables[name].values[: len(peaks)]
