"""Choosing, from a sample of a scene, how its spectra are to be taken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit._errors import DataError
from specklekit.methods.spectra.backdrop import Backdrop
from specklekit.methods.spectra.debias import Debiased, find_floor
from specklekit.methods.spectra.peaks import find_peaks
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import PowerSum, Spectrum, sum_periodograms

SMALLEST = 16
USUAL = 128
LARGEST = 512  # that is chosen unasked; tiles of a sample should be this large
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
        """The margin that `sum_block` needs about its segments."""
        return self.backdrop.reach if self.backdrop else 0

    def sum_block(self, block: np.ndarray) -> PowerSum:
        """Sum the periodograms within a block's margin. The block is overwritten."""
        return self.sum_clean(self.clean(block))

    def clean(self, block: np.ndarray) -> np.ndarray:
        """Return the block without its margin, and with ships and shores missing."""
        if self.backdrop is None:
            return block
        return self.backdrop.sea_only(block)[self.reach : -self.reach, self.reach : -self.reach]

    def sum_clean(self, block: np.ndarray) -> PowerSum:
        """Sum the periodograms of a part of what `clean` returned."""
        return sum_periodograms(block, self.taper, self.unit, skip_shores=self.backdrop is not None)

    def sum_tiles(self, tiles: Sequence[np.ndarray]) -> PowerSum:
        """Sum over the tiles of a sample, each taken as an image of its own."""
        usable = (tile for tile in tiles if min(tile.shape) >= self.taper.side)
        padded = (np.pad(tile, self.reach, constant_values=np.nan) for tile in usable)
        return sum(map(self.sum_block, padded), PowerSum())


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

    def attempt(side: int) -> tuple[Estimator, PowerSum]:
        plain = Estimator(Taper(taper, side), unit)
        everything = plain.sum_tiles(tiles)
        if unit is None and everything.segments:
            screened = Estimator(plain.taper, None, Backdrop.measure(tiles, side))
            if (sea := screened.sum_tiles(tiles)).segments >= everything.segments / 5:
                return screened, sea
        return plain, everything

    side = segment or USUAL
    estimator, total = attempt(side)
    while not segment and total.segments < _ENOUGH and side > SMALLEST:
        estimator, total = attempt(side := side // 2)
    if not total.segments:
        remedy = "; lower --segment" if side > SMALLEST else ""
        raise DataError(f"too small for a spectrum: no {side} × {side} segment is valid{remedy}")
    if (
        not segment
        and side == USUAL
        and (side := _side_for_long_waves(tiles, estimator, longest)) > USUAL
    ):
        larger, its_total = attempt(side)
        estimator, total = (larger, its_total) if its_total.segments else (estimator, total)
    return estimator, total.spectrum(estimator.taper)


def deviation_unit(tiles: Sequence[np.ndarray]) -> float:
    """Return a size typical of the values, by which single precision stays within its range."""
    return float(max(np.nanmax(np.abs(tile[::3, ::3]), initial=0) for tile in tiles)) or 1.0


def _side_for_long_waves(tiles: Sequence[np.ndarray], usual: Estimator, longest: float) -> int:
    for side in (LARGEST, LARGEST // 2):
        probe = Estimator(Taper("hann", side), usual.unit, usual.backdrop)
        if sum(min(tile.shape) >= side for tile in tiles) * (LARGEST // side) ** 2 < _ENOUGH:
            continue
        if (total := probe.sum_tiles(tiles)).segments >= _ENOUGH:
            spectrum = total.spectrum(probe.taper)
            peaks = find_peaks(Debiased(spectrum, find_floor(spectrum).power), longest)
            wavelength = max((peak.wavelength for peak in peaks), default=0)
            sides = (s for s in (USUAL, 2 * USUAL) if s >= FEWEST_CRESTS * wavelength)
            return next(sides, side)
    return USUAL
