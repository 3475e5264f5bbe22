"""The filter's gain at each wavenumber."""

import numpy as np

from specklekit.compiled import flat, inline, kernel
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.bins import bin_radius
from specklekit.methods.spectra.debias import floor_height
from specklekit.methods.spectra.smoothing import blur, blur_once
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.waves.peaks import chance_ratio

_DEVIATIONS = 4.2, 5.5  # from which a bin begins to count, and at which it counts in full
_MISFIT = 0.1  # of the floor, relative to itself plus as much of its top
_WIDE = 3  # passes of the blur that `_fill_gain` makes, for bins that stand out only together
# Towards the sampling limit, compression and resampling bend the floor out of its separable shape.
# What they leave above it is speckle, and would come out as a fine mesh.
_FINE = 1 / 6, 1 / 4  # cycles per pixel, over which the further allowance sets in
_FINE_MISFIT = 2.0
_FALLEN = 0.45, 0.7  # the floor there, over its top; a flat floor has been through no such thing
_MEAN_BINS = [0, 0, 0, 1, -1], [0, 1, -1, 0, 0]  # these pass whole, so that the local mean stays


class WienerGain:
    """S / (S + N), with S the power above the floor N, kept only where it is significant.

    Bins that stand out alone keep their own value, so a sharp swell keeps a narrow band. The rest
    are smoothed, and kept where they stand out together or lie on the skirt of bins that do.
    """

    def __init__(
        self, floor: np.ndarray, taper: Taper, follow_floor: bool, passband: np.ndarray | None
    ):
        self.floor = np.ascontiguousarray(np.maximum(floor, 1e-12), np.float32)
        self.follow_floor, self.passband = follow_floor, passband
        self._yardstick = self.floor + np.float32(_MISFIT * self.floor.max())
        fine = np.interp(bin_radius(taper.side) / taper.side, _FINE, (0, 1))
        bent = np.interp(self.floor[fine == 1].mean() / self.floor.max(), _FALLEN, (1, 0))
        self._allowance = (_FINE_MISFIT * bent * fine**2).astype(np.float32)
        self._smoothing_gains = 1, taper.smoothing_gain(_WIDE)

    def from_pairs(self, power: np.ndarray, energy: float, averages: float) -> None:
        """Replace the summed power of segment pairs, whose tapers have `energy`, by the gain."""
        even, work = np.empty_like(power), np.empty((5, *power.shape), np.float32)
        _even_part(power, np.float32(1 / energy), even)
        height = floor_height(even, self.floor, averages) if self.follow_floor else 1
        bounds = [
            max(chance_ratio(averages * more, z) - 1, _MISFIT * z / 3)
            for more in self._smoothing_gains
            for z in _DEVIATIONS
        ]
        _fill_gain(
            *(even, np.float32(1 / max(height, 1e-12)), self.floor, self._yardstick),
            *(self._allowance, np.array(bounds, np.float32), work, power),
        )
        if self.passband is not None:
            power *= self.passband
        power[_MEAN_BINS] = 1


@kernel
def _even_part(power: np.ndarray, scale: np.float32, even: np.ndarray) -> None:
    """Average each bin with its mirror image, which takes out what a pair's two parts share."""
    side, half = len(power), scale * np.float32(0.5)
    for i in range(side):
        row, mirror, out = power[i], power[-i], even[i]
        out[0] = half * (row[0] + mirror[0])
        for j in range(1, side):
            out[j] = half * (row[j] + mirror[side - j])


@kernel
def _fill_gain(
    power: np.ndarray,
    scale: np.float32,
    floor: np.ndarray,
    yardstick: np.ndarray,
    allowance: np.ndarray,
    bounds: np.ndarray,
    work: np.ndarray,
    gain: np.ndarray,
) -> None:
    """`scale` brings the power to the floor's height; `bounds` are for lone bins and for groups."""
    zero, one = np.float32(0), np.float32(1)
    sharp, rest, smooth, wide = flat(work[0]), flat(work[1]), flat(work[2]), flat(work[3])
    found, skirt = rest, wide  # each takes the place of a plane that is done with
    excess, noise, unit = flat(power), flat(floor), flat(yardstick)
    more, out = flat(allowance), flat(gain)
    lone, lone_slope = bounds[0], one / (bounds[1] - bounds[0])
    group, group_slope = bounds[2], one / (bounds[3] - bounds[2])
    for k in range(len(out)):
        excess[k] = (scale * excess[k] - noise[k]) / unit[k]
        sharp[k] = min(max((excess[k] - more[k] * (one + lone) - lone) * lone_slope, zero), one)
        rest[k] = excess[k] * (one - sharp[k])
    blur_once(work[1], work[2])
    _blur_twice(work[2], work[4], work[3])
    for k in range(len(out)):
        belief = min(max((wide[k] - more[k] - group) * group_slope, zero), one)
        found[k] = sharp[k] + (one - sharp[k]) * belief
    _blur_twice(work[1], work[4], work[3])
    for k in range(len(out)):
        spread = min(np.float32(3) * skirt[k], one) * max(smooth[k], zero)
        signal = (sharp[k] * excess[k] + (one - sharp[k]) * spread) * unit[k]
        out[k] = signal / (signal + noise[k])


@inline
def _blur_twice(values: np.ndarray, between: np.ndarray, blurred: np.ndarray) -> None:
    blur_once(values, between)
    blur_once(between, blurred)


def passband(
    side: int,
    coarseness: tuple[float, float],
    geometry: PixelGeometry | None,
    shortest: float,
    longest: float,
) -> np.ndarray:
    """Return weights in `fft2` layout that keep some wavelengths: metres, or else pixels.

    Those pixels are the file's, of which the spectrum's own span `coarseness`. The edges are
    soft by a bin, since sharp ones would ring.
    """
    frequency = np.stack(np.meshgrid(*[np.fft.fftfreq(side)] * 2, indexing="ij"), axis=-1)
    frequency /= coarseness
    cycles = np.linalg.norm(geometry.wave_vector(frequency) if geometry else frequency, axis=-1)
    inside = (cycles * shortest <= 1) & (cycles * longest >= 1)
    return np.minimum(2 * blur(inside.astype(np.float32), 1), 1)
