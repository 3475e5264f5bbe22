"""Cutting an image into square patches."""

import numpy as np


def cut_patches(image: np.ndarray, side: int, hop: int | None = None) -> np.ndarray:
    """Return the whole patches of an image, `hop` pixels apart, stacked along a first axis."""
    if min(image.shape) < side:
        return np.empty((0, side, side), image.dtype)
    hop = hop or side
    windows = np.lib.stride_tricks.sliding_window_view(image, (side, side))
    return windows[::hop, ::hop].reshape(-1, side, side)
