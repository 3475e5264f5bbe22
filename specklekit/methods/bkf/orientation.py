"""Models that each suit one direction of edges, and the blend of their estimates."""

import numpy as np

from specklekit.methods import jit
from specklekit.methods.bkf.model import FREQUENCIES
from specklekit.methods.bkf.planes import smooth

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


def blend(estimates: list[np.ndarray], scene: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Weight each oriented estimate by how well it suits the scene's structure tensor."""
    products = np.zeros((3, *scene.shape), np.float32)
    _gradient_products(scene, products)
    tensor = tuple(smooth(product, _TENSOR_SIGMA).ravel() for product in products)
    mixed = _weigh(tuple(estimate.ravel() for estimate in estimates), tensor, variance.ravel())
    return mixed.reshape(scene.shape)


@jit.kernel
def _gradient_products(scene: np.ndarray, products: np.ndarray) -> None:
    """Store g², g² cos 2θ and g² sin 2θ for a gradient of size g at angle θ."""
    for row in range(1, scene.shape[0] - 1):
        above, line, below = scene[row - 1, 1:], scene[row], scene[row + 1, 1:]
        size, cosine, sine = products[0, row, 1:], products[1, row, 1:], products[2, row, 1:]
        for k in range(line.size - 2):
            down, right = below[k] - above[k], line[k + 2] - line[k]
            size[k] = right * right + down * down
            cosine[k] = right * right - down * down
            sine[k] = (right + right) * down


@jit.kernel
def _weigh(
    estimates: tuple[np.ndarray, ...],
    tensor: tuple[np.ndarray, ...],
    variance: np.ndarray,
) -> np.ndarray:
    """The weight of the estimate for angle φ is (1 + coherence · cos 2(θ − φ))⁴."""
    size, cosine, sine = tensor
    at_0, at_45, at_90, at_135 = estimates
    one = np.float32(1)
    result = np.empty(variance.size, np.float32)  # made here, it is known to overlap no input
    for k in range(result.size):
        scale = one / (size[k] + np.float32(_FAINT_GRADIENT) * variance[k])
        c, s = cosine[k] * scale, sine[k] * scale
        w_0, w_90 = _fourth_power(one + c), _fourth_power(one - c)
        w_45, w_135 = _fourth_power(one + s), _fourth_power(one - s)
        total = w_0 * at_0[k] + w_45 * at_45[k] + w_90 * at_90[k] + w_135 * at_135[k]
        result[k] = total / (w_0 + w_45 + w_90 + w_135)
    return result


@jit.inline
def _fourth_power(value: np.float32) -> np.float32:
    """`value ** 4` would be worked out in double precision."""
    square = value * value
    return square * square
