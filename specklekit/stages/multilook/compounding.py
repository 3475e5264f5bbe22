"""Compounding: average the intensities of a band's sub-bands, and report what that did."""

import dataclasses
import itertools
import logging
import math

import numpy as np

from specklekit.image.band import Band
from specklekit.jobs.filtering import output_scale
from specklekit.jobs.job import Job
from specklekit.jobs.labels import label_like
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.multilook import analysis
from specklekit.methods.multilook.compound import Compound, MeanKeepingCompound, changes_local_means
from specklekit.methods.multilook.subbands import SubBands
from specklekit.methods.multilook.theory import gaussian_looks
from specklekit.parameters.multilook import Multilook
from specklekit.stages.multilook.design import Axes, Design, split_axes, swath_at
from specklekit.stages.multilook.output_bands import Layer, speckle_before_and_after, write
from specklekit.system import limits
from specklekit.system.errors import DataError, UsageError

log = logging.getLogger(__name__)

_NOTICEABLE = 0.003  # of the power: with less outside the band, the image holds no white noise
_TRADE_OFF_SIDE = 128


def sub_look_layers(
    job: Job[Multilook], designs: dict[Band, Design], decimation: Pair
) -> dict[Band, list[Layer]]:
    """Start the file that --sub-looks names: each band's looks in turn, lowest frequency first."""
    if not (path := job.parameters.sub_looks):
        return {}
    if not designs:
        raise DataError(
            f"{job.source.name}: has no speckle to split into looks; leave out --sub-looks"
        )
    names = split_axes(job.parameters)
    looks = next(iter(designs.values())).axes[min(names)].split.looks
    labels = [[f"{name} look {n + 1}" for n in range(looks)] for name in names.values()]
    if (count := len(designs) * looks ** len(names)) > limits.BANDS:
        raise UsageError(
            f"--sub-looks would need {count} bands, past the limit of {limits.BANDS}; "
            "lower --looks or leave it out"
        )
    writer = job.image(path, job.source.grid.decimated(decimation), count)
    layers: dict[Band, list[Layer]] = {band: [] for band in designs}
    pairings = list(itertools.product(*labels))
    for index, (band, words) in enumerate(itertools.product(designs, pairings), 1):
        label_like(writer, index, band, output_scale(job, band))
        owner = [band.description or f"band {band.number}"] if len(designs) > 1 else []
        writer.label(index, ", ".join([*owner, *words]), None, {})
        layers[band].append(Layer(writer, index))
    return layers


def compound(
    job: Job[Multilook], band: Band, layers: list[Layer], design: Design, decimation: Pair
) -> Report:
    keep_looks, axes = len(layers) > 1, design.axes
    main, sample = next(iter(design.swaths)), band.sample_boxes("complex", _TRADE_OFF_SIDE, 36)
    restores = any(
        changes_local_means(Compound(own), [t for box, t in sample if swath_at(band, box) == name])
        for name, own in design.swaths.items()
    )
    level = float(np.mean([np.nanmean(np.square(abs(tile), dtype=float)) for _, tile in sample]))
    methods: dict[str, BlockFilter] = {
        name: MeanKeepingCompound(Compound(own, (1, 1), keep_looks), decimation, level)
        if restores
        else Compound(own, decimation, keep_looks)
        for name, own in design.swaths.items()
    }
    change = write(job, band, methods[main], "complex", layers, methods)
    before, after = speckle_before_and_after(job, band, layers[0])
    split = axes[min(axes)].split
    details = [
        _axis_report(name, axes[axis], decimation[axis])
        for axis, name in split_axes(job.parameters).items()
    ]
    few = sample if len(axes) == 1 else band.sample_boxes("complex", _TRADE_OFF_SIDE, 9)  # slower
    tiles = [tile for box, tile in few if swath_at(band, box) == main] or [t for _, t in few]
    spectra = {axis: axes[axis].spectrum for axis in axes}
    trials = analysis.trade_off_trials(spectra, split)
    trades = job.engine.map(lambda trial: analysis.trade(tiles, spectra, trial), trials, "weighing")
    report = {
        "output_scale": output_scale(job, band),
        "decimation": decimation,
        "looks": split.looks,
        "shift": split.shift,
        **_swath_report(axes, decimation),
        "looks_gaussian_model": math.prod(d["looks_gaussian_model"] for d in details),
        "looks_measured": after and after.looks,
        "looks_before": before and before.looks,
        "resolution_loss_nominal": split.nominal_loss,
        "mean_change_db": change.decibels,
        "means_restored": restores,
        "axes": details,
        "trade_off": [dataclasses.asdict(trade) for trade in trades],
    }
    if band.bursts:
        report["swaths"] = {
            name: _swath_report(own, decimation) for name, own in sorted(design.swaths.items())
        }
        for key in ("centre", "bandwidth", "weighting"):
            # The report's parameters would else pass off one swath's band as everyone's.
            if any(swath[key] != report[key] for swath in report["swaths"].values()):
                report[key] = None
    for own in (report, *report.get("swaths", {}).values()) if restores else ():
        own["white_noise_change_db"] = 0.0
    _log(band, report)
    return report


def _swath_report(axes: Axes, decimation: Pair) -> Report:
    """Describe the band, and what its sub-bands do to speckle, to a point and to white noise."""
    spectra = [bands.spectrum for bands in axes.values()]
    growth = math.prod(bands.true_loss(decimation[axis]) for axis, bands in axes.items())
    return {
        **{key: [getattr(s, key) for s in spectra] for key in ("centre", "bandwidth", "weighting")},
        "looks_predicted": math.prod(axes[axis].predicted_looks(decimation[axis]) for axis in axes),
        "resolution_loss": growth ** (1 / len(axes)),
        "out_of_band_power": 1 - math.prod(1 - spectrum.outside for spectrum in spectra),
        "white_noise_change_db": 10 * math.log10(math.prod(b.noise_gain for b in axes.values())),
    }


def _log(band: Band, report: Report) -> None:
    measured = f"{looks:.2f}" if (looks := report["looks_measured"]) else "too few pixels to be"
    log.info(
        "%s: %.2f looks predicted, %s measured; a point is %.2f times wider",
        *(band.name, report["looks_predicted"], measured, report["resolution_loss"]),
    )
    if report["out_of_band_power"] >= _NOTICEABLE and not report["means_restored"]:
        log.info(
            "%s: %.1f%% of its power is outside the band and left out; "
            "an area of pure receiver noise changes by %+.1f dB",
            *(band.name, 100 * report["out_of_band_power"], report["white_noise_change_db"]),
        )


def _axis_report(name: str, bands: SubBands, decimation: int) -> Report:
    spectrum = bands.spectrum
    curve = analysis.coherence_curve(spectrum, bands.split.taper)
    shifted = analysis.looks_against_shift(spectrum, bands.split.taper, curve.alpha)
    before, after = bands.widths(decimation)
    return {
        "axis": name,
        "centre": spectrum.centre,
        "bandwidth": spectrum.bandwidth,
        "weighting": spectrum.weighting,
        "looks_predicted": bands.predicted_looks(decimation),
        "looks_gaussian_model": gaussian_looks(bands.split, curve.alpha),
        "width_before_px": before,
        "width_after_px": after,
        "resolution_loss": after / before,
        "coherence": dataclasses.asdict(curve),
        "looks_against_shift": [dataclasses.asdict(point) for point in shifted],
    }
