"""Summing the products of azimuth looks' transforms over overlapping segments."""

from dataclasses import dataclass

import numpy as np

from specklekit.compiled import kernel
from specklekit.methods.common import fft
from specklekit.methods.spectra.azimuth_looks import Looks
from specklekit.methods.spectra.bins import whole_plane
from specklekit.methods.spectra.cross import CrossSpectrum
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import LEAST_COVER, cut_segments, is_shore

_BATCH_PIXELS = 1 << 18


@dataclass(frozen=True)
class CrossSum:
    """Products of the looks' transforms, summed on `rfft2`'s half plane. Blocks' sums add up."""

    products: np.ndarray | float = 0.0
    cover: float = 0.0

    def __add__(self, other: "CrossSum") -> "CrossSum":
        return CrossSum(self.products + other.products, self.cover + other.cover)

    def spectrum(self, looks: Looks, azimuth_axis: int) -> CrossSpectrum:
        """Return the mean, which needs at least one segment."""
        side, profile = looks.taper.side, looks.taper.profile
        energy = self.cover * (float(profile @ profile) * looks.rows / side) ** 2
        half = np.zeros((6, side, side // 2 + 1))
        half[:, np.fft.fftfreq(looks.rows, 1 / looks.rows).round().astype(int)] = self.products
        planes = whole_plane(half / energy, side)
        planes[4:, :, side // 2 + 1 :] *= -1  # the imaginary parts are odd
        if azimuth_axis:
            planes = np.ascontiguousarray(planes.transpose(0, 2, 1))
        neighbour, outer = planes[2:4] + 1j * planes[4:]
        return CrossSpectrum(
            planes[0], planes[1], neighbour, outer, self.cover, looks, azimuth_axis
        )


def sum_cross(block: np.ndarray, looks: Looks, *, skip_shores: bool = False) -> CrossSum:
    """Sum over the whole segments of a complex block, which has azimuth on its first axis."""
    side, hop, rows = looks.taper.side, looks.taper.hop, looks.rows
    down, across = Taper(looks.taper.name, rows).profile, looks.taper.profile
    energy = float(down @ down) * float(across @ across) * rows * side
    starts = np.arange(0, block.shape[1] - side + 1, hop)
    total, cover = np.zeros((6, rows, side // 2 + 1)), 0.0
    most = max(1, min(len(starts), _BATCH_PIXELS // side**2))
    for top in range(0, len(block) - side + 1, hop):
        for first in range(0, len(starts), most):
            lefts = starts[first : first + most]
            strip = block[top : top + side, lefts[0] : lefts[-1] + side]
            if np.isnan(strip[::4, ::4]).all():
                continue
            corners = np.stack([0 * lefts, lefts - lefts[0]], axis=1)
            batch = np.empty((looks.count, len(lefts), rows, side), np.float32)
            pairs = zip(looks.intensities(strip), batch, strict=True)
            covers = np.min(
                [cut_segments(look, corners, down, across, 0.0, out) for look, out in pairs],
                axis=0,
            )
            spectra, used = fft.rfft2(batch), covers >= LEAST_COVER
            if skip_shores:
                used &= ~is_shore(spectra[..., :3].mean(axis=0), side, energy)
            _add_products(spectra.reshape(looks.count, len(used), -1), used, total.reshape(6, -1))
            cover += float(covers[used].sum())
    return CrossSum(total, cover)


@kernel
def _add_products(bins: np.ndarray, used: np.ndarray, sums: np.ndarray) -> None:
    """Add the single and pooled power, two cross-spectra's real parts, and their imaginary ones."""
    count = len(bins)
    for segment in range(len(used)):
        for k in range(sums.shape[1] if used[segment] else 0):
            first = last = pooled = bins[0, segment, k]
            single, near = first.real**2 + first.imag**2, np.complex64(0)
            for look in range(1, count):
                value = bins[look, segment, k]
                single += value.real**2 + value.imag**2
                pooled, near, last = pooled + value, near + last * value.conjugate(), value
            far = first * last.conjugate()
            sums[0, k] += single / count
            sums[1, k] += (pooled.real**2 + pooled.imag**2) / count**2
            sums[2, k] += near.real / (count - 1)
            sums[3, k] += far.real
            sums[4, k] += near.imag / (count - 1)
            sums[5, k] += far.imag
