"""The figure of an autocorrelation."""

import numpy as np

from specklekit.plots.style import Figure, new_figure


def autocorrelation(acf: np.ndarray, extent: int, title: str) -> Figure:
    """Draw the 2-D function, its spike, and its cuts, the noise spike not setting their scale."""
    figure, (plane, spike, *cuts) = new_figure(title, 2, 2)
    centre = len(acf) // 2
    lags = np.arange(-centre, centre + 1)
    beyond = np.maximum.outer(np.abs(lags), np.abs(lags)) > extent
    top = float(np.abs(acf[beyond]).max(initial=1e-3))
    edge = centre + 0.5
    image = plane.imshow(acf, cmap="RdBu_r", vmin=-top, vmax=top, extent=(-edge, edge, edge, -edge))
    plane.set(title="2-D autocorrelation", xlabel="lag in columns (px)", ylabel="lag in rows (px)")
    figure.colorbar(image, ax=plane, label="correlation", extend="max", shrink=0.85)

    near = slice(centre, centre + extent + 9)
    for panel, (name, lines) in zip(cuts, {"rows": acf, "columns": acf.T}.items(), strict=True):
        spike.plot(lags[near], lines[centre, near], "o-", label=f"along {name}")
        panel.plot(lags, lines[centre], label="ACF")
        for beta in (extent + 1, 2 * extent + 2):
            if beta <= centre:
                panel.plot(lags, lines[centre + beta], label=f"CCF, β = {beta}")
        panel.set(
            title=f"along {name}",
            xlabel="lag (px)",
            ylabel="correlation",
            ylim=(-1.5 * top, 2 * top),
        )
        panel.legend(fontsize="small")
    spike.axvline(extent + 0.5, color="0.5", linestyle=":")
    spike.set(title=f"noise extent c = {extent}", xlabel="lag (px)", ylabel="correlation")
    spike.legend()
    return figure
