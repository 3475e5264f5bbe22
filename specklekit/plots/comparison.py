"""A result beside its input, its truth and the ratio image."""

import numpy as np

from specklekit.plots.style import Figure, new_figure, show_image, stretch

_GREATEST_RATIO = 3.0  # or a few lost targets would leave the rest of the ratio black


def comparison(
    images: dict[str, np.ndarray],
    ratio: np.ndarray | None,
    label: str,
    origin: tuple[int, int],
    title: str,
) -> Figure:
    """Draw named images on one stretch, that of the first, and then the ratio on its own."""
    count = len(images) + (ratio is not None)
    figure, panels = new_figure(title, *((2, 2) if count == 4 else (1, count)))
    first = next(iter(images.values()))
    low, high = stretch(first)
    for panel, (name, values) in zip(panels, images.items(), strict=False):
        show_image(panel, values, name, label, limits=(low, high), origin=origin)
    if ratio is not None:
        least, most = stretch(ratio)
        limits = min(least, 1.0), min(most, _GREATEST_RATIO)
        show_image(
            panels[-1], ratio, "before / after", f"{label} ratio", limits=limits, origin=origin
        )
    return figure
