"""Two real bands that are one complex image: I and Q, or a magnitude and a phase."""

from collections.abc import Sequence

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.band_names import names_interferogram, part_and_stem
from specklekit.image.boxes import Box
from specklekit.image.stored_band import StoredBand


class PolarBand(Band):
    """The complex image whose magnitude is one band and whose phase is another."""

    is_complex = True

    def __init__(self, magnitude: Band, phase: Band, turn: float):
        """`turn` is a full circle in the phase's unit."""
        super().__init__(magnitude.number, magnitude.name, magnitude.shape)
        self.lie_with(magnitude)
        self.description = part_and_stem(magnitude.description)[1] or None
        self.tags, self.file_tags = magnitude.tags, magnitude.file_tags
        self._magnitude, self._phase, self._radians = magnitude, phase, np.float32(2 * np.pi / turn)
        phase.keep_zeros()
        doubt = magnitude.verdict.doubt
        self.warnings += magnitude.warnings + ([f"{doubt}; set --scale"] if doubt else [])

    def _fill(self, values: np.ndarray, box: Box) -> None:
        amplitude = np.sqrt(np.maximum(self._magnitude.read(box, "intensity", around=True), 0))
        phase = self._phase.read(box, "stored", around=True) * self._radians
        values.real, values.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)


def joined_pairs(bands: Sequence[Band]) -> list[Band]:
    """Return the bands, with each pair replaced by one complex band in its first one's place."""
    result = list(bands)
    bands = [band for band in bands if not names_interferogram(band.description)]
    for first, second in _named(bands, "real", "imaginary"):
        if isinstance(first, StoredBand) and isinstance(second, StoredBand):
            result[result.index(first)] = joined = first.with_quadrature(second)
            joined.description = part_and_stem(first.description)[1] or None
            result.remove(second)
    for first, second in _named(bands, "magnitude", "phase") or _unnamed_polar(bands):
        if turn := _full_turn(second):
            result[result.index(first)] = PolarBand(first, second, turn)
            result.remove(second)
    return result


def _named(bands: Sequence[Band], *parts: str) -> list[tuple[Band, Band]]:
    """Pair the real bands whose names differ only in naming these two parts."""
    found: dict[str, dict[str, list[Band]]] = {}
    for band in bands:
        part, stem = part_and_stem(band.description)
        if part is None and band.unit in ("real", "imaginary"):  # as SNAP labels them
            part = band.unit
        if part in parts and not (band.is_complex or band.auxiliary):
            found.setdefault(stem.lower(), {name: [] for name in parts})[part].append(band)
    return [pair for group in found.values() for pair in zip(*group.values(), strict=False)]


def _unnamed_polar(bands: Sequence[Band]) -> list[tuple[Band, Band]]:
    """Find a magnitude beside a phase that, as speckle's does, covers the circle evenly."""
    if len(bands) != 2 or any(band.is_complex or band.is_integer for band in bands):
        return []
    magnitude, phase = bands
    if not (turn := _full_turn(phase)) or (_values(magnitude) < 0).any():
        return []
    values = _values(phase)
    start = -0.5 if values.min() < 0 else 0
    shares = np.linspace(0.02, 0.98, 9)
    even = np.abs(np.quantile(values, shares) / turn - start - shares).max() < 0.025
    steps = np.concatenate([np.abs(tile[:, 4:] - tile[:, :-4]).ravel() for tile in phase.survey])
    rough = (steps > turn / 8).sum() > values.size / 2  # which a longitude, say, is not
    return [(magnitude, phase)] if even and rough and values.size >= 1000 else []


def _full_turn(phase: Band) -> float | None:
    """Return 2π or 360, or the count of a phase in 8 or 16 bits; None if it is not wrapped."""
    if not (values := _values(phase)).size:
        return None
    span = float(values.max()) - float(values.min())
    if span <= 2.002 * np.pi and "deg" not in f"{phase.unit} {phase.description}".lower():
        return 2 * np.pi
    turns = (256, 360, 65536) if phase.is_integer else (360,)
    return next((turn for turn in turns if 0.95 * turn < span <= 1.001 * turn), None)


def _values(band: Band) -> np.ndarray:
    return np.concatenate([np.empty(0, np.float32), *(t[~np.isnan(t)] for t in band.survey)])
