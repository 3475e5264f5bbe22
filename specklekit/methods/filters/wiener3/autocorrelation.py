"""The biased 2-D autocorrelation of Guy (1995) section 2.4, and the extent of its noise spike."""

import numpy as np

from specklekit.methods.common import fft
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.speckle.spectral_floor import Floor
from specklekit.methods.spectra.taper import Taper

_NEGLIGIBLE = 0.07  # noise correlation below this lets too little through a predictor to matter


def cross_power(padded: np.ndarray, max_lag: int, shape: Pair) -> np.ndarray:
    """Return a block's part of the autocorrelation, as a transform of size `shape`.

    `padded` holds deviations from the mean, zero where missing, with a halo of `max_lag`.
    """
    core = padded[max_lag : len(padded) - max_lag, max_lag : padded.shape[1] - max_lag]
    product = fft.rfft2(padded, shape)
    product *= np.conj(fft.rfft2(core, shape))
    return product


def from_cross_power(total: np.ndarray, max_lag: int, shape: Pair) -> np.ndarray:
    """Return sums of products at each lag, zero lag at the centre, from summed `cross_power`."""
    scale = float(np.abs(total).max()) or 1.0
    sums = fft.irfft2(total / scale, shape)[: 2 * max_lag + 1, : 2 * max_lag + 1].astype(float)
    return scale * (sums + sums[::-1, ::-1]) / 2


def noise_extent(floor: Floor, taper: Taper) -> Pair:
    """Return c between rows and between columns: the last lag at which the noise is correlated.

    The thesis reads c by eye, where the spike meets the waves' slow curve. The spike is the
    spectrum's smooth floor, so the floor's own correlation gives c whatever the waves do.
    """
    down, across = (
        int(np.argmin([*(series / taper.overlap[1 : len(series) + 1] > _NEGLIGIBLE), False]))
        for series in (floor.between_rows, floor.between_columns)
    )
    return down, across
