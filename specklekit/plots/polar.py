"""A spectrum by wavelength and direction. North is up where there is one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.waves.peaks import Peak
from specklekit.plots.captions import FROM_COLUMNS, FROM_NORTH, peak_in_words
from specklekit.plots.style import Axes

#: A peak, and 1 or −1 if it is known to travel along its frequency or against it.
System = tuple[Peak, int | None]

MARKERS = "osD^v<"


def draw_polar(
    place: Axes,
    grid: PolarGrid,
    power: np.ndarray,
    title: str,
    systems: Sequence[System],
    *,
    signed: bool = False,
) -> Any:
    """Put a polar panel in the place of another. An arrow marks each system that travels."""
    slot: Any = place.get_subplotspec()
    panel: Any = place.figure.add_subplot(slot, projection="polar")
    place.remove()
    vectors = [grid.wave_vector(peak.frequency * (sense or 1)) for peak, sense in systems]
    whole = float(np.hypot(*grid.wave_vector(np.eye(2) / 2).T).min())
    limit = 2 * max((math.hypot(*vector) for vector in vectors), default=whole / 2)
    limit = min(limit, grid.edges[-1])
    density, unit = grid.density(power), "m" if grid.geometry else "px"
    top = max(float(density[:, grid.edges[:-1] < limit].max()), 1e-30)
    sectors = np.radians(np.append(grid.directions, 360) - grid.directions[1] / 2)
    edges = np.append(0, grid.edges[1:])
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "magma", "vmin": 0}
    mesh = panel.pcolormesh(sectors, edges, density.T, vmax=top, rasterized=True, **colours)
    ink = "k" if signed else "w"
    for vector, (peak, sense), marker in zip(vectors, systems, MARKERS, strict=False):
        angle, radius = float(grid.angle(vector)), math.hypot(*vector)
        angles = [angle] if sense else [angle, angle + math.pi]
        style = {"ms": 16, "mfc": "none", "mec": "limegreen" if signed else "cyan"}
        label = peak_in_words(peak, grid.geometry, sense)
        panel.plot(angles, [radius] * len(angles), marker, label=label, **style)
        if sense:
            arrow = {"arrowstyle": "-|>", "color": style["mec"], "shrinkB": 9}
            panel.annotate("", (angle, radius), (angle, 0), arrowprops=arrow)
    rings = [float(f"{2 * math.pi / (share * limit):.2g}") for share in (0.25, 0.5, 0.75)]
    panel.set_rgrids(
        [2 * math.pi / ring for ring in rings], [f"{ring:g} {unit}" for ring in rings], color=ink
    )
    origin = f"bearing {FROM_NORTH}" if grid.has_north else f"direction {FROM_COLUMNS}"
    panel.set(theta_direction=-1, theta_offset=math.pi / 2 * grid.has_north, ylim=(0, limit))
    panel.set_title(f"{title}\n{origin}", fontsize="medium")
    panel.grid(alpha=0.4)
    panel.figure.colorbar(mesh, ax=panel, label=f"density, ({unit}/rad)²", shrink=0.7)
    return panel


def list_systems(panel: Axes) -> None:
    """Name a panel's marked systems below it."""
    if panel.get_legend_handles_labels()[0]:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14)}
        panel.legend(fontsize="small", markerscale=0.5, facecolor="0.15", labelcolor="w", **below)
