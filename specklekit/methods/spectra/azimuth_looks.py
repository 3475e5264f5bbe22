"""Azimuth looks: the same sea, seen a moment apart and through independent speckle.

Arrays here have azimuth on their first axis. A target's Doppler falls as the radar passes it, so
the look of the highest frequency is the earliest.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.methods.common import fft
from specklekit.methods.multilook.axis_spectrum import LONGEST_LINE, AxisSpectrum, measure_spectrum
from specklekit.methods.spectra.taper import Taper
from specklekit.system.errors import DataError

_FEWEST_BINS = 3  # of a segment's spectrum, in one look
_LEAST_SUPPORT = 0.6  # of a look's response on valid pixels
_SWEEP_LAG = 16  # rows: tells sweeps of up to 1/32 cycle a row, twice that of Sentinel-1 EW
_LEAST_SWEEP = 3e-4
_PIECE = 64  # pixels each way, over which a moving band has one centre
_SEAM = 0.2  # cycles per pixel between the centres of a segment's halves


@dataclass(frozen=True)
class AzimuthBand:
    """Where the azimuth spectrum lies.

    Attributes
    ----------
    sweep
        None for a band that stays in place. Else its centre climbs by these cycles per pixel from
        row to row, as in a TOPS burst that is not deramped, and is found anew in each segment.
    """

    spectrum: AxisSpectrum
    sweep: float | None = None

    @classmethod
    def measure(
        cls, tiles: Sequence[np.ndarray], centre: float | None, bandwidth: float | None
    ) -> "AzimuthBand":
        """Measure what is not given. A given centre is taken to stay in place."""
        pieces = [
            np.nan_to_num(tile[row : row + _PIECE, column : column + _PIECE])
            for tile in tiles
            for row in range(0, len(tile) - _PIECE + 1, _PIECE)
            for column in range(0, tile.shape[1], _PIECE)
        ]
        pieces = [piece for piece in pieces if np.count_nonzero(piece) > 0.9 * piece.size]
        pieces = pieces[:: 1 + len(pieces) // 200]
        if centre is not None or (sweep := _sweep(pieces)) is None:
            lines = [tile[:LONGEST_LINE].T for tile in tiles]
            return cls(measure_spectrum(lines, centre, bandwidth))
        lines = []
        for piece in pieces:
            piece = piece * _dechirp(sweep, _PIECE)
            found = _band_centre(np.mean(np.abs(np.fft.fft(piece, axis=0)) ** 2, axis=1))
            lines.append(piece.T * np.exp(-2j * np.pi * found * np.arange(_PIECE)))
        return cls(measure_spectrum(lines, 0.0, bandwidth), sweep)


@dataclass(frozen=True, eq=False)
class Looks:
    """Cuts the band into `count` looks that do not overlap, and so share no speckle.

    With `reverse`, the look of the lowest frequency is the earliest.
    """

    band: AzimuthBand
    taper: Taper
    count: int
    reverse: bool = False

    def __post_init__(self) -> None:
        if self.bins < _FEWEST_BINS:
            raise DataError(
                f"its azimuth band is too narrow for {self.count} looks in segments of "
                f"{self.taper.side} pixels"
            )

    @property
    def bins(self) -> int:
        """The width of a look, and the step from one to the next, in bins of a segment."""
        return int(self.band.spectrum.bandwidth * self.taper.side / self.count + 1e-6)

    @property
    def width(self) -> float:
        """The same in cycles per pixel."""
        return self.bins / self.taper.side

    @property
    def rows(self) -> int:
        """The samples that hold a tapered look's intensity, along a segment."""
        return min(fft.fast_length(2 * self.bins + 4), self.taper.side)

    def intensities(self, strip: np.ndarray) -> np.ndarray:
        """Return the looks of one segment's rows, earliest first, each of `rows` samples.

        The transform wraps round, but only where the segment's taper has died away.
        """
        missing = np.isnan(strip)
        strip = np.where(missing, 0, strip) if missing.any() else strip
        if self.band.sweep is None:
            inside = fft.fft(strip, (0,))[self._bins % self.taper.side]
        else:
            inside = self._follow(strip * _dechirp(self.band.sweep, len(strip)))
        spectra = np.zeros((self.count, self.rows, strip.shape[1]), np.complex64)
        spectra[:, : self.bins] = inside * self._gains
        fields = fft.ifft(spectra, (1,))
        looks = np.square(fields.real) + np.square(fields.imag)
        if len(gaps := np.flatnonzero(missing.any(axis=0))):
            support = 1 - self._spread @ missing[:, gaps].astype(np.float32)
            looks[:, :, gaps] /= np.where(support > _LEAST_SUPPORT, support, np.nan)
        return looks

    def _follow(self, strip: np.ndarray) -> np.ndarray:
        """Return the looks' bins about the centre that each few columns have."""
        side, spectra = self.taper.side, fft.fft(strip, (0,))
        inside = np.empty((*self._bins.shape, strip.shape[1]), np.complex64)
        for first in range(0, strip.shape[1], self.taper.hop):
            part = slice(first, first + self.taper.hop)
            centre = _band_centre(np.mean(np.abs(spectra[:, part]) ** 2, axis=1))
            inside[..., part] = spectra[(self._bins + round(centre * side)) % side, part]
            early, late = (half.sum() for half in np.array_split(_turns(strip[:, part]), 2))
            if abs(np.angle(early * late.conjugate())) > 2 * np.pi * _SEAM:
                inside[..., part] = np.nan  # two bursts meet, whose looks do not go together
        return inside

    @functools.cached_property
    def _bins(self) -> np.ndarray:
        """The signed bins of each look, the earliest look first."""
        total = self.count * self.bins
        first = round(self.band.spectrum.centre * self.taper.side - (total - 1) / 2)
        rising = first + np.arange(total).reshape(self.count, self.bins)
        return rising if self.reverse else rising[::-1]

    @functools.cached_property
    def _gains(self) -> np.ndarray:
        """Flatten the band, so that all looks have one response and lie equally far apart."""
        spectrum = self.band.spectrum
        gains = spectrum.flattening(spectrum.position(self._bins / self.taper.side))
        return (gains * self.rows / self.taper.side).astype(np.float32)[..., None]

    @functools.cached_property
    def _spread(self) -> np.ndarray:
        """The share of each of a look's samples that comes from each row."""
        side = self.taper.side
        apart = np.subtract.outer(np.arange(self.rows) * side / self.rows, np.arange(side))
        shares = np.sinc(self.width * ((apart + side / 2) % side - side / 2)) ** 2
        return (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)


