"""Compounding: measure each band's spectrum, and average the intensities of its sub-bands."""

import dataclasses
import itertools
import logging
import math
from typing import Any

import numpy as np

from specklekit import _limits
from specklekit._errors import DataError, UsageError
from specklekit.jobs.job import Job, about, label_like
from specklekit.jobs.reports import Report
from specklekit.methods.blockwise import Pair
from specklekit.methods.multilook import analysis
from specklekit.methods.multilook.compound import Compound
from specklekit.methods.multilook.drift import harmless_drift, measure_drift
from specklekit.methods.multilook.spectrum import LONGEST_LINE, AxisSpectrum, measure_spectrum
from specklekit.methods.multilook.subbands import SubBands, split_for_loss
from specklekit.methods.multilook.theory import BEST_SHIFT, Split, gaussian_looks
from specklekit.parameters.multilook import Multilook
from specklekit.raster.band import Band
from specklekit.stages.multilook.layers import SAMPLE_TILES, Layer, output_scale, read_back, write

log = logging.getLogger(__name__)

_TRADE_OFF_SIDE = 128
_TRADE_OFF_TILES = {1: 36, 2: 9}  # by the number of split axes, since two take far longer

#: The sub-bands of each array axis that is split.
Axes = dict[int, SubBands]


def design(job: Job[Multilook]) -> dict[Band, Axes]:
    """Return the sub-bands of every band that has speckle. The first decides looks and shift."""
    parameters = job.parameters
    designs: dict[Band, Axes] = {}
    split = None
    for band in job.source.radar_bands:
        if not band.is_complex:
            paired = "; if its bands are I and Q, pass --iq" if len(job.source.bands) > 1 else ""
            raise DataError(
                f"{band.name}: is a detected image, and sub-bands need the phase; run multilook "
                f"--spatial 2x2, or despeckle to keep the size{paired}"
            )
        if band.is_constant:
            job.warn(f"{band.name}: has a constant intensity, so it is not split")
            continue
        with about(band):
            spectra = _spectra(job, band)
            split = split or _split(parameters, list(spectra.values()))
            designs[band] = {axis: SubBands(spectra[axis], split) for axis in spectra}
            for axis, name in _split_axes(parameters).items():
                _check_length(band.shape[axis], designs[band][axis], name)
    return designs


def _split_axes(parameters: Multilook) -> dict[int, str]:
    """Return the names of the array axes to split."""
    names = ("azimuth", "range") if parameters.range_axis == "columns" else ("range", "azimuth")
    return {axis: name for axis, name in enumerate(names) if parameters.axis in (name, "both")}


def _spectra(job: Job[Multilook], band: Band) -> dict[int, AxisSpectrum]:
    """Measure each axis to be split, and refuse one whose band does not stay in place."""
    parameters = job.parameters
    sample = band.sample_boxes("complex", LONGEST_LINE, SAMPLE_TILES)
    overrides: list[Any] = [parameters.centre, parameters.bandwidth, parameters.weighting]
    spectra = {}
    for axis, name in _split_axes(parameters).items():
        lines = [tile if axis else tile.T for _, tile in sample]
        given = [values[axis % len(values)] if values else None for values in overrides]
        spectrum = spectra[axis] = measure_spectrum(lines, *given)
        found = (spectrum.centre, spectrum.bandwidth, spectrum.weighting)
        log.info("%s: %s centre %+.3f, bandwidth %.3f, weighting %.2f", band.name, name, *found)
        drift = measure_drift(lines, [box.origin[1 - axis] for box, _ in sample])
        if drift.along > (limit := harmless_drift(spectrum.bandwidth)):
            other = "range" if name == "azimuth" else "azimuth"
            raise DataError(
                f"its spectral centre sweeps along {name}, as in Sentinel-1 TOPS data, so {name} "
                f"looks would be striped; use --axis {other} or --spatial RxC, or deramp it first"
            )
        if drift.overall > limit:
            job.warn(
                f"{band.name}: its {name} centre differs across the scene by {drift.overall:.2f} "
                "cycles per pixel, so the level may too; use --region on narrower parts"
            )
    return spectra


def _split(parameters: Multilook, spectra: list[AxisSpectrum]) -> Split:
    looks, shift, taper = parameters.looks, parameters.shift, parameters.taper
    if loss := parameters.resolution_loss:
        return split_for_loss(spectra, loss, taper, looks, shift, parameters.decimate)
    return Split(looks or Split.looks, shift or BEST_SHIFT, taper)


def _check_length(length: int, bands: SubBands, name: str) -> None:
    if length < (needed := math.ceil(2 * bands.cell)):
        raise DataError(
            f"these looks need {needed} pixels in {name}, and it has {length}; "
            "lower --looks, change --axis or use --spatial RxC"
        )


def sub_look_layers(
    job: Job[Multilook], designs: dict[Band, Axes], decimation: Pair
) -> dict[Band, list[Layer]]:
    """Start the file that --sub-looks names: each band's looks in turn, lowest frequency first."""
    if not (path := job.parameters.sub_looks):
        return {}
    if not designs:
        raise DataError(f"{job.source.name}: has no speckle, so there are no looks to save")
    names = _split_axes(job.parameters)
    looks = next(iter(designs.values()))[min(names)].split.looks
    labels = [[f"{name} look {n + 1}" for n in range(looks)] for name in names.values()]
    if (count := len(designs) * looks ** len(names)) > _limits.BANDS:
        raise UsageError(f"--sub-looks would need {count} bands; the limit is {_limits.BANDS}")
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
    job: Job[Multilook], band: Band, layers: list[Layer], axes: Axes, decimation: Pair
) -> Report:
    method = Compound(axes, decimation, keep_looks=len(layers) > 1)
    scale = write(job, band, method, "complex", layers)
    boxes, tiles = zip(*band.sample_boxes("complex", LONGEST_LINE, SAMPLE_TILES), strict=True)
    written = read_back(layers[0], boxes, decimation, scale)
    measured = analysis.measure_looks(written, method.cell, decimation)
    before = analysis.measure_looks([np.abs(tile) ** 2 for tile in tiles], method.cell)
    details = [
        _axis_report(name, axes[axis], decimation[axis])
        for axis, name in _split_axes(job.parameters).items()
    ]

    def product(key: str) -> float:
        return math.prod(detail[key] for detail in details)

    predicted, loss = product("looks_predicted"), product("resolution_loss") ** (1 / len(axes))
    log.info(
        "%s: %.2f looks predicted, %.2f measured; a point is %.2f times wider",
        *(band.name, predicted, measured, loss),
    )
    split = axes[min(axes)].split
    spectra = {axis: bands.spectrum for axis, bands in axes.items()}
    few = band.sample("complex", _TRADE_OFF_SIDE, _TRADE_OFF_TILES[len(axes)])
    return {
        "output_scale": scale,
        "decimation": decimation,
        "looks": split.looks,
        "shift": split.shift,
        **{key: [d[key] for d in details] for key in ("centre", "bandwidth", "weighting")},
        "looks_predicted": predicted,
        "looks_gaussian_model": product("looks_gaussian_model"),
        "looks_measured": measured,
        "looks_before": before,
        "resolution_loss": loss,
        "resolution_loss_nominal": split.nominal_loss,
        "axes": details,
        "trade_off": [dataclasses.asdict(t) for t in analysis.trade_off(few, spectra, split)],
    }


def _axis_report(name: str, bands: SubBands, decimation: int) -> Report:
    spectrum = bands.spectrum
    curve = analysis.coherence_curve(spectrum, bands.split.taper)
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
    }
