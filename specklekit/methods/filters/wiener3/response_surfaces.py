"""How the predictors' responses change with α and β: Guy (1995) section 5.3."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from specklekit.methods.filters.wiener3.predictors import Layout, Predictor, SampleSpectrum

WIDEST_GAP = 50


class Surfaces(NamedTuple):
    """Magnitudes by axis, then by sweep (β held, or β = α), line, α and frequency."""

    magnitudes: np.ndarray
    alphas: np.ndarray
    frequency: np.ndarray
    beta: int


def widest(layout: Layout) -> Layout:
    """Return the layout whose span covers every one of the sweeps."""
    return replace(layout, alpha=WIDEST_GAP, beta=max(WIDEST_GAP, layout.beta))


def response_surfaces(sampled: SampleSpectrum, layout: Layout) -> Surfaces:
    """Solve for each α from 1 up. `sampled` must reach the span of the `widest` layout."""
    acf, alphas = sampled.autocorrelation(widest(layout).span), np.arange(1, WIDEST_GAP + 1)
    found = [
        Predictor.solve(acf, axis, alpha, beta or alpha, layout.length, layout.channels).responses()
        for axis in (0, 1)
        for beta in (layout.beta, None)
        for alpha in alphas.tolist()
    ]
    magnitudes = abs(np.array([responses[::-1, ::2] for _, responses in found]))
    magnitudes = magnitudes.reshape(2, 2, WIDEST_GAP, layout.channels, -1).swapaxes(2, 3)
    return Surfaces(magnitudes, alphas, found[0][0][::2], layout.beta)
