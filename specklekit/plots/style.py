"""What all figures share. They never touch pyplot, so they need no display and no global state."""

import re
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from specklekit._version import BLANK_SEAL
from specklekit.system.host import ignoring

__all__ = ["Axes", "Figure", "new_figure", "save_figure", "show_image", "stretch"]

_PANEL_LETTERS = 28


def new_figure(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, row by row. The title is plain text, $ and all."""
    figure = Figure(figsize=(5.2 * columns, 4.4 * rows + 0.4), layout="constrained")
    figure.suptitle("".join(c if c.isprintable() else "?" for c in title), parse_math=False)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the extension names."""
    for panel in figure.axes:
        panel.title.set_text(_fitted(panel.get_title(), _PANEL_LETTERS))
    for text in figure.texts:
        text.set_text(_fitted(text.get_text(), int(6 * figure.get_figwidth())))
    with ignoring(UserWarning, "Glyph .* missing"):
        signature = {"Software" if path.suffix == ".png" else "Creator": BLANK_SEAL}
        figure.savefig(path, dpi=130, metadata=signature)


def _fitted(text: str, letters: int) -> str:
    """Leave out the middle of each word, such as a product's name, that has more letters."""
    half = letters // 2
    return re.sub(rf"(\S{{{half}}})\S{{2,}}(\S{{{half}}})", r"\1…\2", text)


def stretch(values: np.ndarray, cut: float = 1.0) -> tuple[float, float]:
    """Return limits that leave out `cut` percent at each end, so that a ship cannot dim the sea."""
    valid = values[np.isfinite(values)]
    low, high = np.percentile(valid, [cut, 100 - cut]) if valid.size else (0.0, 1.0)
    return float(low), float(high if high > low else low + (abs(low) or 1.0))


def show_image(
    panel: Axes,
    values: np.ndarray,
    title: str,
    label: str,
    *,
    limits: tuple[float, float] | None = None,
    origin: tuple[float, float] = (0, 0),
    step: tuple[float, float] = (1, 1),
) -> AxesImage:
    """Draw an image in grey with its colour bar, on axes in the scene's pixels."""
    low, high = limits or stretch(values)
    (top, left), (height, width) = origin, values.shape
    extent = (left, left + width * step[1], top + height * step[0], top)
    panel.set(title=title, xlabel="column (px)", ylabel="row (px)", facecolor="#d8e4f0")
    image = panel.imshow(values, cmap="gray", vmin=low, vmax=high, extent=extent)
    if not 1 / 8 < height * step[0] / (width * step[1]) < 8:
        panel.set_aspect("auto")
    panel.figure.colorbar(image, ax=panel, label=label, shrink=0.85)
    return image
