"""detrend: fit a polynomial over all valid pixels, then take it out block by block."""

import functools

import numpy as np

from specklekit._errors import DataError
from specklekit.methods.blockwise import BlockFilter, Pair
from specklekit.methods.trend import Trend, solve_trend, trend_sums
from specklekit.raster.band import Band
from specklekit.raster.blocks import Box
from specklekit.stages.filtering import copy_band, preview, title
from specklekit.stages.job import Job, about, label_like
from specklekit.stages.parameters.detrend import Detrend
from specklekit.stages.reports import Report


class _Remove(BlockFilter):
    """Returns the image without its trend, and then the trend if it is wanted."""

    def __init__(self, trend: Trend, divide: bool, with_trend: bool):
        self.trend, self.divide, self.with_trend = trend, divide, with_trend

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        surface = self.trend.surface(origin, padded.shape).astype(np.float32)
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
        trend = _fit(job, band)
        for writer, scale in zip(
            writers, (band.scale if divide else "field", band.scale), strict=False
        ):
            label_like(writer, index, band, scale)
        # Dividing an intensity is subtracting its logarithm.
        method = _Remove(trend, divide and band.scale != "db", len(writers) > 1)
        with about(band):
            for origin, results in job.engine.apply(band, method, "stored"):
                for writer, values in zip(writers, results, strict=True):
                    writer.write(index, origin, values)
        reports.append({"band": band.number, "scale": band.scale, "legendre": trend.coefficients})
    if parameters.plot:
        from specklekit.plots.images import before_and_after

        job.save(before_and_after(*preview(job, writers[0]), title=title(job)))
    return reports


def _fit(job: Job[Detrend], band: Band) -> Trend:
    order = job.parameters.order

    def sums(box: Box) -> np.ndarray:
        return trend_sums(band.read(box, "stored"), box.origin, band.shape, order)

    total = functools.reduce(np.add, job.engine.scan(band.shape, sums, "fitting"))
    return solve_trend(total, band.shape, order)
