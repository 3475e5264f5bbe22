"""The multi-temporal filter of Quegan and Yu (2001): J_k = (m_k / N) Σ I_i / m_i.

I_i is the intensity of date i, and m_i its mean over a window. N counts the dates that have the
pixel.
"""

from collections.abc import Iterable

import numpy as np

from specklekit.methods.filters.window import Boxcar
from specklekit.methods.speckle.model import Speckle

# Where subtracted noise leaves a mean near zero, dividing by it would spoil every other date.
_LEAST_MEAN = 0.5  # of the mean magnitude; without negative values, the two are equal


def shared_detail(dates: Iterable[np.ndarray], size: int) -> np.ndarray:
    """Return the mean of I_i / m_i, from blocks with a halo of half the window."""
    window = Boxcar(size)
    total = count = np.zeros(())
    for padded in dates:
        intensity, mean = window.core(padded), window(padded, (0, 0))
        magnitude = window(abs(padded), (0, 0)) if (padded < 0).any() else mean
        usable = (mean > _LEAST_MEAN * magnitude) & ~np.isnan(intensity)
        total = total + np.divide(intensity, mean, out=np.zeros_like(mean), where=usable)
        count = count + usable
    return np.where(count > 0, total / np.maximum(count, 1), 1).astype(np.float32)


def filter_date(padded: np.ndarray, detail: np.ndarray, size: int) -> np.ndarray:
    """Return J_k for a block of one date, given with its halo."""
    return Boxcar(size)(padded, (0, 0)) * detail


def effective_looks(speckle: Speckle, dates: int, size: int) -> float:
    """Return L N M / (N + M − 1), where M is the window's number of independent pixels."""
    window = speckle.looks_of_window(size) / speckle.looks
    return speckle.looks * dates * window / (dates + window - 1)
