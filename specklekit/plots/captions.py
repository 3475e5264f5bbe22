"""Wave systems in words, for figures and the terminal. Every angle names its origin."""

import numpy as np

from specklekit.methods.common.pixel_geometry import PixelGeometry, image_direction
from specklekit.methods.waves.peaks import Peak

FROM_NORTH, FROM_COLUMNS = "from true north", "from +column towards +row"
_RANKS = "first", "second", "third", "fourth", "fifth"


def length_in_words(frequency: np.ndarray, geometry: PixelGeometry | None) -> str:
    """Return a wavelength in metres, or in pixels where the ground is not known."""
    if geometry is None:
        return f"{1 / np.hypot(*frequency):.1f} px"
    metres = geometry.wavelength(frequency)
    return f"{metres:.0f} m" if metres >= 100 else f"{metres:.3g} m"


def peak_in_words(peak: Peak, geometry: PixelGeometry | None, sense: int | None = None) -> str:
    """Describe a peak. `sense` is 1 or −1 if the waves travel along its frequency or against it."""
    if peak.harmonic_of is not None:
        length = length_in_words(peak.frequency, geometry)
        return f"{length}, only in the image: a harmonic of the {_RANKS[peak.harmonic_of]} peak"
    return _wave_in_words(peak.frequency, geometry, sense)


def _wave_in_words(
    frequency: np.ndarray, geometry: PixelGeometry | None, sense: int | None = None
) -> str:
    towards = frequency * (sense or 1)
    bearing = geometry.bearing(towards, 360) if geometry else None
    angle = round(image_direction(towards, 360) if bearing is None else bearing)
    angles = f"{angle % 360}°" if sense else f"{angle % 180}° or {angle % 180 + 180}°"
    angles = f"{angles} {FROM_COLUMNS}" if bearing is None else f"bearing {angles} {FROM_NORTH}"
    return f"{length_in_words(frequency, geometry)}, {'travelling to' if sense else 'at'} {angles}"
