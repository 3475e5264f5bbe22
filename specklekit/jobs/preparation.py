"""Undoing what exports do to speckle: resampling, and the subtraction of thermal noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.engine.scheduler import Engine
from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.views import Lifted, TrueGrid
from specklekit.jobs.reports import Report
from specklekit.methods.resampling import detection as resampling
from specklekit.methods.resampling.detection import Signs
from specklekit.methods.resampling.native_grid import Lines
from specklekit.methods.speckle.subtracted_noise import clipping_level, measure_pedestal

_RINGING = 0.15  # the share of a patch that a cubic kernel's undershoot can make negative


@dataclass(frozen=True)
class Prepared:
    """A band whose intensity is a scene times speckle, and how it was made from the input's."""

    band: Band
    grid: TrueGrid | None = None
    pedestal: float = 0.0
    #: The least intensity that a result may have, once the pedestal is off again.
    floor: float = -math.inf
    #: The looks that the pedestal was measured with.
    looks: float | None = None

    @property
    def findings(self) -> Report:
        return {"oversampling": self.band.coarseness, "subtracted_noise": self.pedestal}


def prepare(
    engine: Engine, band: Band, oversampling: Sequence[float] | None, looks: float | None
) -> Prepared:
    """Return the band on its true grid, with any subtracted noise added back."""
    if band.axes or band.bursts or band.noise:  # a product's pixels are as its processor left them
        return Prepared(band)
    down, across = chosen_signs(band, oversampling)
    grid = true_grid(engine, band, down, across)
    view = grid or band
    if band.is_integer or band.is_complex:
        return Prepared(view, grid)
    tiles = view.sample("intensity")
    smooth = any(s.kind != "repeated" and s.factor > 1 and not s.linear for s in (down, across))
    if not (found := measure_pedestal(tiles, looks, _RINGING if smooth else 0.02)):
        return Prepared(view, grid)
    pedestal, looks = found
    negative = band.scale == "intensity" and any((tile < 0).any() for tile in tiles)
    floor = -math.inf if negative else clipping_level(tiles) or 0.0
    return Prepared(Lifted(view, pedestal), grid, pedestal, floor, looks)


def true_grid(engine: Engine, band: Band, down: Signs, across: Signs) -> TrueGrid | None:
    """Return a band on the grid that it had before it was resampled so, if it was."""
    if max(down.factor, across.factor) > 1:
        return TrueGrid(band, *_true_lines(engine, band, down, across))
    return None


def chosen_signs(band: Band, oversampling: Sequence[float] | None) -> tuple[Signs, Signs]:
    """Return how the rows and the columns are taken to be resampled."""
    down, across = map(_chosen, band.resampling, oversampling or (None, None))
    return down, across


def _chosen(found: Signs, given: float | None) -> Signs:
    """A stated factor that agrees with the measured one keeps the exact lines."""
    if given is None or (given > 1 and math.isclose(given, found.factor, rel_tol=0.05)):
        return found
    return Signs("oversampled", given)


def _true_lines(engine: Engine, band: Band, down: Signs, across: Signs) -> list[Lines]:
    """Find the true lines from every pixel, since a sample cannot place them all."""
    level = resampling.compression_level(band.survey)
    wanted = {a: s for a, s in enumerate((down, across)) if s.kind in ("repeated", "interpolated")}

    def evidence(box: Box) -> tuple[Box, dict[int, np.ndarray]]:
        padded, found = band.read(box.grown((1, 1)), "stored"), {}
        for axis, signs in wanted.items():
            values = np.swapaxes(padded, 0, axis)[:, 1:-1]
            if signs.kind == "repeated":
                found[axis] = resampling.line_changes(values[:-1])
            else:
                found[axis] = resampling.knot_profiles(resampling.compressed(values, level))
        return box, found

    totals: dict[int, np.ndarray] = {}
    for box, found in engine.scan(band.shape, evidence, "finding the grid") if wanted else ():
        for axis, part in found.items():
            if axis not in totals:
                totals[axis] = np.zeros((*part.shape[:-1], band.shape[axis]))
            totals[axis][..., box.origin[axis] :][..., : part.shape[-1]] += part

    def lines(axis: int, signs: Signs) -> Lines:
        if signs.kind == "repeated":
            return Lines.repeated(signs, totals[axis][:, 1:])
        if signs.kind == "interpolated":
            return Lines.interpolated(signs, totals[axis][..., 1:-1])
        return Lines.every(signs.factor, band.shape[axis])

    return [lines(0, down), lines(1, across)]
