"""The figures of a series: one date before and after its filter, and when each place changed."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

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
        heading = _printable(f"{date}: {name}") if name else "temporal mean"
        show_image(panel, np.maximum(image, low), heading, "dB", limits=(low, high), origin=origin)
    return figure


def changes_over_mean(
    mean: np.ndarray, firsts: np.ndarray, labels: list[str], factor: int, title: str
) -> Figure:
    """Draw the mean intensity, and beside it the date of each first change, counted from 1."""
    figure, panels = new_figure(title, 1, 2)
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(np.where(mean > 0, mean, np.nan))
    picture = show_image(panels[0], decibels, "despeckled mean", "dB", step=(factor, factor))
    low, high = picture.get_clim()
    extent, count = picture.get_extent(), len(labels)
    panels[1].imshow(decibels, cmap="gray", vmin=low, vmax=high, extent=extent)
    colours = colormaps["turbo"].resampled(count + 1)(np.arange(1, count))
    shown = panels[1].imshow(
        np.where(firsts > 0, firsts, np.nan),
        cmap=ListedColormap(colours),
        vmin=1.5,
        vmax=count + 0.5,
        extent=extent,
        interpolation="nearest",
    )
    panels[1].set(title="first change", xlabel="column (px)", facecolor=panels[0].get_facecolor())
    ticks = range(2, count + 1, 1 + count // 12)
    names = [_printable(labels[number - 1])[-24:] for number in ticks]
    figure.colorbar(shown, ax=panels[1], shrink=0.85).set_ticks(list(ticks), labels=names)
    return figure


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() and c != "$" else "?" for c in text)
