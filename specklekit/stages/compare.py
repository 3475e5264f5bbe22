"""compare: quality figures, summed over every block of the scene."""

import contextlib
import functools
import operator
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.scales import SCALE_TAG, from_intensity
from specklekit.image.source import Source
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.second_inputs import open_counterpart, paired_band, scale_is_guessed
from specklekit.methods.quality import HALO, Fidelity, Residual, flat_looks, ratio_image
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.strokes import Strokes, stroke_cover
from specklekit.parameters.compare import Compare
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError

Sums = TypeVar("Sums", Fidelity, Residual)

_PREVIEW = 768  # pixels a side
_LEVELS_APART = 2.0  # a ratio of mean amplitudes that no filter would cause
_EIGHT_BITS = 255.0


def run(job: Job[Compare]) -> list[Report]:
    """Judge every radar band of the result."""
    results = job.source.radar_bands
    truth_file, noisy_file = (
        cast(PathLike | None, getattr(job.parameters, n)) for n in ("truth", "noisy")
    )
    truths = _counterparts(job, open_counterpart(job, truth_file) if truth_file else None)
    original = _open_noisy(job, noisy_file) if noisy_file else None
    inputs = _counterparts(job, original)
    if original and "THERMAL_NOISE" in job.source.tags.keys() - original.tags.keys():
        job.warn(
            f"{job.source.name}: has had thermal noise subtracted, which counts as bias here; "
            "compare a result that was made without --denoise"
        )
    reports = []
    for result, truth, noisy in zip(results, truths, inputs, strict=True):
        report: Report = {"band": result.number, "scale": result.scale}
        if truth:
            report |= _against_truth(job, result, truth)
        if noisy:
            report |= _against_noisy(job, result, noisy)
        reports.append(report | _strokes(result, truth or noisy))
    if job.parameters.plot:
        _draw(job, results[0], truths[0], inputs[0])
    return reports


def _open_noisy(job: Job[Compare], path: PathLike) -> Source:
    """Our filters keep the scale, so a result's tag knows better than a guess about its input."""
    noisy, result = open_counterpart(job, path), job.source.radar_bands[0]
    doubted = scale_is_guessed(noisy) and noisy.radar_bands[0].scale != result.scale
    if doubted and SCALE_TAG in result.tags and result.scale != "field":
        with contextlib.suppress(DataError):  # its values overflow in that scale
            alike = open_counterpart(job, path, scale=result.scale)
            if not _differ_in_level(result, alike.radar_bands[0]):
                return alike
    return noisy


def _counterparts(job: Job[Compare], other: Source | None) -> list[Band | None]:
    """Return the band of another file that goes with each band of the result."""
    ours = job.source
    if other is None:
        return [None] * len(ours.radar_bands)
    if other.grid.shape != ours.grid.shape:
        sizes = ["{} × {}".format(*image.grid.shape) for image in (other, ours)]
        raise DataError(
            f"{other.name}: has {sizes[0]} pixels, but {ours.name} has {sizes[1]}; "
            "if one is a part of the other, give its --region"
        )
    if not other.grid.matches(ours.grid):
        job.warn(f"{other.name}: its transform puts it on other ground than {ours.name}")
    found: list[Band | None] = []
    for result in ours.radar_bands:
        found.append(band := paired_band(job, other, result))
        denoised = "THERMAL_NOISE" in ours.tags.keys() ^ other.tags.keys()
        if not denoised and _differ_in_level(result, band):
            job.warn(
                f"{result.name}, read as {result.scale}, and {band.name}, read as {band.scale}, "
                "differ widely in level; set --scale if they are alike"
            )
    return found


def _differ_in_level(result: Band, other: Band) -> bool:
    """Each file's scale is judged alone, and a wrong guess would spoil every figure."""
    if "field" in (result.scale, other.scale):
        return False
    levels = [_mean_amplitude(band) for band in (result, other)]
    return max(levels) > _LEVELS_APART * min(levels) > 0


def _mean_amplitude(band: Band) -> float:
    """A median would leap between the halves of a coast."""
    pixels = band.sampled_intensities()
    return float(from_intensity(pixels, "amplitude").mean()) if pixels.size else 0.0


def _against_truth(job: Job[Compare], result: Band, truth: Band) -> Report:
    signed = "field" in (result.scale, truth.scale)
    read = _stored if signed else _amplitude
    peak, clipped = job.parameters.peak, not signed
    if peak is None:
        peak, clipped = _peak(job, truth, signed)

    def sums(box: Box) -> Fidelity:
        pair = [read(band, box) for band in (result, truth)]
        if clipped:
            pair = [np.clip(values, 0, peak) for values in pair]
        return Fidelity.of(pair[0], pair[1], peak)

    fidelity = _total(job, sums)
    _require_overlap(fidelity.pixels.count, result, truth)
    return {
        "truth_scale": truth.scale,
        "peak": peak,
        "psnr": fidelity.psnr,
        "rmse": fidelity.rmse,
        "ssim": fidelity.ssim,
        "edge_preservation": fidelity.edge_preservation,
        "correlation": fidelity.pixels.correlation,
    }


