"""A result beside its input, its truth and the ratio image."""

import numpy as np

from specklekit.methods.strokes import Strokes
from specklekit.plots.style import Figure, new_figure, show_image, stretch

_GREATEST_RATIO = 3.0  # or a few lost targets would leave the rest of the ratio black
_TINTS = np.array([(0, 0, 0, 0), (0.1, 0.5, 1, 0.35), (1, 0.5, 0, 0.5)])


def comparison(
    images: dict[str, np.ndarray],
    ratio: np.ndarray | None,
    label: str,
    origin: tuple[int, int],
    title: str,
    strokes: Strokes | None = None,
) -> Figure:
    """Draw named images on one stretch, that of the first, and then the ratio and the strokes."""
    count = len(images) + (ratio is not None) + (strokes is not None)
    figure, panels = new_figure(title, *((2, (count + 1) // 2) if count > 3 else (1, count)))
    for spare in panels[count:]:
        spare.remove()
    first = next(iter(images.values()))
    low, high = stretch(first)
    for panel, (name, values) in zip(panels, images.items(), strict=False):
        show_image(panel, values, name, label, limits=(low, high), origin=origin)
    if ratio is not None:
        least, most = stretch(ratio)
        limits = min(least, 1.0), min(most, _GREATEST_RATIO)
        show_image(
            panels[len(images)],
            ratio,
            "before / after",
            f"{label} ratio",
            limits=limits,
            origin=origin,
        )
    if strokes is not None:
        panel, name = panels[count - 1], "strokes: supported (blue) and not (orange)"
        under = show_image(panel, images["after"], name, label, limits=(low, high), origin=origin)
        tints = _TINTS[strokes.drawn.astype(int) + strokes.unsupported]
        panel.imshow(tints, extent=under.get_extent(), aspect=panel.get_aspect())
    return figure
