"""Designing the sub-bands of each complex band, from its product's annotation and its pixels."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.methods.multilook.axis_spectrum import LONGEST_LINE, AxisSpectrum, measure_spectrum
from specklekit.methods.multilook.centre_drift import harmless_drift, measure_drift
from specklekit.methods.multilook.subbands import SubBands, split_for_loss
from specklekit.methods.multilook.theory import BEST_SHIFT, Split
from specklekit.parameters.multilook import Multilook
from specklekit.stages.multilook.output_bands import SAMPLE_TILES
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_BLOCKS = "--spatial 2 2"
_WIDEST_HELD = 0.9  # a band must leave a gap to show that it stays in place
_LEAK = 0.02  # of the power, outside a band that does

#: The sub-bands of each array axis that is split.
Axes = dict[int, SubBands]
Sample = Sequence[tuple[Box, np.ndarray]]


@dataclass(frozen=True)
class Design:
    """A band's sub-bands in each swath, the largest first. A plain image has one, with no name."""

    swaths: dict[str, Axes]

    @property
    def axes(self) -> Axes:
        """The sub-bands of the largest swath, which the report and the figure describe."""
        return next(iter(self.swaths.values()))


def design_bands(job: Job[Multilook]) -> dict[Band, Design]:
    """Return the sub-bands of every band that has speckle. The first decides looks and shift."""
    _refuse_detected(job)
    parameters = job.parameters
    designs: dict[Band, Design] = {}
    split = None
    for band in job.source.radar_bands:
        if not band.is_complex or band.is_constant:
            reason = "has a constant intensity" if band.is_complex else "has no phase"
            job.warn(f"{band.name}: {reason}, so it is not split")
            continue
        with about(band):
            spectra = {
                swath: _spectra(job, band, part, sample)
                for swath, (part, sample) in _swath_samples(band).items()
            }
            split = split or _split(parameters, list(next(iter(spectra.values())).values()))
            designs[band] = Design(
                {
                    swath: {axis: SubBands(spectrum, split) for axis, spectrum in found.items()}
                    for swath, found in spectra.items()
                }
            )
            for axis, name in split_axes(parameters).items():
                _check_length(band.shape[axis], designs[band].axes[axis], name)
    return designs


def split_axes(parameters: Multilook) -> dict[int, str]:
    """Return the names of the array axes to split."""
    names = ("azimuth", "range") if parameters.range_axis == "columns" else ("range", "azimuth")
    return {axis: name for axis, name in enumerate(names) if parameters.axis in (name, "both")}


def swath_at(band: Band, box: Box) -> str:
    """Return the name of the swath that gives most of a box."""

    def shared(other: Box) -> int:
        return math.prod(box.shifted((-other.row, -other.column)).clipped(other.shape).shape)

    return max(band.bursts, key=lambda burst: shared(burst.box)).swath if band.bursts else ""


def _refuse_detected(job: Job[Multilook]) -> None:
    bands = job.source.radar_bands
    if any(band.is_complex for band in bands):
        return
    if job.source.matrices:
        raise DataError(
            f"{job.source.name}: is a {job.source.matrices[0].kind} matrix, and sub-bands need "
            f"single-look complex data; run multilook {_BLOCKS} to average it"
        )
    if bands[0].scale == "field":
        job.check_domain(bands[0], "intensity")  # --spatial would refuse it too
    raise DataError(
        f"{bands[0].name}: is a detected image, and sub-bands need the phase; run multilook "
        f"{_BLOCKS}, or despeckle to keep the size"
    )


def _swath_samples(band: Band) -> dict[str, tuple[Band, Sample]]:
    """Return for each swath a band that has its annotation, and the sampled tiles in it."""
    sample = band.sample_boxes("complex", LONGEST_LINE, SAMPLE_TILES)
    parts = {burst.swath: burst.band for burst in band.bursts} or {"": band}
    found = {
        swath: (part, [(box, tile) for box, tile in sample if swath_at(band, box) == swath])
        for swath, part in parts.items()
    }
    return dict(sorted(found.items(), key=lambda item: -len(item[1][1])))


def _spectra(
    job: Job[Multilook], band: Band, part: Band, sample: Sample
) -> dict[int, AxisSpectrum]:
    """Find the band of each axis to be split: as given, else as annotated, else as measured."""
    spectra = {}
    for axis, name in split_axes(job.parameters).items():
        known = {}
        for key in ("centre", "bandwidth", "weighting"):
            given: Any = getattr(job.parameters, key)
            annotated = getattr(part.axes[axis], key) if part.axes else None
            known[key] = given[axis % len(given)] if given else annotated
        lines = [tile if axis else tile.T for _, tile in sample]
        spectrum = spectra[axis] = measure_spectrum(lines, **known)
        found = (spectrum.centre, spectrum.bandwidth, spectrum.weighting)
        log.info("%s: %s centre %+.3f, bandwidth %.3f, weighting %.2f", band.name, name, *found)
        # The drift is that of the power's centre, which a bright coast's ghost moves on dark sea.
        # Where the band's edges are known to stay, it tells nothing.
        stated = known["centre"] is not None and known["bandwidth"] is not None
        held = stated and spectrum.bandwidth < _WIDEST_HELD and spectrum.outside < _LEAK
        if not (band.bursts or held):
            lanes = [box.origin[1 - axis] for box, _ in sample]
            _check_drift(job, band, name, spectrum, lines, lanes)
    return spectra


def _check_drift(
    job: Job[Multilook],
    band: Band,
    name: str,
    spectrum: AxisSpectrum,
    lines: list[np.ndarray],
    lanes: list[int],
) -> None:
    drift, limit = measure_drift(lines, lanes), harmless_drift(spectrum.bandwidth)
    if drift.along > limit:
        other = "range" if name == "azimuth" else "azimuth"
        raise DataError(
            f"its spectral centre sweeps along {name}, as in Sentinel-1 TOPS data, so {name} looks "
            "would be striped; name the product's zip or SAFE folder, which is then deramped, "
            f"or use --axis {other} or {_BLOCKS}"
        )
    if drift.overall > limit:
        job.warn(
            f"{band.name}: its {name} centre differs across the scene by {drift.overall:.2f} "
            "cycles per pixel, so the level may too; use --region on narrower parts"
        )


def _split(parameters: Multilook, spectra: list[AxisSpectrum]) -> Split:
    looks, shift, taper = parameters.looks, parameters.shift, parameters.taper
    if loss := parameters.resolution_loss:
        return split_for_loss(spectra, loss, taper, looks, shift, parameters.decimate)
    return Split(looks or Split.looks, shift or BEST_SHIFT, taper)


def _check_length(length: int, bands: SubBands, name: str) -> None:
    if length >= (needed := math.ceil(2 * bands.cell)):
        return
    most = math.floor(1 + (length / 2 * bands.spectrum.bandwidth - 1) / bands.split.shift)
    fewer = f"--looks {most} --shift {bands.split.shift:.3g}, or " if most > 1 else ""
    raise DataError(
        f"these looks need {needed} pixels in {name}, and it has {length}; use {fewer}{_BLOCKS}"
    )
