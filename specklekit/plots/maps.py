"""A result on its map grid."""

from collections.abc import Sequence

import numpy as np

from specklekit.plots.style import Axes, Figure, new_figure, stretch


def map_and_detail(
    whole: np.ndarray,
    detail: np.ndarray,
    extents: Sequence[tuple[float, float, float, float]],
    units: str,
    label: str,
    title: str,
) -> Figure:
    """Draw a whole map, and a part at full resolution. An extent is left, right, bottom and top."""
    figure, panels = new_figure(title, 1, 2)
    for panel, values, extent, name in zip(
        panels, (whole, detail), extents, ("map", "detail"), strict=True
    ):
        show_map(panel, values, extent, units, name, label)
    left, right, bottom, top = extents[1]
    corners = [left, right, right, left, left], [top, top, bottom, bottom, top]
    panels[0].plot(*corners, color="tab:orange", scalex=False, scaley=False)
    return figure


def show_map(
    panel: Axes,
    values: np.ndarray,
    extent: tuple[float, float, float, float],
    units: str,
    title: str,
    label: str,
) -> None:
    """Draw an image in grey, on axes in the map's units."""
    low, high = stretch(values)
    image = panel.imshow(values, cmap="gray", vmin=low, vmax=high, extent=extent)
    panel.set(title=title, xlabel=f"east ({units})", ylabel=f"north ({units})", facecolor="#d8e4f0")
    panel.ticklabel_format(useOffset=False, style="plain")
    panel.locator_params(nbins=4)
    panel.figure.colorbar(image, ax=panel, label=label, shrink=0.85)
