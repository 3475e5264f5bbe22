"""The figures of the predictive Wiener filter."""

from collections.abc import Sequence

import numpy as np

from specklekit.methods.filters.wiener3.predictors import Predictor
from specklekit.methods.filters.wiener3.response_surfaces import Surfaces
from specklekit.plots.images import draw_pair
from specklekit.plots.style import Figure, new_figure

_LINES = {1: ("same line",), 3: ("β lines before", "same line", "β lines after")}


def filtered_with_responses(
    before: np.ndarray,
    after: np.ndarray,
    scale: str,
    origin: tuple[int, int],
    predictors: Sequence[Predictor],
    title: str,
) -> Figure:
    """Draw the image before and after, and each channel's frequency response."""
    figure, panels = new_figure(title, 2, 2)
    draw_pair(panels, before, after, scale, origin)
    for panel, predictor in zip(panels[2:], predictors, strict=True):
        frequency, responses = predictor.responses()
        names = _LINES[len(responses)]
        # A convolution's first row weighs the line after the predicted one.
        for name, response in zip(names, responses[::-1], strict=True):
            panel.plot(frequency, np.abs(response), label=name, linewidth=1)
        spacing = f"β = {predictor.beta}, " if len(responses) == 3 else ""
        panel.set(
            title=f"along {'rows' if predictor.axis else 'columns'}: α = {predictor.alpha}, "
            f"{spacing}length {predictor.taps.shape[1]}",
            xlabel="frequency (cycles/px)",
            ylabel="magnitude response",
        )
        panel.legend(fontsize="small")
    return figure


def surfaces_of_responses(surfaces: Surfaces, title: str) -> Figure:
    """Draw each line's response against α, for both predictors and both sweeps."""
    magnitudes, alphas, frequency, beta = surfaces
    names = _LINES[magnitudes.shape[2]]
    figure, panels = new_figure(title, len(names), 4)
    figure.set_size_inches(17, 3.4 * len(names) + 0.6)
    highest = np.quantile(magnitudes[..., len(alphas) // 10 :, :], 0.999)
    for panel, (line, turn, sweep) in zip(panels, np.ndindex(len(names), 2, 2), strict=True):
        values = magnitudes[1 - turn, sweep, line]
        mesh = panel.pcolormesh(frequency, alphas, values, vmin=0, vmax=highest, rasterized=True)
        heading = f"along {('rows', 'columns')[turn]}, β = {(beta, 'α')[sweep]}: {names[line]}"
        panel.set(title=heading, xlabel="frequency (cycles/px)", ylabel="α (px)")
    figure.colorbar(mesh, ax=panels, label="magnitude response", shrink=0.6)
    return figure
