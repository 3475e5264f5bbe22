"""The figure of a side-scan mosaic."""

from collections.abc import Sequence

import numpy as np

from specklekit.plots.maps import show_map
from specklekit.plots.style import Figure, new_figure, show_image


def waterfall_and_mosaic(
    name: str,
    waterfall: np.ndarray,
    shape: tuple[int, int],
    bottom: np.ndarray,
    mosaic: np.ndarray,
    extent: tuple[float, float, float, float],
    units: str,
    tracks: Sequence[np.ndarray],
) -> Figure:
    """Draw one line with the columns of its bottom, and the map with every line's track."""
    figure, (left, right) = new_figure(f"mosaic: {name}" + " and others" * (len(tracks) > 1), 1, 2)
    figure.set_size_inches(13, 6.5)
    down, across = np.divide(shape, waterfall.shape)
    show_image(left, waterfall, "the first line, and its bottom", "dB", step=(down, across))
    left.set(aspect="auto", xlabel="sample, from port to starboard", ylabel="ping")
    left.plot(
        bottom.T, np.arange(shape[0]) + 0.5, "tab:orange", linewidth=0.8, scalex=False, scaley=False
    )
    show_map(right, mosaic, extent, units, "the mosaic, and the tracks", "dB")
    for track in tracks:
        right.plot(track.real, track.imag, "tab:orange", linewidth=0.6, scalex=False, scaley=False)
    return figure
