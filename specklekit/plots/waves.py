"""The figure of a wave map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.plots.polar import System, draw_polar, list_systems
from specklekit.plots.style import Axes, Figure, new_figure, show_image

_LEFT_OUT = {"not homogeneous": ("x", "orangered"), "too little sea": ("+", "deepskyblue")}


def wave_map(
    decibels: np.ndarray,
    step: int,
    records: Sequence[Mapping[str, Any]],
    cell: int,
    spectrum: Debiased | None,
    systems: Sequence[System],
    geometry: PixelGeometry | None,
    title: str,
) -> Figure:
    """Draw the records over the image, beside the polar spectrum of all its sea.

    `decibels` has one pixel for every `step`.
    """
    figure, (picture, beside) = new_figure(title, 1, 2)
    figure.set_size_inches(14, 7)
    waves = [record for record in records if record["system"]]
    travels = any(record["travel_direction_deg"] is not None for record in waves)
    key = "arrows show travel; bars" if travels else "bars"
    key = f"{key} lie across the crests\nthe strongest of a cell is longest"
    show_image(picture, decibels, key if waves else "no cell has waves", "dB", step=(step, step))
    picture.set_autoscale_on(False)
    down, across = geometry.spacing if geometry else (1.0, 1.0)
    if 1 / 8 < len(decibels) * down / (decibels.shape[1] * across) < 8:
        picture.set_aspect(down / across)
    if waves:
        _draw_waves(picture, waves, cell, down / across)
    for status, (marker, colour) in _LEFT_OUT.items():
        if places := [(r["col"], r["row"]) for r in records if r["status"] == status]:
            size = min(9, 250 * cell / step / max(decibels.shape))
            picture.plot(*np.transpose(places), marker, color=colour, ms=size, label=status)
    if picture.get_legend_handles_labels()[0]:
        picture.legend(loc="lower right", fontsize="small")
    if geometry and geometry.oriented:
        _draw_north(picture, geometry)
    if spectrum is None:
        beside.remove()
    else:
        grid = PolarGrid(spectrum.image.taper, geometry)
        list_systems(draw_polar(beside, grid, spectrum.scene, "image spectrum of the sea", systems))
    return figure


def _draw_waves(panel: Axes, waves: Sequence[Mapping[str, Any]], cell: int, aspect: float) -> None:
    """`aspect` is a pixel's height over its width, which turns wave vectors as it turns crests."""

    def column(key: str) -> np.ndarray:
        return np.array([record[key] for record in waves], float)

    travels = ~np.isnan(column("travel_direction_deg"))
    angles = np.where(travels, column("travel_direction_deg"), column("image_direction_deg"))
    vectors = np.array([np.cos(np.radians(angles)), -np.sin(np.radians(angles)) / aspect])
    shortest = cell * min(1, aspect)
    vectors *= np.where(column("system") == 1, 0.8, 0.4) * shortest / np.hypot(*vectors)
    unit = "px" if np.isnan(column("wavelength_m")).any() else "m"
    lengths = column(f"wavelength_{unit}")
    marks = np.array([column("col"), column("row"), *vectors, lengths])
    style: dict[str, Any] = {"scale_units": "x", "scale": 1, "units": "x", "pivot": "middle"}
    style |= {"width": shortest / 20, "clim": (0.95 * lengths.min(), 1.05 * lengths.max())}
    headless: dict[str, Any] = {"headwidth": 1, "headlength": 0, "headaxislength": 0}
    for chosen, head in ((travels, {}), (~travels, headless)):
        if chosen.any():
            drawn = panel.quiver(*marks[:, chosen], cmap="spring", **style | head)
    label = f"wavelength ({unit})"
    panel.figure.colorbar(drawn, ax=panel, label=label, location="left", shrink=0.6)


def _draw_north(panel: Axes, geometry: PixelGeometry) -> None:
    down, across = np.linalg.inv(geometry.steps)[1] * geometry.spacing
    offset = 30 * np.array([across, -down]) / np.hypot(down, across)
    panel.annotate(
        "N",
        (0.12, 0.8),
        tuple(offset),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="center",
        arrowprops={"arrowstyle": "<|-", "color": "cyan", "linewidth": 2},
        bbox={"boxstyle": "circle,pad=0.15", "facecolor": "k", "edgecolor": "none"},
        color="cyan",
        fontweight="bold",
    )
