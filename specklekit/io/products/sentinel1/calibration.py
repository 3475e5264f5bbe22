"""The calibration and noise tables of one image: backscatter is (|DN|² − noise) / A²."""

import functools
from dataclasses import dataclass

import numpy as np

from specklekit.image.boxes import Box
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.xml import Node
from specklekit.system import limits
from specklekit.system.errors import DataError

_ELEMENTS = {"sigma0": "sigmaNought", "beta0": "betaNought", "gamma0": "gamma"}
#: Real noise is tens to thousands in units of DN². The first processors wrote 1e-9, or zero.
_LEAST_NOISE = 1e-3
_LARGEST = 1e9


@dataclass(frozen=True)
class Curve:
    """Values at some lines or pixels, joined by straight lines and held beyond the ends."""

    places: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, vector: Node, places: str, values: str, least: float) -> "Curve":
        curve = cls(vector.numbers(places, -1e9, 1e9), vector.numbers(values, least, _LARGEST))
        if len(curve.places) != len(curve.values):
            counts = f"has {len(curve.values)} values for {len(curve.places)} {places}s"
            raise vector.fault(values, counts)
        if (np.diff(curve.places) < 0).any():
            raise vector.fault(places, "is not in rising order")
        return curve

    def over(self, start: int, count: int) -> np.ndarray:
        places = np.arange(start, start + count)
        return np.interp(places, self.places, self.values).astype(np.float32)


class Table:
    """Curves along range at some lines. Each may have pixels of its own."""

    def __init__(self, root: Node, path: str, values: str, least: float):
        self.vectors = root.all(path)
        if not self.vectors:
            raise root.fault(path, "is missing")
        self.curves = [Curve.of(vector, "pixel", values, least) for vector in self.vectors]

    @functools.cached_property
    def lines(self) -> np.ndarray:
        lines = np.array(
            [vector.whole("line", -limits.SIDE, limits.SIDE) for vector in self.vectors]
        )
        if (np.diff(lines) < 0).any():
            raise self.vectors[0].fault(".", "lines are not in rising order")
        return lines

    def over(self, box: Box) -> np.ndarray:
        """Interpolate bilinearly. One row stands for all, where the table is the same in all."""
        places = np.interp(np.arange(box.row, box.bottom), self.lines, range(len(self.lines)))
        first, last = int(places[0]), int(np.ceil(places[-1]))
        rows = np.array([c.over(box.column, box.width) for c in self.curves[first : last + 1]])
        if (rows == rows[0]).all():
            return rows[:1]
        before = np.minimum(places.astype(int), last - 1)
        values = np.diff(rows, axis=0)[before - first]
        values *= (places - before).astype(np.float32)[:, None]
        values += rows[before - first]
        return values


class Tables:
    """Boxes are in the lines and samples of the measurement TIFF."""

    def __init__(self, annotation: Annotation):
        self._annotation, self._contents = annotation, annotation.contents
        self._calibration_file, self._noise_file = (
            f"annotation/calibration/{kind}-{annotation.stem}.xml"
            for kind in ("calibration", "noise")
        )
        whole = self._calibration_file in self._contents.sizes
        self.calibrations = tuple(_ELEMENTS) * whole
        self.lost_table = None if whole else self._calibration_file
        self._amplitudes: dict[str, Table] = {}

    def gain(self, calibration: str, box: Box) -> np.ndarray:
        """Return 1 / A². The absoluteCalibrationConstant is part of A already."""
        if calibration not in self._amplitudes:
            root, path = self._table(self._calibration_file), "*/calibrationVector"
            self._amplitudes[calibration] = Table(root, path, _ELEMENTS[calibration], 1e-3)
        return 1 / np.square(self._amplitudes[calibration].over(box))

    def why_no_noise(self) -> str | None:
        if self._annotation.is_denoised:
            return "the processor has subtracted the noise already"
        if self._noise_file not in self._contents.sizes:
            return f"its noise table is missing ({self._noise_file})"
        if max(curve.values.max() for curve in self._noise[0].curves) < _LEAST_NOISE:
            return (
                "its noise table is zero or unscaled, as the processors of 2014 and 2015 wrote it"
            )
        return None

    def noise(self, box: Box) -> np.ndarray:
        """Return the noise in DN², with the range profile interpolated between lines."""
        return self._scalloped(self._noise[0].over(box), box)

    def burst_noise(self, box: Box, start: float) -> np.ndarray:
        """Return the noise within the burst that starts at a time, given in lines.

        A burst has one range profile. It is found by its time, since its line is often wrong.
        """
        table = self._noise[0]
        vector = self._annotation.nearest(table.vectors, start, "noise vector")
        curve = table.curves[table.vectors.index(vector)]
        return self._scalloped(curve.over(box.column, box.width), box)

    def _scalloped(self, profile: np.ndarray, box: Box) -> np.ndarray:
        """Apply the azimuth factor of each block. It is 1 where there is no block."""
        profile = np.broadcast_to(profile, box.shape)
        noise = profile.copy()
        for block, curve in self._noise[1]:
            if part := block.overlap(box):
                here = part.within(box)
                np.multiply(profile[here], curve.over(part.row, part.height)[:, None], noise[here])
        return noise

    @functools.cached_property
    def _noise(self) -> tuple[Table, list[tuple[Box, Curve]]]:
        root = self._table(self._noise_file)
        if root.find("noiseVectorList"):  # before version 2.90 of the processor
            return Table(root, "*/noiseVector", "noiseLut", 0), []
        blocks = [self._block(vector) for vector in root.all("*/noiseAzimuthVector")]
        return Table(root, "*/noiseRangeVector", "noiseRangeLut", 0), blocks

    def _block(self, vector: Node) -> tuple[Box, Curve]:
        top, bottom = vector.whole("firstAzimuthLine"), vector.whole("lastAzimuthLine")
        left, right = vector.whole("firstRangeSample"), vector.whole("lastRangeSample")
        if bottom < top or right < left:
            raise vector.fault(".", "ends before it starts")
        block = Box(top, left, bottom - top + 1, right - left + 1)
        return block, Curve.of(vector, "line", "noiseAzimuthLut", 0)

    def _table(self, file: str) -> Node:
        """Parse a table's file, and make sure that it was made for this image."""
        root, ours = self._contents.xml(file), self._annotation
        for name, value in (("polarisation", ours.polarisation), ("swath", ours.swath)):
            if (stated := root.get(f"adsHeader/{name}") or value).upper() != value:
                raise DataError(f"{root.name}: is for the {name} {stated[:8]}, not {value}")
        return root
