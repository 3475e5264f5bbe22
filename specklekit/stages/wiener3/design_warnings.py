"""What wiener3 tells the user when its result will be poor, and whose fault that is."""

import functools
from collections.abc import Iterator
from dataclasses import replace

from specklekit.jobs.sea.spectra import FieldSample
from specklekit.methods.filters.wiener3.predictors import Layout, SampleSpectrum, compose
from specklekit.parameters.wiener3 import Wiener3

_POOR = 0.92  # of the best linear filter's correlation with the waves
_WORTH_SAYING = 0.03  # of that correlation, gained by a longer filter


def advise(
    parameters: Wiener3,
    field: FieldSample,
    sampled: SampleSpectrum,
    layout: Layout,
    standard: Layout,
    cramped: bool,
) -> Iterator[str]:
    """Yield warnings about `layout`; `standard` is the one that no option would have changed.

    With `cramped`, the image is hardly larger than the filter that its waves need.
    """
    extent = standard.alpha - 1
    if layout.alpha <= extent:
        yield (
            f"--alpha {layout.alpha} is within the noise's extent of {extent}, so the noise is "
            f"predicted too and stays in the output; use --alpha {standard.alpha} or more"
        )
    if layout.channels == 1 and parameters.beta:
        yield "--beta has no effect with --channels 1, which uses the pixel's own line alone"
    if layout.channels == 3 and layout.beta <= extent:
        yield (
            f"--beta {layout.beta} is within the noise's extent of {extent}, so the three lines "
            f"share their noise and more of it stays; use --beta {standard.beta} or more"
        )
    if not field.peaks:
        yield "shows no significant waves, so the output is mostly noise or trend"
        return

    longer = replace(layout, length=max(layout.length, standard.length))
    if (reach := max(longer.reach, standard.reach)) > layout.reach:
        sampled = SampleSpectrum.measure(field.tiles, field.deviations, reach)

    @functools.cache
    def share(trial: Layout) -> float:
        return sampled.share_recovered(compose(sampled.predictors(trial)), field.spectrum)

    if longer != layout and share(longer) > share(layout) + _WORTH_SAYING:
        yield (
            f"--length {layout.length} is too short for its waves; "
            f"--length {standard.length} will recover more"
        )
    # A wider gap is meant to lose the short waves. Otherwise the waves are to blame only if
    # neither the user's filter nor the standard one recovers them.
    narrow = layout.alpha <= standard.alpha
    if narrow and share(longer) < _POOR and share(standard) < _POOR:
        cause = (
            "holds too few of its waves to design a good predictor on, or they are broad-band"
            if cramped
            else "its waves are too short or too broad-band to be predicted well across "
            f"a gap of {standard.alpha}"
        )
        yield f"{cause}; wiener2d will recover more"
