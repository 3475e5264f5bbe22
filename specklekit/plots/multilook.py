"""multilook: the images, the sub-bands, and Figs 1 to 4 of Fortune, Hayes and Gough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.multilook.subbands import SubBands
from specklekit.methods.multilook.theory import (
    PAPER_ALPHA,
    Split,
    gaussian_coherence,
    gaussian_looks,
)
from specklekit.plots.style import Axes, Figure, new_figure, show_image, stretch

Findings = Mapping[str, Any]


@dataclass(frozen=True)
class Preview:
    """The intensity of one part of a scene, before and after."""

    before: np.ndarray
    after: np.ndarray
    origin: Pair
    decimation: Pair


def averaging_figure(preview: Preview, title: str) -> Figure:
    """Draw an image before and after block averaging."""
    figure, panels = new_figure(title, 1, 2)
    _draw_images(panels, preview)
    return figure


def compounding_figure(
    preview: Preview, axes: Sequence[SubBands], findings: Findings, title: str
) -> Figure:
    """Draw the images and the analysis; `findings` is the band's report."""
    figure, panels = new_figure(title, 2, 4)
    _draw_images(panels, preview)
    for number, (bands, details) in enumerate(zip(axes, findings["axes"], strict=True)):
        _draw_spectrum(panels[2], bands, details["axis"], f"C{number}")
        _draw_point(panels[3], bands, details["axis"], f"C{number}")
        _draw_coherence(panels[4], details["coherence"], details["axis"], f"C{number}")
        _draw_shifts(panels[5], details["looks_against_shift"], details["axis"], f"C{number}")
    shifts = np.linspace(0, 1, 101)
    paper = gaussian_coherence(shifts, PAPER_ALPHA)
    label = f"the paper's sonar, α = {PAPER_ALPHA}"
    panels[4].plot(shifts, paper, ":", color="grey", label=label)
    splits = [Split(p["looks"], p["shift"]) for p in findings["axes"][0]["looks_against_shift"]]
    looks = [gaussian_looks(split, PAPER_ALPHA) for split in splits]
    panels[5].plot([split.shift for split in splits], looks, ":", color="grey", label=label)
    _draw_looks(panels[6], findings)
    _draw_detectability(panels[7], findings)
    for panel in panels[2:]:
        panel.grid(alpha=0.3)
        panel.legend(fontsize="small")
    return figure


def _draw_images(panels: Sequence[Axes], preview: Preview) -> None:
    """Use one stretch for both, so that the eye compares the speckle itself."""
    before, after = _decibels(preview.before), _decibels(preview.after)
    limits, origin = stretch(before, 2), preview.origin
    limits = limits[0], max(limits[1], stretch(before, 0.2)[1])
    show_image(panels[0], before, "input", "dB", limits=limits, origin=origin)
    show_image(
        panels[1], after, "output", "dB", limits=limits, origin=origin, step=preview.decimation
    )


def _draw_spectrum(panel: Axes, bands: SubBands, name: str, colour: str) -> None:
    frequency, power = bands.frequency, bands.spectrum.power_at(bands.frequency)
    looks = bands.responses**2 * power
    panel.plot(frequency, _decibels(power / power.max()), color=colour, label=f"{name}, measured")
    lines = panel.plot(frequency, _decibels(looks / looks.max()).T, color=colour, lw=0.7, alpha=0.6)
    lines[0].set_label("its looks")
    panel.set(title="spectrum", xlabel="cycles per pixel", ylabel="power (dB)", ylim=(-45, 3))


def _draw_point(panel: Axes, bands: SubBands, name: str, colour: str) -> None:
    for (pixels, intensity), style, label in zip(
        bands.point_responses(), (":", "-"), ("before", "after"), strict=True
    ):
        near = np.abs(pixels) <= 4 * bands.cell
        level = _decibels(intensity[near] / intensity.max())
        panel.plot(pixels[near], level, style, color=colour, label=f"{name}, {label}")
    panel.set(title="a point's image", xlabel="pixels", ylabel="intensity (dB)", ylim=(-50, 3))


def _draw_coherence(panel: Axes, curve: Findings, name: str, colour: str) -> None:
    shifts = np.linspace(0, 1, 101)
    fit = gaussian_coherence(shifts, curve["alpha"])
    panel.plot(curve["shift"], curve["measured"], "o", color=colour, label=f"{name}, measured")
    panel.plot(shifts, fit, color=colour, label=f"Gaussian fit, α = {curve['alpha']:.2f}")
    panel.set(title="coherence of two looks", xlabel="shift / width of a look", ylabel="coherence")


def _draw_shifts(panel: Axes, points: Sequence[Findings], name: str, colour: str) -> None:
    shift, predicted, model = (
        [point[key] for point in points]
        for key in ("shift", "looks_predicted", "looks_gaussian_model")
    )
    panel.plot(shift, predicted, "o", color=colour, label=f"{name}, by its filters")
    panel.plot(shift, model, color=colour, label="by the Gaussian fit")
    panel.set(
        title="looks against shift, at a nominal loss of 2",
        xlabel="shift / width of a look",
        ylabel="equivalent looks",
        xlim=(0, 1.05),
    )


def _draw_looks(panel: Axes, findings: Findings) -> None:
    loss, measured = _column(findings, "resolution_loss"), _column(findings, "looks_measured")
    nominal = _column(findings, "resolution_loss_nominal")
    panel.plot(loss, _column(findings, "looks_predicted"), color="C0", label="predicted")
    panel.plot(loss, measured, "o", color="C0", label="in patches, texture included")
    panel.plot(nominal, measured, "x", color="grey", label="the same, at the nominal loss")
    chosen = findings["resolution_loss"], findings["looks_measured"] or np.nan
    panel.plot(*chosen, "*", color="C3", markersize=13, label="this output, on flat ground")
    panel.set(title="looks gained", xlabel="resolution loss at −3 dB", ylabel="equivalent looks")


def _draw_detectability(panel: Axes, findings: Findings) -> None:
    looks = _column(findings, "looks")
    panel.plot(looks, _column(findings, "detectability"), "o-", label="by the true loss")
    nominal = _column(findings, "detectability_nominal")
    panel.plot(looks, nominal, "x--", color="grey", label="by the nominal loss")
    panel.axhline(1, color="black", lw=0.7)
    panel.set(title="detectability", xlabel="sub-bands", ylabel="looks in patches / loss")


def _column(findings: Findings, key: str) -> list[float]:
    return [trade[key] for trade in findings["trade_off"]]


def _decibels(intensity: np.ndarray) -> np.ndarray:
    """A zero is as dark as the darkest pixel that is not."""
    darkest = np.min(intensity, where=intensity > 0, initial=np.finfo(np.float32).max)
    return 10 * np.log10(np.maximum(intensity, darkest))
