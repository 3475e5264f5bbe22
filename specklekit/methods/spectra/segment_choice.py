"""Choosing, from a sample of a scene, how its spectra are to be taken."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from specklekit.methods.spectra.bins import resampled
from specklekit.methods.spectra.debias import Debiased, find_floor
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import PowerSum, Spectrum, sum_periodograms
from specklekit.methods.waves.background_level import Backdrop
from specklekit.methods.waves.peaks import find_peaks
from specklekit.system.errors import DataError

SMALLEST = 16
USUAL = 128
LARGEST = 512  # that is chosen unasked; tiles of a sample should be this large
_LEAST_SEA = 0.2  # of the segments
_ENOUGH = 4  # segments
FEWEST_CRESTS = 2.75  # in a segment, to part waves from changes of brightness


@dataclass(frozen=True)
class Estimator:
    """How segments are cut and scaled.

    Attributes
    ----------
    unit
        Deviations are divided by this; with None, by each segment's mean.
    backdrop
        If there is one, ships and shores are left out.
    """

    taper: Taper
    unit: float | None = None
    backdrop: Backdrop | None = None

    @property
    def reach(self) -> int:
        """The margin that `clean` needs."""
        return self.backdrop.reach if self.backdrop else 0

    def clean(self, block: np.ndarray) -> np.ndarray:
        """Return the block without its margin, and with ships and shores missing, in place."""
        if self.backdrop is None:
            return block
        return self.backdrop.sea_only(block)[self.reach : -self.reach, self.reach : -self.reach]

    def sum_clean(self, block: np.ndarray) -> PowerSum:
        """Sum the periodograms of a part of what `clean` returned."""
        return sum_periodograms(block, self.taper, self.unit, skip_shores=self.backdrop is not None)

    def clean_tiles(self, tiles: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Clean copies of a sample's tiles, each taken as an image of its own."""
        return [self.clean(np.pad(tile, self.reach, constant_values=np.nan)) for tile in tiles]

    def sum_tiles(self, clean: Sequence[np.ndarray]) -> PowerSum:
        """Sum the periodograms of clean tiles."""
        return sum(map(self.sum_clean, clean), PowerSum())


def plan(
    tiles: Sequence[np.ndarray],
    segment: int | None,
    *,
    unit: float | None = None,
    taper: str = "hann",
    longest: float = np.inf,
) -> tuple[Estimator, Spectrum]:
    """Return an estimator that suits a sample, and the sample's spectrum.

    Without `unit` the tiles are speckled intensity, and ships and shores are left out unless the
    scene has little else. Without `segment`, it is the usual one, halved until enough fit among the
    missing pixels, or doubled until it resolves the longest waves below `longest` pixels.
    """

    def attempt(side: int) -> tuple[Estimator, PowerSum, Sequence[np.ndarray]]:
        plain = Estimator(Taper(taper, side), unit)
        if unit is not None:
            return plain, plain.sum_tiles(tiles), tiles
        screened = Estimator(plain.taper, None, Backdrop.measure(tiles, side))
        sea = screened.sum_tiles(clean := screened.clean_tiles(tiles))
        if sea.segments * plain.taper.hop**2 < _LEAST_SEA * sum(tile.size for tile in tiles):
            everything = plain.sum_tiles(tiles)
            if sea.segments < _LEAST_SEA * everything.segments:
                return plain, everything, tiles
        return screened, sea, clean

    side = segment or USUAL
    estimator, total, clean = attempt(side)
    while not segment and total.segments < _ENOUGH and side > SMALLEST:
        estimator, total, clean = attempt(side := side // 2)
    if not total.segments:
        remedy = "; lower --segment" if side > SMALLEST else ""
        raise DataError(f"too small for a spectrum: no {side} × {side} segment is valid{remedy}")
    spectrum = total.spectrum(estimator.taper)
    if not segment and side == USUAL:
        side = _side_for_long_waves(clean, estimator, spectrum, longest)
    if side != estimator.taper.side:
        larger, total, _ = attempt(side)
        if total.segments:
            return larger, total.spectrum(larger.taper)
    return estimator, spectrum


def deviation_unit(tiles: Sequence[np.ndarray]) -> float:
    """Return a size typical of the values, by which single precision stays within its range."""
    return float(max(np.nanmax(np.abs(tile[::3, ::3]), initial=0) for tile in tiles)) or 1.0


def _side_for_long_waves(
    clean: Sequence[np.ndarray], usual: Estimator, its_spectrum: Spectrum, longest: float
) -> int:
    for side in (LARGEST, LARGEST // 2):
        probe = replace(usual, taper=Taper("hann", side))
        if (total := probe.sum_tiles(clean)).segments >= _ENOUGH:
            floor = resampled(find_floor(its_spectrum).power, side)
            peaks = find_peaks(Debiased(total.spectrum(probe.taper), floor), longest)
            wavelength = max((peak.wavelength for peak in peaks), default=0)
            return next((s for s in (USUAL, 2 * USUAL) if s >= FEWEST_CRESTS * wavelength), side)
    return USUAL
