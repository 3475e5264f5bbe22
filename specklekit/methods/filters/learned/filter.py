"""The learned filter."""

import numpy as np

from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.methods.common.gap_filling import fill_gaps
from specklekit.methods.filters.learned import network
from specklekit.methods.filters.window import Boxcar, Lee
from specklekit.methods.speckle.model import Speckle

_FILL_DEPTH = 12  # further into a gap, the network takes the ground as featureless
_WINDOW = 15  # holds enough speckle grains to have pixels both above and below the mean
_NO_SPECKLE = 0.05  # the share of negative pixels at which a window is left to Lee's filter


class Learned(BlockFilter):
    """A U-Net's estimate of the expected intensity, given the speckle's looks and correlation.

    It was trained to minimise the speckle likelihood T/μ + ln μ against the truth T, whose
    optimum is the mean, so it needs no correction for bias. `shape` is that of the scene.
    """

    halo = (network.REACH + 2 * _FILL_DEPTH,) * 2
    step = (network.LATTICE,) * 2
    block = (512, 688)
    bytes_per_pixel = 150

    def __init__(self, speckle: Speckle, shape: Pair, corner: Pair = (0, 0)):
        self.speckle, self.shape, self._corner = speckle, shape, corner

    def within(self, scene: tuple[int, int, int, int]) -> "Learned":
        return Learned(self.speckle, scene[2:], scene[:2])

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return self.estimate(padded, origin, self.speckle.looks)

    def estimate(self, padded: np.ndarray, origin: Pair, looks: float | np.ndarray) -> np.ndarray:
        """Filter a block whose looks may differ from pixel to pixel; `padded` is overwritten."""
        observed = _inside(padded, Learned.halo[0])
        if np.isnan(observed).all():
            return observed
        fill_gaps(padded, _FILL_DEPTH)
        seen = _inside(padded, 2 * _FILL_DEPTH)
        told = _inside(looks, 2 * _FILL_DEPTH) if isinstance(looks, np.ndarray) else looks
        rows, columns = (
            slice(max(first - first % network.LATTICE, 0), first + side)
            for first, side in zip(
                network.REACH + np.subtract(self._corner, origin), self.shape, strict=True
            )
        )
        result = network.estimate(seen, told, self.speckle.neighbour_correlation, (rows, columns))
        near = _inside(padded, Learned.halo[0] - _WINDOW // 2)
        if (negative := near < 0).any():
            # Noise was subtracted here and not put back, so this is no speckle. Lee keeps its mean.
            share = Boxcar(_WINDOW)(negative.astype(np.float32), (0, 0))
            plain = Lee(_WINDOW, self.speckle.looks)(np.ascontiguousarray(near), (0, 0))
            result += np.minimum(share / _NO_SPECKLE, 1) * (plain - result)
        # The network expects speckle, and would move the level of a constant or saturated area.
        result = np.clip(result, _extreme(np.fmin, near), _extreme(np.fmax, near))
        if np.max(looks) > network.MOST_LOOKS:
            # It took the speckle for stronger than it is, and so removed some of the scene.
            own = _inside(looks, Learned.halo[0]) if isinstance(looks, np.ndarray) else looks
            kept = 1 - np.sqrt(np.minimum(network.MOST_LOOKS / own, 1), dtype=np.float32)
            result = result + kept * (observed - result)
        return result


def beyond_training(speckle: Speckle) -> str | None:
    """Say how this speckle differs from all that the network was trained on, if it does."""
    if speckle.looks < network.FEWEST_LOOKS or speckle.looks > 1.25 * network.MOST_LOOKS:
        return (
            f"the learned filter was trained on 1 to {network.MOST_LOOKS:g} looks, not "
            f"{speckle.looks:.3g}; check --looks and --scale"
        )
    if (correlation := max(speckle.neighbour_correlation)) > network.MOST_CORRELATION:
        return (
            f"the learned filter was trained on speckle whose neighbours correlate by up to "
            f"{network.MOST_CORRELATION}, not {correlation:.2f}; reduce the image with "
            "multilook --spatial first"
        )
    return None


def _extreme(choose: np.ufunc, padded: np.ndarray) -> np.ndarray:
    """Return the least or greatest value of each whole window, by doubling its side."""
    side = 1
    while step := min(side, _WINDOW - side):
        padded = choose(padded[step:], padded[:-step])
        padded = choose(padded[:, step:], padded[:, :-step])
        side += step
    return padded


def _inside(plane: np.ndarray, margin: int) -> np.ndarray:
    return plane[margin:-margin, margin:-margin]
