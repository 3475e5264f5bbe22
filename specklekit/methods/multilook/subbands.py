"""The filters that cut one axis into looks, and what they do to speckle and to a point."""

import math
from collections.abc import Sequence

import numpy as np

from specklekit.methods.multilook.axis_spectrum import AxisSpectrum
from specklekit.methods.multilook.theory import BEST_SHIFT, Split
from specklekit.system.errors import DataError

_LOBES = 12  # a kernel's reach, in resolution cells of its look
_LONGEST_REACH = 1024
_COARSEST_CELL = 256  # pixels
_CORE_ENERGY = 0.999
_MOST_LOOKS = 256


class SubBands:
    """One finite kernel for each look: its window, times the gain that flattens the band.

    Finite kernels let a scene be cut into blocks anywhere, and cannot wrap a target round.

    Attributes
    ----------
    cell
        1 / Wᵢ: the pixels between independent samples of a look.
    kernels
        One row for each look, scaled so that the looks' mean intensity is the input's.
    """

    def __init__(self, spectrum: AxisSpectrum, split: Split):
        self.spectrum, self.split = spectrum, split
        self.cell = split.nominal_loss / spectrum.bandwidth
        if self.cell > _COARSEST_CELL:
            raise DataError(
                f"each look would blur over {self.cell:.0f} pixels, past the limit of "
                f"{_COARSEST_CELL}; lower --looks or --shift"
            )
        self.reach = min(math.ceil(_LOBES * self.cell), _LONGEST_REACH)
        # Responses are kept on a grid that ascends through the band, with the centre in its middle.
        bins = max(2048, 1 << (8 * self.reach).bit_length())
        self.frequency = spectrum.centre + (np.arange(bins) + 0.5) / bins - 0.5
        self._power = spectrum.power_at(self.frequency)

        position = spectrum.position(self.frequency)
        wanted = split.windows(position) * spectrum.flattening(position)
        lags = np.arange(-self.reach, self.reach + 1)
        fade = np.sin(np.pi / 2 * np.minimum(3 * (1 - np.abs(lags) / (self.reach + 1)), 1)) ** 2
        impulses = np.zeros(wanted.shape, complex)
        impulses[:, lags] = np.fft.ifft(wanted)[:, lags] * fade
        responses = np.fft.fft(impulses).real
        gain = np.sqrt(self._power.mean() / np.mean(responses**2 * self._power))
        self.responses = gain * responses
        self.kernels = gain * impulses[:, lags] * self._carrier(lags)

    @property
    def decimation(self) -> int:
        """The coarsest whole step that still samples each resolution cell."""
        return math.floor(1.02 * self.cell)  # a measured bandwidth is no more exact than this

    @property
    def noise_gain(self) -> float:
        """The factor on the level of white noise, which fills the spectrum beyond the band too."""
        return float(np.mean(self.responses**2))

    def predicted_looks(self, decimation: int = 1) -> float:
        """Return the equivalent looks on uniform speckle, by eqs 5 to 7.

        The coherences are those of these filters on the measured spectrum, so on a flat band this
        is eq. 9. Averaging `decimation` pixels adds the coherences between neighbours to the sum.
        """
        variance = 0.0
        for lag in range(decimation):
            delayed = self._power * np.exp(2j * np.pi * lag * self.frequency)
            covariance = (self.responses * delayed) @ self.responses.T
            pairs = 2 * (decimation - lag) if lag else decimation
            variance += pairs * np.sum(np.abs(covariance) ** 2)
        return float((decimation * np.sum(self.responses**2 * self._power)) ** 2 / variance)

    def point_responses(self, decimation: int = 1) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return a point's intensity against the distance in input pixels, before and after."""
        noise = self.spectrum.noise  # a point has the speckle's spectrum, but none of its noise
        point = np.sqrt(np.where(self._power > 1.5 * noise, self._power - noise, 0))
        fine = math.ceil(32 / self.cell)
        after = _point_intensity(self.responses * point, fine)
        shifts = fine * np.arange(decimation) - fine * (decimation - 1) // 2
        after = np.sum([np.roll(after, shift) for shift in shifts], axis=0)
        return [
            ((np.arange(len(intensity)) - len(intensity) // 2) / samples, intensity)
            for intensity, samples in ((_point_intensity(point[None], 32), 32), (after, fine))
        ]

    def widths(self, decimation: int = 1) -> tuple[float, float]:
        """Return a point's −3 dB width in input pixels, before and after."""
        before, after = (
            _half_power_width(intensity) * float(pixels[1] - pixels[0])
            for pixels, intensity in self.point_responses(decimation)
        )
        return before, after

    def true_loss(self, decimation: int = 1) -> float:
        """Return how many times wider a point becomes, taper and averaging included."""
        before, after = self.widths(decimation)
        return after / before

    def tap_covariance(self) -> np.ndarray:
        """Return Q such that mᵀQm is the share of the mean intensity left by a mask m.

        It spans the kernels' core only: missing pixels further off take next to nothing.
        """
        energy = np.sum(np.abs(self.kernels[:, self.reach :]) ** 2, axis=0)
        energy[1:] *= 2
        core = int(np.searchsorted(np.cumsum(energy), _CORE_ENERGY * energy.sum()))
        taps = self.kernels[:, self.reach - core : self.reach + core + 1]
        lags = np.arange(-2 * core, 2 * core + 1)
        correlation = np.fft.ifft(self._power)[lags] * self._carrier(lags)
        index = np.arange(2 * core + 1)
        covariance = ((taps.T @ taps.conj()) * correlation[2 * core + index - index[:, None]]).real
        return covariance / covariance.sum()

    def _carrier(self, lags: np.ndarray) -> np.ndarray:
        """Return the phase that moves an inverse FFT of the grid to its true frequencies."""
        return np.exp(2j * np.pi * self.frequency[0] * lags)


def split_for_loss(
    spectra: Sequence[AxisSpectrum],
    loss: float,
    taper: str,
    looks: int | None = None,
    shift: float | None = None,
    decimate: bool = False,
) -> Split:
    """Return the split whose true loss, as a mean over the axes, comes closest below `loss`.

    It keeps `looks` or `shift` if one is given, and otherwise a shift near the paper's best.
    """

    def split_at(nominal: float) -> Split:
        if shift is not None:
            return Split(min(1 + math.floor((nominal - 1) / shift), _MOST_LOOKS), shift, taper)
        count = looks or max(2, 1 + round((nominal - 1) / BEST_SHIFT))
        return Split(count, (nominal - 1) / max(count - 1, 1), taper)

    def true_loss(nominal: float) -> float:
        axes = [SubBands(spectrum, split_at(nominal)) for spectrum in spectra]
        losses = [axis.true_loss(axis.decimation if decimate else 1) for axis in axes]
        return math.prod(losses) ** (1 / len(losses))

    low = 1.0
    high = min(2 * loss, _COARSEST_CELL * min(spectrum.bandwidth for spectrum in spectra))
    if (least := true_loss(low)) > loss + 0.005:
        remedy = "" if taper == "boxcar" else ", or use --taper boxcar"
        raise DataError(
            f"the {taper} taper alone costs {least:.2f} in resolution; "
            f"raise --resolution-loss to {math.ceil(100 * least) / 100:g} or more{remedy}"
        )
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if true_loss(middle) <= loss else (low, middle)
    return split_at(low)


def _point_intensity(spectra: np.ndarray, fine: int) -> np.ndarray:
    """Return the summed intensity of some point responses, `fine` samples to a pixel."""
    fields = np.fft.ifft(spectra, fine * spectra.shape[1])
    return np.fft.fftshift(np.sum(np.abs(fields) ** 2, axis=0))


def _half_power_width(intensity: np.ndarray) -> float:
    peak = int(intensity.argmax())
    half, width = intensity[peak] / 2, 0.0
    for flank in (intensity[peak:], intensity[peak::-1]):
        below = int(np.argmax(flank < half))
        width += below - (half - flank[below]) / (flank[below - 1] - flank[below])
    return float(width)
