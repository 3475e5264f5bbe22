"""What is measured of each date, before the series is filtered and after."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from specklekit.engine.disk_planes import Plane
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.job import Job
from specklekit.jobs.series.scenes import forget_sample
from specklekit.jobs.series.stack import Date
from specklekit.methods.change.window_looks import measure_shares
from specklekit.methods.filters.learned import beyond_training
from specklekit.methods.filters.series import quegan, ratio
from specklekit.methods.filters.series.alignment import ShiftFinder, fresh_variance, level_ratio
from specklekit.methods.speckle import measure
from specklekit.methods.speckle.model import Speckle
from specklekit.parameters.despeckle_series import DespeckleSeries
from specklekit.stages.despeckle_series.passes import CleanMean
from specklekit.stages.despeckle_series.prepared_dates import Layer
from specklekit.system.errors import DataError

_SLIVER = 2000  # valid pixels
_WHOLE = 0.15  # of a pixel
_SHIFTED = 0.7  # pixels; a shift of one may be measured a little short
_ALIKE = 1.2  # a factor in looks, within which dates have one speckle
_TEXTURE = 1.5  # the most that it lowers the looks by; more is speckle that the dates share


def measure_speckle(
    job: Job[DespeckleSeries],
    layers: Sequence[Layer],
    known: dict[Band, Speckle | None],
    needed: bool,
) -> None:
    """Give each date its speckle. A sliver takes that of the others."""
    given, failure = job.parameters, None
    for layer in layers:
        if layer.date.band not in known:
            try:
                sliver = len(layers) > 1 and _pixels(layer) < _SLIVER
                found = job.speckle(
                    layer.prepared.band, given.looks, doubting=needed and not sliver
                )
                known[layer.date.band] = found
            except DataError as error:
                known[layer.date.band], failure = None, error
            forget_sample(layer.prepared.band)
    measured = [own for layer in layers if (own := known[layer.date.band])]
    sound = (
        sorted((own for own in measured if own.pixels >= _SLIVER / 4), key=lambda own: own.looks)
        or measured
    )
    if not sound:
        if needed or given.mean or given.plot:
            raise failure or DataError(
                f"{layers[0].stored.name}: is too small to measure; give --looks"
            )
        return
    for layer in layers:
        own = known[layer.date.band]
        layer.speckle = speckle = own if own and own in sound else sound[len(sound) // 2]
        if own and not given.looks:
            layer.date.report["looks_support"] = own.support
        if needed and (problem := beyond_training(speckle)):
            job.warn(f"{layer.stored.name}: {problem}")
        correlation = speckle.neighbour_correlation
        layer.date.report.update(looks=speckle.looks, speckle_correlation=correlation)


def find_shifts(
    job: Job,
    dates: Sequence[Date],
    anchor: Date | None,
    known: dict[Band, tuple[float, float] | None],
) -> None:
    """Find how far each date lies beyond `anchor`, or else beyond most dates."""
    middle = anchor or dates[len(dates) // 2]
    sample = middle.band.sample_boxes("intensity", 256, 9)
    find = ShiftFinder([tile for _, tile in sample])

    def shift(date: Date) -> tuple[float, float] | None:
        boxes = (date.own(box.shifted(middle.place.origin)) for box, _ in sample)
        return (
            (0, 0)
            if date.band is middle.band
            else find([date.band.read(b, "intensity") for b in boxes])
        )

    new = [date for date in dates if date.band not in known]
    shifts = list(job.engine.map(shift, new, "aligning"))
    for date, own in zip(new, shifts if anchor else _against_most(shifts), strict=True):
        if own is None:
            job.warn(
                f"{date.band.name}: shares too little structure with the other dates to be aligned"
            )
        else:  # interpolating for less than this would only blur
            rows, columns = np.where(abs(own - np.round(own)) < _WHOLE, np.round(own), own).tolist()
            own = rows + 0.0, columns + 0.0
        known[date.band] = own
    for date in dates:
        date.report["aligned_px"] = known[date.band]


def _against_most(shifts: Sequence[tuple[float, float] | None]) -> list:
    """The reference may itself be the one that is out of place, so most dates decide."""
    known = np.array([shift for shift in shifts if shift is not None])
    usual = known[np.argmin([np.hypot(*(known - shift).T).sum() for shift in known])]
    return [
        None if own is None or len(known) < 2 else np.round(own - usual, 2) + 0.0 for own in shifts
    ]


def compare_dates(job: Job[DespeckleSeries], layers: Sequence[Layer]) -> float | None:
    """Give each date its gain against the others, and warn of those that seem shifted.

    Returns the variance of the speckle that is new on each date, if that can be measured.
    """
    some = layers[:: 1 + len(layers) // 8]
    central = max(
        some, key=lambda layer: _pixels(layer) * sum(_shared_pixels(layer, other) for other in some)
    )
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
    for layer, level, own in zip(layers, ratios, _against_most(shifts), strict=True):
        layer.gain = level / float(np.mean(ratios))
        layer.date.report["shift_px"] = None if own is None else tuple(own * spacing)
        if own is not None and np.hypot(*own) >= _SHIFTED:
            rows, columns = own * spacing
            job.warn(
                f"{layer.stored.name}: seems shifted against the other dates by {rows:+.1f} rows "
                f"and {columns:+.1f} columns, which blurs them all; --align removes that"
            )
    given = job.parameters
    if given.method == "ratio" and not (given.looks or given.correlation):
        _find_pure_speckle(layers, central, boxes)
    measured = [variance for variance in variances if variance is not None]
    return float(np.mean(measured)) if measured else None


def _find_pure_speckle(layers: Sequence[Layer], central: Layer, boxes: Sequence[Box]) -> None:
    """On one date, fine texture passes for speckle, and that would hide half the small changes."""
    alike = [
        layer
        for layer in layers
        if 1 / _ALIKE < layer.speckle.looks / central.speckle.looks < _ALIKE
    ]
    some = alike[:: 1 + len(alike) // 4]
    if shares := measure_shares([np.array([layer.read(box) for layer in some]) for box in boxes]):
        for layer in alike:
            own = layer.speckle
            pure = replace(shares.speckle, looks=min(shares.speckle.looks, _TEXTURE * own.looks))
            layer.pure_speckle = max(own, pure, key=lambda speckle: speckle.looks_of_window(7))


def report_looks(
    job: Job[DespeckleSeries], layer: Layer, result: Plane, clean: CleanMean | None, dates: int
) -> None:
    """Report the looks of a date that has been filtered, and of its input."""
    given, report = job.parameters, layer.date.report
    before = None if given.looks else report.get("looks")
    report["looks_before"] = before or _looks(layer.prepared.band.sample("intensity"))
    sample = layer.prepared.band.sample_boxes("intensity", 256, 4)
    boxes = [box.shifted(layer.place.origin) for box, _ in sample]
    tiles = [
        np.where(np.isnan(own), np.nan, result.read(box, "stored"))
        for box, (_, own) in zip(boxes, sample, strict=True)
    ]
    report["looks_after"] = _looks(tiles)
    report |= {"mean_looks": clean.speckle.looks} if clean else {}
    if clean and given.method == "ratio":
        means = [clean.plane.read(box, "stored") for box in boxes]
        report["looks_effective"] = ratio.effective_looks(tiles, means, clean.error)
    else:
        known = "looks" in report
        report["looks_effective"] = (
            quegan.effective_looks(layer.speckle, dates, given.size) if known else None
        )


def _pixels(layer: Layer) -> int:
    return sum(
        int(np.count_nonzero(tile == tile)) for tile in layer.prepared.band.sample("stored", 256, 1)
    )


def _looks(tiles: Sequence[np.ndarray]) -> float | None:
    try:
        return measure.measure_speckle(tiles).looks
    except DataError:  # too small or too flat, which does the result no harm
        return None


def _shared_pixels(layer: Layer, other: Layer) -> int:
    part = layer.place.overlap(other.place)
    return part.height * part.width if part else 0
