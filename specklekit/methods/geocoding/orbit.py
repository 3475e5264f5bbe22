"""A radar's path, and the range-Doppler equations (Curlander 1982) in both directions."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from specklekit.methods.geocoding.ellipsoid import geodetic, vertical
from specklekit.system.errors import DataError

_NEAR = 80.0  # seconds from the image within which state vectors are used
_FEWEST, _ENOUGH = 4, 8
_SHORT = 200.0  # seconds over which degree 5 fits a satellite to under a centimetre
_ITERATIONS = 12
_MICROSECOND = 1e-6


@dataclass(frozen=True)
class Orbit:
    """Earth-fixed position as a polynomial in time, scaled to run from −1 to 1 over `span`."""

    span: tuple[float, float]
    coefficients: tuple[tuple[float, float, float], ...]
    looks_right: bool = True

    @classmethod
    def fit(
        cls, times: np.ndarray, positions: np.ndarray, image: tuple[float, float], right: bool
    ) -> "Orbit":
        """Fit the state vectors near the times of an image. Listed velocities are less exact."""
        distance = np.maximum(min(image) - times, times - max(image))
        used = np.argsort(distance)[: max(np.count_nonzero(distance < _NEAR), _ENOUGH)]
        times, positions = times[used], positions[used]
        count = len(np.unique(times))
        if count < _FEWEST or times.min() > min(image) or times.max() < max(image):
            raise DataError("its orbit does not cover the image")
        first, last = float(times.min()), float(times.max())
        degree = min(5 if last - first < _SHORT else 9, count - 1)
        terms = polynomial.polyfit((2 * times - first - last) / (last - first), positions, degree)
        return cls((first, last), tuple(map(tuple, terms.tolist())), right)

    def state(self, times: np.ndarray, order: int = 0) -> np.ndarray:
        """Return the position, or its derivative of this order."""
        first, last = self.span
        terms = polynomial.polyder(np.array(self.coefficients), order, 2 / (last - first))
        scaled = (2 * times - first - last) / (last - first)
        return np.moveaxis(polynomial.polyval(scaled, terms), 0, -1)

    def sight(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's time of zero Doppler, and the vector to it from the radar then.

        Both are NaN for a point beyond the orbit, or on the side that the radar does not face.
        """
        first, last = self.span
        times = np.full(points.shape[:-1], (first + last) / 2)
        for _ in range(_ITERATIONS):
            position, velocity, turn = (self.state(times, order) for order in range(3))
            ray = points - position
            step = np.vecdot(ray, velocity) / (np.vecdot(ray, turn) - np.vecdot(velocity, velocity))
            times, before = np.clip(times - step, first, last), times
            if not (abs(times - before) > _MICROSECOND).any():
                break
        ray = points - self.state(times)
        right = np.vecdot(ray, np.cross(velocity, position)) > 0
        unseen = (abs(step) > 10 * _MICROSECOND) | (right != self.looks_right)
        return np.where(unseen, np.nan, times), np.where(unseen[..., None], np.nan, ray)

    def look_angle(self, times: np.ndarray, ray: np.ndarray) -> np.ndarray:
        """Return the angle from the nadir in radians, within the plane of zero Doppler."""
        down, side = self._plane(times)
        return np.arctan2(np.vecdot(ray, side), np.vecdot(ray, down))

    def ground(
        self, times: np.ndarray, ranges: np.ndarray, height: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the longitude and latitude that are seen at a height; NaN short of the nadir."""
        position, (down, side) = self.state(times), self._plane(times)
        distance = np.linalg.norm(position, axis=-1)
        radius = distance - geodetic(position)[2] + height
        with np.errstate(invalid="ignore"):
            angle = np.arccos((distance**2 + ranges**2 - radius**2) / (2 * distance * ranges))
        for _ in range(4):
            cosine, sine = (ranges[..., None] * f(angle)[..., None] for f in (np.cos, np.sin))
            lon, lat, reached = geodetic(position + cosine * down + sine * side)
            angle -= (reached - height) / np.vecdot(cosine * side - sine * down, vertical(lon, lat))
        return lon, lat

    def _plane(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the unit vectors across the flight that point down, and to the radar's side."""
        velocity = self.state(times, 1)
        right = np.cross(velocity, self.state(times))
        down, right = (
            v / np.linalg.norm(v, axis=-1, keepdims=True)
            for v in (np.cross(velocity, right), right)
        )
        return down, right if self.looks_right else -right
