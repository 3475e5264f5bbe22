"""Figures of spectra. All inputs are in `fft2` layout."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from specklekit.methods.geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.marginals import marginal, marginal_error
from specklekit.methods.spectra.peaks import Peak
from specklekit.methods.spectra.welch import Spectrum
from specklekit.plots.style import Axes, Figure, new_figure

_LINES = {1: "rows", 0: "columns"}


class _Units:
    """Wavenumbers and densities for one segment size and spacing."""

    def __init__(self, side: int, geometry: PixelGeometry | None):
        self.side, self.length = side, "m" if geometry else "px"
        self.steps = [2 * math.pi / side / s for s in (geometry.spacing if geometry else (1, 1))]

    def positive(self, axis: int) -> np.ndarray:
        return np.arange(self.side // 2) * self.steps[axis]

    def cut(self, power: np.ndarray, axis: int) -> np.ndarray:
        return power[: self.side // 2] / (self.side * self.steps[axis])

    def label(self, axis: int) -> str:
        return f"wavenumber along {_LINES[axis]} (rad/{self.length})"

    def draw_plane(self, panel: Axes, power: np.ndarray, title: str, *, decibels: bool) -> None:
        density = np.fft.fftshift(power) / (power.size * math.prod(self.steps))
        first, last = -(self.side // 2) - 0.5, (self.side - 1) // 2 + 0.5
        extent = (
            first * self.steps[1],
            last * self.steps[1],
            last * self.steps[0],
            first * self.steps[0],
        )
        label = f"density, ({self.length}/rad)²"
        if decibels:
            density, label = 10 * np.log10(np.maximum(density, 1e-30)), f"{label}, in dB"
            low = max(float(np.percentile(density, 2)), float(density.max()) - 60)
        else:
            low = 0
        high = max(float(density.max()), low + 1e-30)
        image = panel.imshow(density, cmap="magma", extent=extent, vmin=low, vmax=high)
        panel.set(title=title, xlabel=self.label(1), ylabel=self.label(0))
        panel.figure.colorbar(image, ax=panel, label=label, shrink=0.85)


def debiased_spectrum(
    spectrum: Debiased, peaks: Sequence[Peak], geometry: PixelGeometry | None, title: str
) -> Figure:
    """Draw the spectrum before and after debiasing, its peaks, and its 1-D cuts."""
    taper = spectrum.image.taper
    units = _Units(taper.side, geometry)
    figure, (before, after, *cuts) = new_figure(title, 2, 2)
    units.draw_plane(before, spectrum.image.power, "image spectrum, with speckle", decibels=True)
    units.draw_plane(after, spectrum.scene, "without speckle", decibels=False)
    for peak, marker in zip(peaks, "osD^v<", strict=False):
        down, across = peak.frequency * taper.side * units.steps
        length = geometry.wavelength(peak.frequency) if geometry else peak.wavelength
        label = f"{length:.1f} {units.length} at {peak.direction:.0f}°"
        after.plot(
            [across, -across], [down, -down], marker, ms=16, mfc="none", mec="cyan", label=label
        )
    if peaks:
        share = min(0.5, 2.2 * max(1 / peak.wavelength for peak in peaks)) * taper.side
        down, across = (share * step for step in units.steps)
        after.set(xlim=(-across, across), ylim=(down, -down))
        after.legend(
            loc="lower left", fontsize="small", markerscale=0.5, facecolor="0.15", labelcolor="w"
        )
    else:
        after.set_title("without speckle: no significant peak")
    for panel, axis in zip(cuts, _LINES, strict=True):
        k, scene = units.positive(axis), units.cut(marginal(spectrum.scene, axis), axis)
        error = units.cut(marginal_error(spectrum.standard_error(), taper, axis), axis)
        panel.plot(k, units.cut(marginal(spectrum.image.power, axis), axis), "0.5", label="image")
        panel.plot(k, units.cut(marginal(spectrum.floor, axis), axis), "k:", label="speckle floor")
        panel.plot(k, scene, label="scene ± 1 standard error")
        panel.fill_between(k, scene - error, scene + error, alpha=0.3)
        panel.set(xlabel=units.label(axis), ylabel=f"density ({units.length}/rad)")
        panel.legend(fontsize="small")
    return figure


def image_spectrum(
    spectrum: Spectrum,
    coherences: Mapping[int, np.ndarray],
    transfers: Mapping[int, np.ndarray],
    geometry: PixelGeometry | None,
    title: str,
) -> Figure:
    """Draw the 2-D and marginal spectra, the coherence between lines, and any power transfer."""
    units = _Units(spectrum.taper.side, geometry)
    figure, panels = new_figure(title, 2, 3 if transfers else 2)
    plane, lines, *rest = panels
    units.draw_plane(plane, spectrum.power, "2-D spectrum", decibels=True)
    for axis, name in _LINES.items():
        lines.semilogy(
            units.positive(axis), units.cut(marginal(spectrum.power, axis), axis), label=name
        )
    wavenumber = f"wavenumber (rad/{units.length})"
    lines.set(title="marginal spectra", xlabel=wavenumber, ylabel=f"density ({units.length}/rad)")
    lines.legend()
    if transfers:
        panel = rest.pop(0)
        for axis, values in transfers.items():
            label = f"{_LINES[axis]}: mean {values.mean():.1f} dB"
            panel.plot(units.positive(axis), values[: units.side // 2], label=label)
        panel.set(title="power transfer from the reference", xlabel=wavenumber, ylabel="dB")
        panel.legend()
        rest.pop().remove()
    for panel, (axis, values) in zip(rest, coherences.items(), strict=True):
        beta = np.arange(1, len(values) + 1)
        mesh = panel.pcolormesh(
            units.positive(axis), beta, values[:, : units.side // 2], vmin=0, rasterized=True
        )
        panel.set(
            title=f"coherence between {_LINES[axis]}", xlabel=units.label(axis), ylabel="β (px)"
        )
        figure.colorbar(mesh, ax=panel, label="squared coherence")
    return figure
