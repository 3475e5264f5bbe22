"""One stage of collaborative filtering, for additive noise of known variance and correlation."""

import numpy as np

from specklekit.methods.common.aligned_arrays import aligned_zeros
from specklekit.methods.filters.nonlocal_filter.block_matching import STEP, Matcher
from specklekit.methods.filters.nonlocal_filter.shrinkage import filter_groups
from specklekit.methods.filters.nonlocal_filter.transform import PatchTransform
from specklekit.methods.speckle.model import Speckle


class Collaboration:
    """Match, shrink and aggregate.

    A patch serves in many groups, so it is transformed only once; and its estimates are summed as
    coefficients, and transformed back only once. Both wait in rings of the rows within reach.

    Parameters
    ----------
    speckle
        Gives the noise its correlation.
    strength
        As `filter_groups` takes it.
    members
        The most patches in a group: a power of two, from 4.
    radius
        Of the search, in pixels: a multiple of `STEP`.
    """

    def __init__(
        self,
        transform: PatchTransform,
        speckle: Speckle,
        strength: float,
        members: int,
        radius: int,
    ):
        self.transform, self.strength = transform, strength
        self.members, self.radius = members, radius
        #: How far a pixel's influence goes: to a reference, and on to another member.
        self.reach = 2 * radius + transform.side - 1
        covariance = transform.noise_covariance(speckle)
        # Where the sensor passes little speckle it passes little scene. Taking those coefficients
        # for clean would only let ripples through.
        covariance[0, 0] = np.maximum(covariance[0, 0], max(covariance[0, 0, 0], 1) ** 0.4)
        self._covariance = aligned_zeros(*covariance.shape)
        self._covariance[...] = covariance

    def __call__(
        self,
        noisy: np.ndarray,
        guide: np.ndarray,
        variance: np.ndarray,
        pilot: np.ndarray | None = None,
    ) -> np.ndarray:
        """Filter by thresholds, or by Wiener gains from a pilot.

        All are float32 planes of one shape, whose first pixel is on the lattice of references.
        Patches are matched on the guide, which must be NaN wherever another plane is. Only those
        without NaN are used, and a pixel that lies in none stays as it is.
        """
        side, radius, result = self.transform.side, self.radius, noisy.copy()
        if (box := _bounds(~np.isnan(guide))) is None:
            return result
        shape = result[box].shape
        margins = [(radius, radius + max(-size % STEP, side - size)) for size in shape]

        def padded(plane: np.ndarray) -> np.ndarray:
            return np.pad(plane[box], margins, constant_values=np.nan)

        layers = [np.nan_to_num(padded(plane)) for plane in (noisy, pilot) if plane is not None]
        matcher = Matcher(padded(guide), side, radius, self.members)
        known = np.where(np.isnan(guide), guide, variance)
        noise = _correlate(padded(known), np.full(side, 1 / side))
        total, weights = self._aggregate(layers, matcher, noise)

        inside = tuple(slice(radius, radius + size) for size in shape)
        cover = _correlate(np.pad(weights, side - 1), self.transform.window)[inside]
        np.divide(total[inside], cover, out=result[box], where=cover > 0)
        return result

    def _aggregate(
        self, layers: list[np.ndarray], matcher: Matcher, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of all weighted patch estimates, and the weight at each position."""
        side, radius, (rows, columns) = self.transform.side, self.radius, noise.shape
        ring = 2 * radius + 1
        spectra = aligned_zeros(len(layers), ring, columns + 1, side * side)
        sums = aligned_zeros(ring, columns + 1, side * side)
        work = aligned_zeros(3, self.members, side * side)
        shrinkage = self._covariance, self.strength
        total, weights = np.zeros_like(layers[0]), np.zeros_like(noise)

        for entering in range(rows + ring - 1):
            row, leaving = entering - radius, entering - 2 * radius
            if entering < rows:
                for layer, spectrum in zip(layers, spectra[:, entering % ring], strict=True):
                    self.transform.analyse(layer[entering : entering + side], spectrum)
            if radius <= row < rows - radius and row % STEP == 0:
                corners, counts = matcher.groups(row)
                counts[np.isnan(noise[row, matcher.columns])] = 0
                filter_groups(corners, counts, spectra, noise, *shrinkage, work, sums, weights)
            if leaving >= 0:
                total[leaving : leaving + side] += self.transform.synthesise(sums[leaving % ring])
                sums[leaving % ring] = 0
        return total, weights


def _bounds(valid: np.ndarray) -> tuple[slice, ...] | None:
    """Return the least box that holds every valid pixel and starts on the lattice."""
    spans = [np.flatnonzero(valid.any(axis=axis)) for axis in (1, 0)]
    if not spans[0].size:
        return None
    return tuple(slice(span[0] - span[0] % STEP, span[-1] + 1) for span in spans)


def _correlate(plane: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Correlate along both axes, wherever the taps lie wholly inside."""
    for _ in range(2):
        length = len(plane) - len(taps) + 1
        total = np.zeros_like(plane[:length])
        for i, tap in enumerate(taps):
            total += float(tap) * plane[i : i + length]
        plane = total.T
    return plane
