"""Polarimetric matrices in colour."""

import numpy as np

from specklekit.plots.quick_look import to_colours
from specklekit.plots.style import Figure, new_figure


def colour_pair(
    before: np.ndarray, after: np.ndarray, origin: tuple[int, int], shown: str, title: str
) -> Figure:
    """Draw two stacks of red, green and blue powers, of the same ground, on one stretch."""
    figure, panels = new_figure(title, 1, 2)
    (top, left), (height, width) = origin, before.shape[1:]
    for panel, powers, name in zip(panels, (before, after), ("input", "output"), strict=True):
        panel.imshow(to_colours(powers, after), extent=(left, left + width, top + height, top))
        panel.set(title=name, xlabel="column (px)", ylabel="row (px)", facecolor="#d8e4f0")
    figure.supxlabel(f"Red, green and blue are {shown}, in dB.", fontsize="medium")
    return figure
