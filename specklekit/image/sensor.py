"""The geometry of a radar image that is focused to zero Doppler."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.geocoding.orbit import Orbit

SENSOR_TAG = "SPECKLEKIT_SENSOR"
LIGHT = 299_792_458.0
_FORMAT = 1


@dataclass(frozen=True)
class Sensor:
    """Which pixel shows each time and slant range. Time is zero at the middle of the first line.

    Attributes
    ----------
    line_interval, sample_spacing
        Seconds between lines, and metres between samples.
    near_range
        The slant range of the first sample's middle.
    ground_ranges
        Where samples are even on the ground instead: the records of `ground_range`.
    reference_range
        Where the radar's move during an echo's travel was made good for one range only: that range.
    range_axis
        0 where range grows with the rows, and 1 where it grows with the columns.
    origin, step
        For a part of the product: its first row and column, and the product's pixels in one of its.
    """

    orbit: Orbit
    line_interval: float
    sample_spacing: float
    near_range: float = 0.0
    ground_ranges: tuple[tuple[float, ...], ...] = ()
    reference_range: float | None = None
    range_axis: int = 1
    origin: tuple[float, float] = (0, 0)
    step: tuple[float, float] = (1, 1)

    def pixels(self, times: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return rows and columns, counted from the first pixel's outer corner."""
        from specklekit.methods.geocoding.ground_range import ground_range

        if self.ground_ranges:
            across = ground_range(times, ranges, self._records)
        else:
            across = ranges - self.near_range
        if self.reference_range:
            times = times - (ranges - self.reference_range) / LIGHT
        along_and_across = (times, self.line_interval), (across, self.sample_spacing)
        rows, columns = (
            values * (1 / (unit * step)) + (0.5 - first) / step
            for (values, unit), first, step in zip(
                along_and_across[:: 1 if self.range_axis else -1],
                self.origin,
                self.step,
                strict=True,
            )
        )
        return rows, columns

    def lonlat(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where pixels in slant range lie on the ellipsoid, to a few metres."""
        own = rows * self.step[0] + self.origin[0], columns * self.step[1] + self.origin[1]
        lines, samples = np.array(own[:: 1 if self.range_axis else -1]) - 0.5
        ranges = self.near_range + samples * self.sample_spacing
        return self.orbit.ground(lines * self.line_interval, ranges, 0.0)

    def resampled(self, origin: Pair, by: Pair) -> "Sensor":
        """Return the geometry of a part, decimated."""
        (top, left), (down, across) = self.origin, self.step
        return dataclasses.replace(
            self,
            origin=(top + origin[0] * down, left + origin[1] * across),
            step=(down * by[0], across * by[1]),
        )

    def to_tag(self, layout: list[float]) -> str:
        """Return the text that an output carries. `layout` tells that image from a part of it."""
        return json.dumps({"format": _FORMAT, "layout": layout, **dataclasses.asdict(self)})

    @classmethod
    def from_tag(cls, text: str, layout: list[float]) -> "Sensor | None":
        """Read that text. It is void once another program has cut or resized the image."""
        try:
            stored = {key: _frozen(value) for key, value in json.loads(text).items()}
            if stored.pop("format") != _FORMAT or not np.allclose(stored.pop("layout"), layout):
                return None
            orbit = Orbit(**{key: _frozen(value) for key, value in stored.pop("orbit").items()})
            sensor = cls(orbit, **stored)
            if sensor.ground_ranges and sensor._records.shape[1] < 3:
                return None
            with np.errstate(all="ignore"):
                orbit.sight(np.ones((1, 3)))
                sensor.lonlat(np.zeros(1), np.zeros(1))
            return (
                sensor if all((sensor.line_interval, sensor.sample_spacing, *sensor.step)) else None
            )
        except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError):
            return None

    @functools.cached_property
    def _records(self) -> np.ndarray:
        return np.array(self.ground_ranges, float)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
