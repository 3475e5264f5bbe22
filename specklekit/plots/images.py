"""An image before and after a filter."""

import numpy as np

from specklekit.plots.style import Axes, Figure, new_figure, show_image, stretch

_LABELS = {"db": "dB", "field": "value"}


def before_and_after(
    before: np.ndarray, after: np.ndarray, scale: str, origin: tuple[int, int], title: str
) -> Figure:
    """Draw both images, each on its own stretch, for a result of another level or contrast."""
    figure, panels = new_figure(title, 1, 2)
    draw_pair(panels, before, after, scale, origin)
    return figure


def scene_and_detail(
    whole: np.ndarray,
    factor: int,
    before: np.ndarray,
    after: np.ndarray,
    origin: tuple[int, int],
    label: str,
    title: str,
) -> Figure:
    """Draw a result, `factor` times smaller, and a detail before and after on one stretch."""
    figure, (scene, *details) = new_figure(title, 1, 3)
    show_image(scene, whole, "output, whole scene", label, step=(factor, factor))
    (top, left), (height, width) = origin, before.shape
    rows, columns = (
        top + height * np.array([0, 0, 1, 1, 0]),
        left + width * np.array([0, 1, 1, 0, 0]),
    )
    scene.plot(columns, rows, color="tab:orange", scalex=False, scaley=False)
    # The input's own dark tail would leave the output flat and pale.
    (low, high), (least, most) = stretch(before, 5), stretch(after, 0.5)
    limits = min(low, least), max(high, most)
    for panel, values, name in zip(details, (before, after), ("input", "output"), strict=True):
        show_image(panel, values, f"{name}, detail", label, limits=limits, origin=origin)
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