def _peak(job: Job[Compare], truth: Band, signed: bool) -> tuple[float, bool]:
    """Return the truth's range, and whether it is the fixed one of an 8-bit picture."""

    def extremes(box: Box) -> tuple[float, float, float]:
        values = (_stored if signed else _amplitude)(truth, box)
        values = values[~np.isnan(values)]
        fraction = np.abs(values - np.rint(values)).max(initial=0)
        return values.min(initial=np.inf), values.max(initial=-np.inf), fraction

    lows, highs, fractions = np.transpose(list(job.engine.scan(truth.shape, extremes, "reading")))
    low, high = float(lows.min()), float(highs.max())
    # Squaring and its root leave grey levels a rounding error away from whole numbers.
    if not signed and low >= 0 and 1 < high < _EIGHT_BITS + 0.5 and fractions.max() < 1e-3:
        return _EIGHT_BITS, True
    peak = high - low if signed else high
    return (peak if peak > 0 else 1.0), False


def _against_noisy(job: Job[Compare], result: Band, noisy: Band) -> Report:
    for band in (result, noisy):
        if band.scale == "field":
            raise DataError(f"{band.name}: is a signed field, so it has no ratio; use --truth")

    def sums(box: Box) -> Residual:
        return Residual.of(result.read(box, "intensity"), noisy.read(box, "intensity"))

    residual = _total(job, sums)
    _require_overlap(residual.intensities.count, result, noisy)
    before = _speckle(job, noisy)
    return {
        "noisy_scale": noisy.scale,
        "looks": flat_looks(
            job.prepared(result).band.sample("intensity"), before.looks if before else 0
        ),
        "noisy_looks": before and before.looks,
        "mean_bias": residual.mean_bias,
        "ratio_mean": residual.ratio.mean,
        "ratio_variance": residual.ratio.variance,
        "ratio_correlation": residual.neighbour_correlation,
        "ratio_structure": before and residual.structure(before.neighbour_correlation),
    }


def _strokes(result: Band, evidence: Band | None) -> Report:
    """Judge by the usual sample, since this takes far longer than the other figures."""
    if not evidence or "field" in (result.scale, evidence.scale):
        return {}
    sample = result.sample_boxes("intensity", 256, 16)
    found = [Strokes.of(tile, evidence.read(box, "intensity")) for box, tile in sample]
    return dict(zip(("strokes", "unsupported_strokes"), stroke_cover(found), strict=True))


def _speckle(job: Job[Compare], band: Band) -> Speckle | None:
    try:
        return job.speckle(band, doubting=False)
    except DataError:  # too small or too flat to measure; the other figures still hold
        return None


def _total(job: Job[Compare], sums: Callable[[Box], Sums]) -> Sums:
    halo = (HALO, HALO)
    blocks = job.engine.scan(
        job.source.grid.shape,
        lambda box: sums(box.grown(halo)),
        "comparing",
        block=(256, 512),
        halo=halo,
        bytes_per_pixel=128,
    )
    return functools.reduce(operator.add, blocks)


def _require_overlap(pixels: int, result: Band, other: Band) -> None:
    if not pixels:
        raise DataError(f"{other.name}: has no valid pixel in common with {result.name}")


def _stored(band: Band, box: Box) -> np.ndarray:
    return band.read(box, "stored")


def _amplitude(band: Band, box: Box) -> np.ndarray:
    if band.scale == "amplitude":  # as stored, so that a negative one keeps its error
        return _stored(band, box)
    return from_intensity(band.read(box, "intensity"), "amplitude")


def _draw(job: Job[Compare], result: Band, truth: Band | None, noisy: Band | None) -> None:
    from specklekit.plots.comparison import comparison

    box = result.part_to_show(_PREVIEW)
    bands = {"before": noisy, "after": result, "truth": truth}
    signed = any(band and band.scale == "field" for band in bands.values())
    read = _stored if signed else _amplitude
    images = {name: read(band, box) for name, band in bands.items() if band}
    ratio = ratio_image(images["after"], images["before"]) if noisy else None
    strokes = None
    if not signed:
        strokes = Strokes.of(images["after"] ** 2, images["truth" if truth else "before"] ** 2)
    label = "value" if signed else "amplitude"
    job.save(comparison(images, ratio, label, box.origin, title(job), strokes))
