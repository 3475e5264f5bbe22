"""The figure of a cross-spectrum."""

from collections.abc import Sequence

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.cross import CrossSpectrum
from specklekit.methods.spectra.marginals import marginal
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.waves.azimuth_cutoff import Cutoff
from specklekit.plots.polar import System, draw_polar, list_systems
from specklekit.plots.style import Axes, Figure, new_figure


def cross_spectrum(
    cross: CrossSpectrum, systems: Sequence[System], cutoff: Cutoff, grid: PolarGrid, title: str
) -> Figure:
    """Draw both parts by wavelength and direction, the floor that went, and the cut-off."""
    figure, (real, imaginary, floor, fit) = new_figure(title, 2, 2)
    figure.set_size_inches(12, 10)
    found = "real part, neighbouring looks" + ("" if systems else ": no significant peak")
    list_systems(draw_polar(real, grid, cross.neighbour.real, found, systems))
    way = "imaginary part, outer looks: waves go towards red"
    if not any(sense for _, sense in systems):
        way = "imaginary part, outer looks: no significant direction"
    draw_polar(imaginary, grid, cross.outer.imag, way, systems, signed=True)
    _draw_floor(floor, cross, grid.geometry)
    spacing = grid.geometry.spacing[cross.azimuth_axis] if grid.geometry else None
    _draw_cutoff(fit, cutoff, spacing)
    return figure


def _draw_floor(panel: Axes, cross: CrossSpectrum, geometry: PixelGeometry | None) -> None:
    side, axis, unit = cross.taper.side, 1 - cross.azimuth_axis, "m" if geometry else "px"
    step = 2 * np.pi / side / (geometry.spacing[axis] if geometry else 1)
    for label, power, colour in (
        ("one look, with its speckle", cross.single, "0.5"),
        ("neighbouring looks", cross.neighbour.real, "C0"),
        ("outer looks", cross.outer.real, "C1"),
    ):
        density = marginal(power, axis)[: side // 2] / (side * step)
        panel.plot(step * np.arange(side // 2), density, colour, label=label)
    panel.axhline(0, color="k", linewidth=0.5)
    panel.set(xlabel=f"wavenumber along range (rad/{unit})", ylabel=f"density ({unit}/rad)")
    panel.set_title("the speckle floor drops out")
    panel.legend(fontsize="small")


def _draw_cutoff(panel: Axes, cutoff: Cutoff, spacing: float | None) -> None:
    spacing, unit = (spacing, "m") if spacing else (1.0, "px")
    lags = spacing * np.arange(len(cutoff.covariance))
    panel.plot(lags, cutoff.covariance, ".-", label="short waves, neighbouring looks")
    panel.set(xlabel=f"lag in azimuth ({unit})", ylabel="covariance")
    panel.set_title(f"no azimuth cut-off:\n{cutoff.reason}", fontsize="medium")
    if cutoff.wavelength and cutoff.fit is not None:
        panel.plot(lags, cutoff.fit, "k--", label="fit")
        panel.set_title(f"azimuth cut-off {cutoff.wavelength * spacing:.0f} {unit}")
    panel.axhline(0, color="k", linewidth=0.5)
    panel.legend(fontsize="small")
