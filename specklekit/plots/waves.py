"""The figure of a wave map."""

from typing import Any

import numpy as np

from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.plots.style import Axes, Figure, new_figure, show_image


def wave_map(
    decibels: np.ndarray,
    step: int,
    bars: np.ndarray,
    cell: int,
    spectrum: Debiased,
    geometry: PixelGeometry | None,
    title: str,
) -> Figure:
    """Draw wave bars over the image, beside the scene's polar spectrum.

    `decibels` has one pixel for every `step`. Each row of `bars` is a wave system's row, column,
    wavelength, image direction and rank.
    """
    figure, (picture, unused) = new_figure(title, 1, 2)
    figure.set_size_inches(14, 6.4)
    show_image(
        picture,
        decibels,
        "wave vectors; the strongest of a cell is longest",
        "dB",
        step=(step, step),
    )
    if len(bars):
        _draw_bars(picture, bars, cell)
    unused.remove()
    _draw_polar(figure.add_subplot(1, 2, 2, projection="polar"), spectrum, geometry)
    return figure


def _draw_bars(panel: Axes, bars: np.ndarray, cell: int) -> None:
    rows, columns, wavelengths, directions, ranks = bars.T
    length, angle = np.where(ranks == 1, 0.8, 0.4) * cell, np.radians(directions)
    drawn = panel.quiver(
        *(columns, rows, length * np.cos(angle), length * np.sin(angle), wavelengths),
        angles="xy",
        scale_units="xy",
        scale=1,
        units="xy",
        width=cell / 20,
        pivot="middle",
        headwidth=1,
        headlength=0,
        headaxislength=0,
        cmap="spring",
    )
    panel.figure.colorbar(drawn, ax=panel, label="wavelength (px)", location="bottom", shrink=0.6)


def _draw_polar(panel: Any, spectrum: Debiased, geometry: PixelGeometry | None) -> None:
    """North is up where there is one; otherwise the plot lies as the image does."""
    from scipy import ndimage

    steps = geometry.steps if geometry else np.eye(2)[::-1]
    north_up = bool(geometry and geometry.oriented)
    peaks = [peak.frequency @ np.linalg.inv(steps).T for peak in find_peaks(spectrum)]
    nyquist = 0.5 / np.hypot(*steps.T).max()
    limit = min(nyquist, 2 * max((np.hypot(*peak) for peak in peaks), default=nyquist))
    angle, cycles = np.meshgrid(np.linspace(0, 2 * np.pi, 361), np.linspace(0, limit, 120))
    units = (np.sin(angle), np.cos(angle)) if north_up else (np.cos(angle), np.sin(angle))
    bins = np.tensordot(steps, cycles * np.array(units), 1) * len(spectrum.scene)
    power = ndimage.map_coordinates(spectrum.scene, bins, order=1, mode="grid-wrap")
    power = np.maximum(power / max(power.max(), 1e-30), 0)
    panel.set(theta_direction=-1, theta_offset=np.pi / 2 if north_up else 0)
    mesh = panel.pcolormesh(angle, cycles, power, cmap="magma", shading="gouraud", rasterized=True)
    rings = [float(f"{1 / (share * limit):.2g}") for share in (0.2, 0.4, 0.65, 0.9)]
    unit = "m" if geometry else "px"
    panel.set_rgrids(
        [1 / ring for ring in rings], [f"{ring:g} {unit}" for ring in rings], color="w"
    )
    panel.set_ylim(0, limit)
    panel.grid(alpha=0.4)
    panel.set_title(f"image spectrum by {'bearing' if north_up else 'image direction'}")
    panel.figure.colorbar(mesh, ax=panel, label="density over its maximum", shrink=0.7)
