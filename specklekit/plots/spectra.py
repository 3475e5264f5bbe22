"""Figures of spectra. All inputs are in `fft2` layout."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.debias import Debiased
from specklekit.methods.spectra.debias_1d import LineSpectrum
from specklekit.methods.spectra.marginals import marginal, marginal_error
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.spectra.welch import Spectrum
from specklekit.methods.waves.peaks import Peak
from specklekit.plots.captions import length_in_words, peak_in_words
from specklekit.plots.polar import MARKERS, draw_polar, list_systems
from specklekit.plots.style import Axes, Figure, new_figure

_LINES = {1: "rows", 0: "columns"}
_PROFILE_PIXELS = 1024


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
    spectrum: Debiased,
    peaks: Sequence[Peak],
    geometry: PixelGeometry | None,
    title: str,
    polar: PolarGrid | None = None,
) -> Figure:
    """Draw the spectrum before and after debiasing, its peaks, its 1-D cuts, and any polar form."""
    taper = spectrum.image.taper
    units = _Units(taper.side, geometry)
    figure, panels = new_figure(title, 2, 3 if polar else 2)
    if polar:
        panels.pop().remove()
        place = panels.pop(2)
        place.set_subplotspec(place.get_gridspec()[:, 2])  # type: ignore[index]
        draw_polar(place, polar, spectrum.scene, "without speckle", [(p, None) for p in peaks])
    before, after, *cuts = panels
    units.draw_plane(before, spectrum.image.power, "image spectrum, with speckle", decibels=True)
    units.draw_plane(after, spectrum.scene, "without speckle", decibels=False)
    for peak, marker in zip(peaks, MARKERS, strict=False):
        down, across = peak.frequency * taper.side * units.steps
        label = peak_in_words(peak, geometry)
        after.plot(
            [across, -across], [down, -down], marker, ms=16, mfc="none", mec="cyan", label=label
        )
    if peaks:
        share = min(0.5, 2.2 * max(1 / peak.wavelength for peak in peaks)) * taper.side
        down, across = (share * step for step in units.steps)
        after.set(xlim=(-across, across), ylim=(down, -down))
        list_systems(after)
    else:
        after.set_title("without speckle: no significant peak")
    for panel, axis in zip(cuts, _LINES, strict=True):
        parts = (marginal(x, axis) for x in (spectrum.image.power, spectrum.floor, spectrum.scene))
        error = marginal_error(spectrum.standard_error(), taper, axis)
        _draw_cut(panel, units, axis, [*parts, error])
        panel.legend(fontsize="small")
    return figure


def debiased_profile(
    line: np.ndarray,
    spectrum: LineSpectrum,
    peaks: Sequence[Peak],
    axis: int,
    geometry: PixelGeometry | None,
    title: str,
) -> Figure:
    """Draw the start of a profile's intensity, and its spectrum with the peaks."""
    units = _Units(spectrum.taper.side, geometry)
    figure, (values, cut) = new_figure(title, 2, 1)
    figure.set_size_inches(10, 7.5)
    start = int(np.argmax(~np.isnan(line)))
    shown = line[start : start + _PROFILE_PIXELS]
    places = (start + np.arange(len(shown))) * (geometry.spacing[axis] if geometry else 1)
    values.plot(places, shown / np.nanmean(line), "0.3", linewidth=0.6)
    values.set(xlabel=f"distance ({units.length})", ylabel="intensity over its mean")
    values.set_title("the profile" if len(shown) == len(line) else "the start of the profile")
    parts = [spectrum.power, np.asarray(spectrum.floor), spectrum.scene, spectrum.standard_error()]
    _draw_cut(cut, units, axis, parts)
    for peak, marker in zip(peaks, MARKERS, strict=False):
        place = units.side / peak.wavelength * units.steps[axis]
        height = peak.density / (units.side * units.steps[axis])
        label = f"crests {length_in_words(peak.frequency, geometry)} apart"
        cut.plot(place, height, marker, ms=10, mfc="none", mec="C3", label=label)
    cut.set_title("its spectrum" if peaks else "its spectrum: no significant peak")
    cut.legend(fontsize="small")
    return figure


def _draw_cut(panel: Axes, units: _Units, axis: int, parts: Sequence[np.ndarray]) -> None:
    """The parts are the 1-D spectra of the image, the floor and the scene, and the last's error."""
    k, (image, floor, scene, error) = units.positive(axis), (units.cut(x, axis) for x in parts)
    panel.plot(k, image, "0.5", label="image")
    panel.plot(k, floor, "k:", label="speckle floor")
    panel.plot(k, scene, label="scene ± 1 standard error")
    panel.fill_between(k, scene - error, scene + error, alpha=0.3)
    panel.set(xlabel=units.label(axis), ylabel=f"density ({units.length}/rad)")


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
