"""acf: the autocorrelation of the whole image, summed block by block."""

import logging

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, Variable, write_grids
from specklekit.jobs.sea import spectra
from specklekit.jobs.sea.spectrum_variables import ALONG
from specklekit.methods.common import fft
from specklekit.methods.filters.wiener3.autocorrelation import (
    cross_power,
    from_cross_power,
    noise_extent,
)
from specklekit.methods.spectra.debias import find_floor
from specklekit.parameters.acf import Acf
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_USUAL_LAG = 64
_CROSS_LINES = 6  # CCFs are given for lines 1 to this many apart
_AXES = ("lag_row", "lag_col")


def run(job: Job[Acf]) -> list[Report]:
    """Measure every band."""
    height, width = job.source.grid.shape
    max_lag = job.parameters.max_lag or max(1, min(_USUAL_LAG, height // 2, width // 2))
    if max_lag >= min(height, width):
        raise DataError(
            f"{job.source.name}: {height} × {width} pixels is too small for lag {max_lag}"
        )
    results: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("stored"):
        estimator, spectrum = spectra.plan(job, band, "stored", None)
        extents = noise_extent(find_floor(spectrum), spectrum.taper)
        log.info("%s: noise extent %d", band.name, max(extents))
        covariance = _covariance(job, band, max_lag, estimator.unit or 1)
        acf = covariance / covariance[max_lag, max_lag]
        results.append(_result(band.number, acf))
        reports.append(
            {
                "band": band.number,
                "scale": band.scale,
                "max_lag": max_lag,
                "variance": covariance[max_lag, max_lag],
                "noise_extent": max(extents),
                "noise_extent_by_axis": extents,
            }
        )
        if job.parameters.plot and len(results) == 1:
            from specklekit.plots.autocorrelation import autocorrelation

            job.save(autocorrelation(acf, max(extents), title(job)))
    write_grids(job, results)
    return reports


def _covariance(job: Job[Acf], band: Band, max_lag: int, unit: float) -> np.ndarray:
    def moments(box: Box) -> np.ndarray:
        values = band.read(box, "stored")
        valid = ~np.isnan(values)
        return np.array(
            [np.count_nonzero(valid), values.sum(dtype=float, where=valid.all() or valid)]
        )

    count, total = np.sum(list(job.engine.scan(band.shape, moments, "averaging")), axis=0)
    down, across = (
        fft.fast_length(min(size + 2 * max_lag, max(512, 3 * max_lag))) for size in band.shape
    )

    def products(box: Box) -> np.ndarray:
        values = band.read(box.grown((max_lag, max_lag)), "stored")
        values -= np.float32(total / count)
        values /= np.float32(unit)
        values[np.isnan(values)] = 0
        return cross_power(values, max_lag, (down, across))

    block = down - 2 * max_lag, across - 2 * max_lag
    summed = np.zeros((down, across // 2 + 1), complex)
    for part in job.engine.scan(
        band.shape, products, "correlating", block=block, step=block, halo=(max_lag, max_lag)
    ):
        summed += part
    return from_cross_power(summed, max_lag, (down, across)) * unit**2 / count


def _result(band: int, acf: np.ndarray) -> GridResult:
    centre = len(acf) // 2
    lags, beta = np.arange(-centre, centre + 1), np.arange(1, min(_CROSS_LINES, centre) + 1)
    result = GridResult(band, {}, ("acf",))
    for name, index in zip(_AXES, ("rows", "columns"), strict=True):
        result.variables[name] = Variable((name,), lags, "pixel", f"lag in {index}")
    result.variables["beta"] = Variable(("beta",), beta, "pixel", "distance between lines")
    result.variables["acf"] = Variable(_AXES, acf, "1", "autocorrelation")
    for axis, along in ALONG.items():
        lines = (acf if axis == 1 else acf.T)[centre:]  # Guy (1995) eq. 2.6
        result.variables[f"acf_along_{along}"] = Variable(
            (_AXES[axis],), lines[0], "1", "autocorrelation"
        )
        result.variables[f"ccf_between_{along}"] = Variable(
            ("beta", _AXES[axis]), lines[beta], "1", "cross-correlation"
        )
        result.cuts[along] = {"lag": lags, "acf": lines[0]} | {f"ccf_{b}": lines[b] for b in beta}
    return result
