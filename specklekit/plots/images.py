"""An image before and after a filter."""

import numpy as np

from specklekit.plots.style import Axes, Figure, new_figure, show_image, stretch

_LABELS = {"db": "dB", "field": "value"}


def before_and_after(
    before: np.ndarray, after: np.ndarray, scale: str, origin: tuple[int, int], title: str
) -> Figure:
    """Draw both images, each on its own stretch."""
    figure, panels = new_figure(title, 1, 2)
    draw_pair(panels, before, after, scale, origin)
    return figure


def draw_pair(
    panels: list[Axes], before: np.ndarray, after: np.ndarray, scale: str, origin: tuple[int, int]
) -> None:
    """Draw both images on the first two panels."""
    for panel, values, name in zip(panels, (before, after), ("input", "output"), strict=False):
        show_image(panel, values, name, _LABELS.get(scale, scale), origin=origin)


def single_image(values: np.ndarray, scale: str, origin: tuple[int, int], title: str) -> Figure:
    """Draw one image beside its histogram."""
    figure, (picture, histogram) = new_figure(title, 1, 2)
    label = _LABELS.get(scale, scale)
    show_image(picture, values, "image", label, origin=origin)
    histogram.hist(values[np.isfinite(values)], bins=100, range=stretch(values, 0.1))
    histogram.set(title="histogram", xlabel=label, ylabel="pixels")
    return figure
