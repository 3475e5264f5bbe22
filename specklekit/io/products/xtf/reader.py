"""The waterfall of an XTF file: a row for each ping, port on the left and starboard on the right.

It stays in slant range, with its water column, because resampling would correlate the speckle.
"""

import contextlib
import itertools
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.missing import zero_fill
from specklekit.io.gdal.opening import check_size
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.raw_file import RawFile
from specklekit.io.products.tags import iso, product_tags
from specklekit.io.products.xtf.pings import PORT, STARBOARD, Channel, Pings
from specklekit.system.errors import DataError

_KNOT, _DEGREE = 1852 / 3600, 111_195.0  # in metres a second, and in metres
_STRIDE = 50  # pings between the fixes that measure the track; nearer ones would add their jitter


def open_product(path: Path, request: Request) -> Product:
    """Index the pings. Each frequency is a band."""
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(RawFile(path, request.name))
        pings = Pings(file)
        sides = [
            [c for c in pings.channels if c.side == s and any(c.samples)] for s in (PORT, STARBOARD)
        ]
        if not (used := sides[0] + sides[1]):
            raise DataError(f"{request.name}: holds no side-scan pings")
        nadir, rest = (max((max(c.samples) for c in side), default=0) for side in sides)
        shape = max(len(channel.samples) for channel in used), nadir + rest
        check_size(request.name, *shape)
        images: list[Image] = [
            _Waterfall(file, port, starboard, nadir, shape)
            for port, starboard in itertools.zip_longest(*sides)
        ]
        facts = _facts(pings, path, images, used[0]) | {"nadir_column": nadir}
        product = Product(Grid(shape), images, used[0].dtype.name, facts, product_tags(facts))
        steps = [_sample_steps(channel) for channel in used]
        if any(len(step) and step.max() > 1.02 * step.min() for step in steps):
            product.warnings.append(
                "its range setting changes between pings, so its columns are not all of one width; "
                "--region can take a part with one setting"
            )
        if len(steps[0]) and (along := _ping_step(pings, used[0])):
            across = float(np.median(steps[0]))
            product.spacing = lambda _row, _column: (along, across)
        product.resources = resources.pop_all()
        return product


class _Waterfall(Image):
    def __init__(
        self,
        file: RawFile,
        port: Channel | None,
        starboard: Channel | None,
        nadir: int,
        shape: tuple[int, int],
    ):
        self._file, self._nadir, self._shape = file, nadir, shape
        self._sides = [channel for channel in (port, starboard) if channel]
        first = self._sides[0]
        self.name = f"{first.kilohertz:g} kHz" if 0 < first.kilohertz < 1e5 else "side-scan"
        # Whole numbers are judged as those of any image are; weighting must not hide that.
        self.is_integer = first.dtype.kind == "u"
        self._port_is_outward = bool(port and starboard and self._run_alike(port, starboard))

    def read(self, box: Box) -> np.ndarray:
        return zero_fill.read_without_fill(self._stored, box, self._shape)

    def _stored(self, box: Box) -> np.ndarray:
        values = np.full(box.shape, np.nan, np.float32)
        for channel in self._sides:
            for row in range(box.row, min(box.row + box.height, len(channel.samples))):
                count, port = channel.samples[row], channel.side == PORT
                left = (self._nadir - count if port else self._nadir) - box.column
                if (first := max(left, 0)) < (last := min(left + count, box.width)):
                    ping = self._ping(channel, row)[:: -1 if port and self._port_is_outward else 1]
                    values[row - box.row, first:last] = ping[first - left : last - left]
        values[np.isinf(values)] = np.nan
        return values

    def _ping(self, channel: Channel, row: int) -> np.ndarray:
        data = self._file.read(channel.starts[row], channel.samples[row] * channel.sample_bytes)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.frombuffer(data, channel.dtype).astype(np.float32)
            return np.ldexp(samples, -channel.weights[row]) if channel.weights[row] else samples

    def _run_alike(self, port: Channel, starboard: Channel) -> bool:
        """Whether port runs outward as starboard does. Most writers store it the other way round.

        Both sides show the same water column and fading, so their mean profiles tell.
        """
        left, right = (self._profile(channel) for channel in (port, starboard))
        return bool(left @ right > max(0.5, left[::-1] @ right + 0.2))

    def _profile(self, channel: Channel) -> np.ndarray:
        """Return the mean logarithm in 64 steps of range, centred and of unit length."""
        total = np.zeros(64)
        for row in np.unique(np.linspace(0, len(channel.samples) - 1, 32, dtype=int)):
            if len(ping := np.nan_to_num(self._ping(channel, row)).astype(float)) >= len(total):
                total += [part.mean() for part in np.array_split(np.abs(ping), len(total))]
        profile = np.log(total + 1e-3 * total.mean() + 1e-30)
        return (profile - profile.mean()) / (8 * profile.std() + 1e-9)


def _sample_steps(channel: Channel) -> np.ndarray:
    """Return the metres of slant range between samples, for the pings that state their range."""
    ranges, samples = np.array(channel.ranges), np.array(channel.samples)
    known = (samples > 0) & (ranges > 1e-3) & (ranges < 1e5)
    return ranges[known] / samples[known]


def _ping_step(pings: Pings, channel: Channel) -> float | None:
    """Return the usual metres between pings, from the positions or else from the speed."""
    x, y, times, speeds = (
        np.array(v)[channel.pings] for v in (pings.x, pings.y, pings.times, pings.speeds)
    )
    fixed = np.flatnonzero((np.abs(x) < 1e8) & (np.abs(y) < 1e8) & ((x != 0) | (y != 0)))
    fixed = fixed[:: max(1, min(_STRIDE, len(fixed) - 1))]
    east, north = np.diff(x[fixed]), np.diff(y[fixed])
    if pings.in_degrees:
        east, north = east * np.cos(np.radians(y[fixed[1:]])) * _DEGREE, north * _DEGREE
    step = np.median(np.hypot(east, north) / np.diff(fixed)) if len(east) else 0
    timed, moving = np.flatnonzero(np.isfinite(times)), speeds[(speeds > 0) & (speeds < 100)]
    if not step and len(timed) > 1 and len(moving):
        step = np.median(moving) * _KNOT * np.ptp(times[timed]) / np.ptp(timed)
    return float(step) if 1e-4 < step < 1e3 else None


def _facts(pings: Pings, path: Path, images: list[Image], channel: Channel) -> dict[str, object]:
    times = [time for time in pings.times if np.isfinite(time)]
    start, stop = (
        iso(datetime.fromtimestamp(end(times), UTC)) if times else None for end in (min, max)
    )
    return {
        "format": "XTF side-scan",
        "name": path.stem,
        "sonar": pings.sonar or None,
        "channels": [image.name for image in images],
        "pings": len(channel.samples),
        "start_time": start,
        "stop_time": stop,
    }
