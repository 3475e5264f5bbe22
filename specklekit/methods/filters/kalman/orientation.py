"""Models that each suit one direction of edges, and the blend of their estimates."""

import numpy as np

from specklekit import compiled
from specklekit.compiled import scratch
from specklekit.methods.filters.kalman.ar_model import FREQUENCIES
from specklekit.methods.filters.kalman.half_resolution import (
    empty_halves,
    shrink,
    smooth_half,
    stretch,
)
from specklekit.methods.filters.kalman.normalisation import Frame

#: The scan direction for gradients at 0°, 45°, 90° and 135° from the columns' axis to the rows'.
DIRECTIONS = ((-1, -1), (-1, 1), (1, -1), (1, 1))

_ANISOTROPY = 6.0
_WHITE_FLOOR = 0.02  # keeps an oriented model's poles away from the unit circle
_TENSOR_SIGMA = 2.5
_FAINT_GRADIENT = 0.012  # squared, over the noise's variance: below this there is no direction


def oriented(spectrum: np.ndarray, turn: int) -> np.ndarray:
    """Weaken the wavenumbers that do not point along `turn` × 45°."""
    angle = turn * np.pi / 4
    down, right = np.meshgrid(2 * np.pi * FREQUENCIES, 2 * np.pi * FREQUENCIES, indexing="ij")
    # Periodic stand-ins for the squared wavenumber, and for its part along the angle.
    whole = np.sin(down / 2) ** 2 + np.sin(right / 2) ** 2
    along = (np.sin(angle) * np.sin(down / 2)) ** 2 + (np.cos(angle) * np.sin(right / 2)) ** 2
    along += np.sin(2 * angle) * np.sin(down) * np.sin(right) / 4
    weakened = spectrum / (1 + _ANISOTROPY * (whole - along) / (along + 0.01))
    return weakened + _WHITE_FLOOR * weakened.mean()


def blend(
    estimates: list[np.ndarray], scene: np.ndarray, variance: np.ndarray, frame: Frame
) -> np.ndarray:
    """Weight each oriented estimate by how well it suits the scene's structure tensor.

    `variance`, the noise's, is a half. The result is out of the estimates' `frame`, and takes the
    first one's place.
    """
    products = empty_halves(3, scene)
    _gradient_products(scene, products)
    size, cosine, sine = (smooth_half(product, _TENSOR_SIGMA) for product in products)
    size += np.float32(_FAINT_GRADIENT) * variance
    at_0, at_45, at_90, at_135 = estimates
    _weigh(at_0, at_45, at_90, at_135, cosine / size, sine / size, frame.baseline, frame.unit)
    return at_0


@compiled.kernel
def _gradient_products(scene: np.ndarray, halves: np.ndarray) -> None:
    """Store g², g² cos 2θ and g² sin 2θ for a gradient of size g at angle θ."""
    height, width = scene.shape
    terms = scratch((3, width), np.float32)
    for row in range(height):
        above, below = scene[max(row - 1, 0)], scene[min(row + 1, height - 1)]
        for x in range(width - 2):
            down, right = below[x + 1] - above[x + 1], scene[row, x + 2] - scene[row, x]
            terms[0, x + 1] = right * right + down * down
            terms[1, x + 1] = right * right - down * down
            terms[2, x + 1] = (right + right) * down
        for term in range(3):
            terms[term, 0] = terms[term, width - 1] = 0
            shrink(terms[term], row, halves[term])


@compiled.kernel
def _weigh(
    at_0: np.ndarray,
    at_45: np.ndarray,
    at_90: np.ndarray,
    at_135: np.ndarray,
    cosine: np.ndarray,
    sine: np.ndarray,
    baseline: np.ndarray,
    unit: np.ndarray,
) -> None:
    """The weight of the estimate for angle φ is (1 + coherence · cos 2(θ − φ))⁴."""
    one, width = np.float32(1), at_0.shape[1]
    c, s = scratch(width, np.float32), scratch(width, np.float32)
    for row in range(len(at_0)):
        stretch(cosine, row, c)
        stretch(sine, row, s)
        for x in range(width):
            w_0, w_90 = _fourth_power(one + c[x]), _fourth_power(one - c[x])
            w_45, w_135 = _fourth_power(one + s[x]), _fourth_power(one - s[x])
            total = w_0 * at_0[row, x] + w_45 * at_45[row, x]
            total += w_90 * at_90[row, x] + w_135 * at_135[row, x]
            at_0[row, x] = baseline[row, x] + unit[row, x] * total / (w_0 + w_45 + w_90 + w_135)


@compiled.inline
def _fourth_power(value: np.float32) -> np.float32:
    """`value ** 4` would be worked out in double precision."""
    square = value * value
    return square * square
