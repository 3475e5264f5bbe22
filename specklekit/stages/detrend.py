"""detrend: fit a polynomial over all valid pixels, then take it out block by block."""

import functools
from collections.abc import Callable

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.filtering import copy_band, preview, title
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.filters.wiener3.trend import Trend, solve_trend, trend_sums
from specklekit.parameters.detrend import Detrend
from specklekit.system.errors import DataError


class _Remove(BlockFilter):
    """Returns the image without its trend, and then the trend if it is wanted."""

    def __init__(self, trend: Trend, divide: bool, with_trend: bool, logarithmic: bool):
        self.trend, self.divide, self.with_trend = trend, divide, with_trend
        self.logarithmic = logarithmic

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        surface = self.trend.surface(origin, padded.shape).astype(np.float32)
        if self.logarithmic:
            surface = np.exp(np.minimum(surface, 88))  # beyond the valid pixels it may soar
        if not self.divide:
            padded -= surface
        elif ((surface <= 0) & ~np.isnan(padded)).any():
            raise DataError(
                "its trend falls to zero, so it cannot be divided out; "
                "lower --order, or use --mode subtract"
            )
        else:
            padded /= surface
        return np.stack([padded, surface]) if self.with_trend else padded[None]


def run(job: Job[Detrend]) -> list[Report]:
    """Detrend every band."""
    job.source.refuse_matrices("detrend")
    parameters, bands = job.parameters, job.source.bands
    paths = [job.output, *([parameters.trend] if parameters.trend else [])]
    writers = [job.image(path, job.source.grid, len(bands)) for path in paths]
    divide = parameters.mode == "divide"
    reports: list[Report] = []
    for index, band in enumerate(bands, 1):
        if band.auxiliary:
            copy_band(job, band, writers[0], index)
            reports.append({"band": band.number, "scale": None})
            continue
        job.check_domain(band, "stored")
        # Dividing an intensity is subtracting its logarithm.
        ratio = divide and band.scale != "db"
        trend = _fit(job, band)
        if logarithmic := ratio and _overshoots(trend, band):
            job.warn(f"{band.name}: its trend would fall to zero, so it is fitted to the logarithm")
            trend = _fit_logarithm(job, band)
        for writer, scale in zip(
            writers, (band.scale if divide else "field", band.scale), strict=False
        ):
            label_like(writer, index, band, scale)
        method = _Remove(trend, ratio, len(writers) > 1, logarithmic)
        with about(band):
            for origin, results in job.engine.apply(band, method, "stored"):
                for writer, values in zip(writers, results, strict=True):
                    writer.write(index, origin, values)
        fitted = {"legendre": trend.coefficients, "logarithmic": logarithmic}
        reports.append({"band": band.number, "scale": band.scale, **fitted})
    if parameters.plot:
        from specklekit.plots.images import before_and_after

        job.save(before_and_after(*preview(job, writers[0]), title=title(job)))
    return reports


def _overshoots(trend: Trend, band: Band) -> bool:
    """Whether the trend dips to zero under positive values, as it can beside a bright coast."""
    lowest, positive = np.inf, []
    for box, values in band.sample_boxes("stored", 256, 25):
        valid = ~np.isnan(values)
        lowest = min(lowest, trend.surface(box.origin, box.shape)[valid].min())
        positive.append(values[valid] >= 0)
    return bool(lowest <= 0 and np.concatenate(positive).mean() > 0.9)


def _fit_logarithm(job: Job[Detrend], band: Band) -> Trend:
    """Return the trend's logarithm, raised so that the image over the trend has mean 1."""
    trend = _fit(job, band, lambda values: np.log(np.where(values > 0, values, np.nan)))
    ratios = []
    for box, values in band.sample_boxes("stored", 256, 25):
        valid = ~np.isnan(values)
        ratios.append(values[valid] * np.exp(-trend.surface(box.origin, box.shape)[valid]))
    trend.coefficients[0, 0] += np.log(np.abs(np.concatenate(ratios).mean()))
    return trend


def _fit(
    job: Job[Detrend], band: Band, of: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Trend:
    order = job.parameters.order

    def sums(box: Box) -> np.ndarray:
        return trend_sums(of(band.read(box, "stored")), box.origin, band.shape, order)

    total = functools.reduce(np.add, job.engine.scan(band.shape, sums, "fitting"))
    return solve_trend(total, band.shape, order)
