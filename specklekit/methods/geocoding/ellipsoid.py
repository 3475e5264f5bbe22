"""WGS 84. Angles are in degrees, and Earth-fixed points have x, y and z on their last axis."""

import numpy as np
from numpy.typing import ArrayLike

_SEMI_MAJOR, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3

METRES_PER_DEGREE = 111_320.0


def vertical(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the unit vectors that point up."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def earth_fixed(lon: np.ndarray, lat: np.ndarray, height: ArrayLike = 0.0) -> np.ndarray:
    """Return the points at a height above the ellipsoid."""
    up = vertical(lon, lat)
    radius = _SEMI_MAJOR / np.sqrt(1 - _ECCENTRICITY2 * up[..., 2:] ** 2)
    return up * (radius * [1, 1, 1 - _ECCENTRICITY2] + np.asarray(height)[..., None])


def geodetic(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return longitude, latitude and height (Bowring 1976), to a millimetre near the ground."""
    x, y, z = np.moveaxis(points, -1, 0)
    across, flat = np.hypot(x, y), np.sqrt(1 - _ECCENTRICITY2)
    reduced, bulge = np.arctan2(z, across * flat), _ECCENTRICITY2 * _SEMI_MAJOR
    lat = np.arctan2(z + bulge / flat * np.sin(reduced) ** 3, across - bulge * np.cos(reduced) ** 3)
    surface = _SEMI_MAJOR * np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    height = across * np.cos(lat) + z * np.sin(lat) - surface
    return np.degrees(np.arctan2(y, x)), np.degrees(lat), height


def near_longitude(lon: np.ndarray, centre: ArrayLike) -> np.ndarray:
    """Return the same longitudes within 180° of `centre`, so that they do not jump."""
    return lon - 360 * np.round(np.subtract(lon, centre) / 360)
