"""One date of a series before and after its filter, beside the temporal mean."""

import numpy as np

from specklekit.plots.style import Figure, new_figure, show_image, stretch


def date_and_mean(
    before: np.ndarray,
    after: np.ndarray,
    mean: np.ndarray,
    date: str,
    origin: tuple[int, int],
    title: str,
) -> Figure:
    """Draw three intensities in decibels, on one stretch."""
    figure, panels = new_figure(title, 1, 3)
    with np.errstate(divide="ignore"):
        images = [10 * np.log10(np.maximum(image, 0)) for image in (before, after, mean)]
    low, high = stretch(images[1], 0.5)
    for panel, image, name in zip(panels, images, ("input", "output", None), strict=True):
        heading = f"{date}: {name}" if name else "temporal mean"
        heading = "".join(c if c.isprintable() and c != "$" else "?" for c in heading)
        show_image(panel, np.maximum(image, low), heading, "dB", limits=(low, high), origin=origin)
    return figure
