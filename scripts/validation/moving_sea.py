"""Print how well the cut-off and the wave systems are found on seas that move as they are imaged.

Usage: scripts/validate moving_sea [PICTURE.png]

A facet of the sea is brighter where it tilts towards the radar, and its echo lands along azimuth by
its speed towards the radar times the range over the platform's speed. Rows are azimuth.
"""

import sys
from typing import NamedTuple

import numpy as np

import specklekit as sk

GRAVITY, SPACING = 9.81, 5.0
INCIDENCE, RANGE_OVER_SPEED, BETWEEN_LOOKS = np.radians(30), 110.0, 0.2


class Sea(NamedTuple):
    """A swell's significant height, length and direction, and the wind's speed and direction."""

    height: float
    length: float
    towards: float
    wind: float
    wind_towards: float

    @property
    def wind_length(self) -> float:
        return 0.6 * self.wind**2

    def variances(self, along: np.ndarray, across: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """Return the elevation's variance in cells of the wavenumber plane."""
        k, angle = np.hypot(along, across) + 1e-9, np.arctan2(along, across)
        offsets = (angle - np.radians(a) for a in (self.towards, self.wind_towards))
        swell = np.exp(40 * np.cos(next(offsets)) - 40 * np.log(k * self.length / (2 * np.pi)) ** 2)
        swell *= cell * (self.height / 4) ** 2 / (swell * cell).sum()
        growth = np.exp(-1.25 * np.minimum(2 * np.pi / self.wind_length / k, 30) ** 2)
        spreading = np.exp(2.5 * np.cos(next(offsets))) / (2 * np.pi * np.i0(2.5))
        return swell + cell * 0.004 * growth * spreading / k**4

    def displacement(self, least: float = 0.0) -> float:
        """Return the deviation in metres that the waves beyond a wavenumber give an echo."""
        k, angle = np.meshgrid(np.geomspace(2e-3, 20, 700), np.radians(np.arange(360)))
        along, across, cell = k * np.sin(angle), k * np.cos(angle), k**2 * np.log(1e4) / 699
        speeds = abs(_speed(along, across)) ** 2 * self.variances(along, across, np.radians(cell))
        return RANGE_OVER_SPEED * float(np.sqrt(speeds[k > least].sum()))

    @property
    def cutoff(self) -> float:
        return 2 * np.pi * self.displacement()


def _speed(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    k = np.hypot(along, across) + 1e-9
    return -np.sqrt(GRAVITY * k) * (across / k * np.sin(INCIDENCE) + 1j * np.cos(INCIDENCE))


def imaged(sea: Sea, seed: int, side: int = 1024) -> np.ndarray:
    """Return a single-look complex image. Each third of its azimuth band is one moment."""
    random, frequency = np.random.default_rng(seed), np.fft.fftfreq(side)
    along, across = np.meshgrid(*[2 * np.pi * frequency / SPACING] * 2, indexing="ij")
    k, cell = np.hypot(along, across), np.array((2 * np.pi / side / SPACING) ** 2)
    waves, speckle = random.normal(size=(2, side, side, 2)) @ [1, 1j]
    waves *= side**2 * np.sqrt(sea.variances(along, across, cell)) * (k < np.pi / SPACING)
    blur = np.exp(-0.5 * (along * sea.displacement(np.pi / SPACING)) ** 2)
    rows, columns = np.indices((side, side))
    spectrum = np.zeros((side, side), complex)
    for moment in (-1, 0, 1):
        now = waves * np.exp(-1j * np.sqrt(GRAVITY * k) * moment * BETWEEN_LOOKS)
        tilt, speed = (
            np.fft.ifft2(now * gain).real for gain in (6j * across, _speed(along, across))
        )
        landed = rows + RANGE_OVER_SPEED / SPACING * speed + random.uniform(-0.5, 0.5, rows.shape)
        places = np.rint(landed).astype(int) % side * side + columns
        power = np.bincount(places.ravel(), np.exp(tilt).ravel(), side * side).reshape(side, side)
        power = np.fft.ifft(np.fft.fft(power, axis=0) * blur, axis=0).real.clip(0)
        third = abs(frequency + 0.27 * moment) < 0.135
        spectrum[third] = np.fft.fft(np.sqrt(power) * speckle, axis=0)[third]
    return np.fft.ifft(spectrum, axis=0).astype(np.complex64)


def measured(sea: Sea, seed: int) -> dict:
    stage = sk.CrossSpectrum(segment=256, pixel_size=(SPACING, SPACING))
    return sk.apply(stage, imaged(sea, seed)).report["bands"][0]


def phantoms(sea: Sea, peaks: list[dict]) -> list[float]:
    """Return the lengths of the systems that are neither the swell nor the wind sea."""
    lengths = (peak["wavelength_m"] for peak in peaks if peak["harmonic_of"] is None)
    wind = max(2.2 * sea.wind_length, 45)
    return [own for own in lengths if own > wind and abs(np.log(own / sea.length)) > 0.3]


def main(picture: str | None) -> None:
    from matplotlib.figure import Figure

    draws = np.random.default_rng(11).uniform((0.7, 160, 0, 4, 0), (4, 480, 360, 15, 360), (40, 5))
    seas = [Sea(*row) for row in draws]
    reports = [measured(sea, seed) for seed, sea in enumerate(seas)]
    pairs = list(zip(seas, reports, strict=True))
    marked = sum(any(p["harmonic_of"] is not None for p in r["peaks"]) for r in reports)
    false = sum(bool(phantoms(sea, report["peaks"])) for sea, report in pairs)
    print(f"Of {len(seas)} seas, {marked} show harmonics, and {false} a system that is not there.")
    true, found = np.array([(s.cutoff, c) for s, r in pairs if (c := r["azimuth_cutoff_m"])]).T
    print(f"{len(true)} get a cut-off. Its correlation with the truth is", end=" ")
    print(f"{np.corrcoef(true, found)[0, 1]:.2f}, and its ratio to it at least, usually, at most:")
    print(np.quantile(found / true, [0, 0.5, 1]).round(2))
    if picture:
        panel = (figure := Figure(figsize=(4.6, 4), layout="constrained")).subplots()
        panel.plot(true, found, "o")
        panel.axline((0, 0), slope=1, color="k", linewidth=0.6)
        panel.set(xlabel="true cut-off (m)", ylabel="azimuth_cutoff_m", xlim=0, ylim=0)
        figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main((*sys.argv[1:], None)[0])
