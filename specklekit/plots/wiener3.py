"""The figure of the predictive Wiener filter."""

from collections.abc import Sequence

import numpy as np

from specklekit.methods.filters.wiener3.predictors import Predictor
from specklekit.plots.images import draw_pair
from specklekit.plots.style import Figure, new_figure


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
        names = (
            ("β lines before", "same line", "β lines after")
            if len(responses) == 3
            else ("same line",)
        )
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
