"""What is measured of each date, before the series is filtered and after."""

from collections.abc import Sequence

import numpy as np

from specklekit.jobs.job import Job
from specklekit.methods.filters.learned import beyond_training
from specklekit.methods.filters.series.alignment import ShiftFinder, fresh_variance, level_ratio
from specklekit.methods.speckle import measure
from specklekit.parameters.despeckle_series import DespeckleSeries
from specklekit.stages.despeckle_series.prepared_dates import Layer
from specklekit.system.errors import DataError

_SHIFTED = 0.7  # pixels; a shift of one may be measured a little short


def measure_speckle(job: Job[DespeckleSeries], layers: Sequence[Layer]) -> None:
    """Give each date its speckle."""
    for layer in layers:
        layer.speckle = speckle = job.speckle(layer.prepared.band, job.parameters.looks)
        if job.parameters.method == "ratio" and (problem := beyond_training(speckle)):
            job.warn(f"{layer.stored.name}: {problem}")
        correlation = speckle.neighbour_correlation
        layer.date.report.update(looks=speckle.looks, speckle_correlation=correlation)


def compare_dates(job: Job, layers: Sequence[Layer]) -> float | None:
    """Give each date its gain against the others, and warn of those that seem shifted.

    Returns the variance of the speckle that is new on each date, if that can be measured.
    """
    central = max(layers, key=lambda layer: sum(_shared_pixels(layer, other) for other in layers))
    sample = central.prepared.band.sample_boxes("intensity", 256, 9)
    boxes = [box.shifted(central.place.origin) for box, _ in sample]
    reference = [central.read(box) for box in boxes]
    find_shift = ShiftFinder(reference)

    def compare(layer: Layer) -> tuple[float, float | None, tuple[float, float] | None]:
        if layer is central:
            return 1.0, None, (0.0, 0.0)
        tiles = [layer.read(box) for box in boxes]
        return level_ratio(tiles, reference), fresh_variance(tiles, reference), find_shift(tiles)

    ratios, variances, shifts = zip(
        *job.engine.map(compare, layers, "comparing dates"), strict=True
    )
    spacing = central.prepared.band.coarseness
    # The reference may itself be the one that is out of place, so most dates decide.
    known = np.array([shift for shift in shifts if shift is not None])
    usual = known[np.argmin([np.hypot(*(known - shift).T).sum() for shift in known])]
    for layer, ratio, shift in zip(layers, ratios, shifts, strict=True):
        layer.gain = ratio / float(np.mean(ratios))
        own = None if shift is None or len(known) < 2 else np.round(shift - usual, 2) + 0.0
        layer.date.report["shift_px"] = None if own is None else tuple(own * spacing)
        if own is not None and np.hypot(*own) >= _SHIFTED:
            rows, columns = own * spacing
            job.warn(
                f"{layer.stored.name}: seems shifted against the other dates by {rows:+.1f} rows "
                f"and {columns:+.1f} columns, which blurs them all; co-register the series first"
            )
    measured = [variance for variance in variances if variance is not None]
    return float(np.mean(measured)) if measured else None


def report_looks(job: Job[DespeckleSeries], layer: Layer) -> None:
    """Report the looks of a date that has been written, and of its input."""
    report = layer.date.report
    before = None if job.parameters.looks else report.get("looks")
    report["looks_before"] = before or _looks(layer.prepared.band.sample("intensity"))
    boxes = [box for box, _ in layer.stored.sample_boxes("stored", 256, 4)]
    report["looks_after"] = _looks([layer.date.written(box) for box in boxes])


def _looks(tiles: Sequence[np.ndarray]) -> float | None:
    try:
        return measure.measure_speckle(tiles).looks
    except DataError:  # too small or too flat, which does the result no harm
        return None


def _shared_pixels(layer: Layer, other: Layer) -> int:
    part = layer.place.overlap(other.place)
    return part.height * part.width if part else 0
