"""A synthetic aperture sonar's view of a seabed, as a single-look complex image.

The sonar looks along the rows from the left, so shadows fall towards higher columns. Places and
sizes are shares of the scene's height and width; only the reflectors' spacing is in pixels.
"""

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.simulate.random_fields import Patch, SpectralBand, convolve_inside

# A sonar resolves range several times more finely than along-track.
RANGE_BAND = SpectralBand(width=0.9)
ALONG_TRACK_BAND = SpectralBand(width=0.35, weighting=0.75)

#: Objects that stand on the seabed: centre, half-sizes, intensity, and the shadow's length.
CYLINDER = ((0.45, 0.42), (0.07, 0.018), 10.0, 0.16)
STONE = ((0.7, 0.45), (0.014, 0.007), 2.5, 0.035)
#: Pairs of point reflectors: the place of the first, and the pixels in range to the second.
REFLECTOR_PAIRS = (((0.3, 0.66), 3), ((0.35, 0.66), 6), ((0.4, 0.66), 12))

_REFLECTOR = 150.0  # intensities are relative to the flat seabed's
_RECEIVER_NOISE = 0.03
_RIPPLE_FREQUENCY = (1 / 90, 1 / 28)  # cycles per row and per column


def seabed_survey(patch: Patch, scene: Pair) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex image, and its expected intensity.

    Every pixel is a scatterer of random phase, seen through the sonar's impulse response, so edges
    and reflectors have the same resolution as the speckle.
    """
    response = np.outer(ALONG_TRACK_BAND.kernel(), RANGE_BAND.kernel())
    response /= np.linalg.norm(response)
    wide = patch.grown((response.shape[0] // 2, response.shape[1] // 2))
    diffuse = _backscatter(wide, scene) + _RECEIVER_NOISE
    scatterers = np.sqrt(diffuse / 2) * (wide.white(6) + 1j * wide.white(7))
    glints = convolve_inside(_reflectors(wide, scene), response)
    image = convolve_inside(scatterers, response) + glints
    return image, convolve_inside(diffuse, np.abs(response) ** 2) + np.abs(glints) ** 2


def _backscatter(patch: Patch, scene: Pair) -> np.ndarray:
    """Return flat sand, rippled in the first corner, and the objects with their shadows."""
    rows, columns = patch.indices()
    down, across = rows / scene[0], columns / scene[1]
    phase = _RIPPLE_FREQUENCY[0] * rows + _RIPPLE_FREQUENCY[1] * columns + 0.4 * np.sin(rows / 37)
    depth = 0.6 * np.clip(6 * (0.62 - down - across), 0, 1)
    intensity = 1 + depth * np.sin(2 * np.pi * phase)
    for (row, column), (half_height, half_width), echo, shadow in (CYLINDER, STONE):
        # A superellipse: how far the outline lies from the centre, on each row.
        profile = np.maximum(1 - ((down - row) / half_height) ** 4, 0) ** 0.5
        behind = across - column
        intensity[(behind >= 0) & (behind < (half_width + shadow) * profile)] = 0
        intensity[np.abs(behind) < half_width * profile] = echo
    return intensity


def _reflectors(patch: Patch, scene: Pair) -> np.ndarray:
    rows, columns = patch.indices()
    amplitude = np.zeros(patch.shape, complex)
    for (row, column), spacing in REFLECTOR_PAIRS:
        offset = columns - int(column * scene[1])
        amplitude[(rows == int(row * scene[0])) & ((offset == 0) | (offset == spacing))] = 1
    return np.sqrt(_REFLECTOR) * amplitude