def _turns(values: np.ndarray) -> np.ndarray:
    """Return each row's correlation with the last, whose phase is 2π times the band's centre."""
    phase = np.sign(values)  # so that a ship counts no more than the sea
    return np.sum(phase[1:] * phase[:-1].conj(), axis=1)


def _sweep(pieces: Sequence[np.ndarray]) -> float | None:
    """Return the band's climb from row to row, or None if it has one centre everywhere."""
    if not pieces:
        return None
    turns = np.array([_turns(piece) for piece in pieces])
    products = turns[:, _SWEEP_LAG:] * turns[:, :-_SWEEP_LAG].conj()
    if abs(products.sum()) < 5 * np.linalg.norm(products):
        return None  # a full, flat band shows no centre
    sweep = float(np.angle(products.sum()) / (2 * np.pi * _SWEEP_LAG))
    centres = turns.sum(axis=1)
    steady = abs(centres.sum()) > 0.8 * np.abs(centres).sum()
    return None if steady and abs(sweep) < _LEAST_SWEEP else sweep


def _dechirp(sweep: float, rows: int) -> np.ndarray:
    return np.exp(-1j * np.pi * sweep * (np.arange(rows)[:, None] - rows / 2) ** 2).astype("c8")


def _band_centre(power: np.ndarray) -> float:
    """Go by the logarithm, which the empty gap rules. A land's ghost would pull a centroid."""
    logs = np.log(power.astype(float) + 1e-4 * power.mean() + 1e-300)
    return float(np.angle(np.fft.ifft(logs)[1]) / (2 * np.pi))
