"""One frequency as an image: a row for each ping, port on the left and starboard on the right.

It stays in slant range, with its water column, because resampling would correlate the speckle.
"""

import numpy as np

from specklekit.image.boxes import Box
from specklekit.image.missing import zero_fill
from specklekit.image.side_scan import SideScan
from specklekit.io.products.base import Image, Request
from specklekit.io.products.xtf.pings import PORT, Channel, Pings
from specklekit.io.products.xtf.samples import Samples, port_order

_KNOT, _DEGREE = 1852 / 3600, 111_195.0  # in metres a second, and in metres
_STRIDE = 50  # pings between the fixes that measure the track; nearer ones would add their jitter


class Waterfall(Image):
    """One or both sides. `nadir` is the column of starboard's first sample."""

    def __init__(self, pings: Pings, channels: list[Channel], nadir: int, request: Request):
        order, self._placing = request.port_order, request.placing
        self._sides, self._nadir = [Samples(pings, channel) for channel in channels], nadir
        #: For each side and each row, which of that side's pings it shows, or −1.
        self.rows = _rows(pings, channels)
        self.shape = self.rows.shape[1], 0  # the reader widens it to that of all frequencies
        first = channels[0]
        self.name = f"{first.kilohertz:g} kHz" if 0 < first.kilohertz < 1e5 else "side-scan"
        # Whole numbers are judged as those of any image are; weighting must not hide that.
        self.is_integer = first.dtype.kind == "u"
        found = port_order(*self._sides) if len(channels) == 2 and not order else ("inward", True)
        self.port_order, self._is_sure = order or found[0], found[1]

        # The metres of slant range between the samples of each side in each row, where stated.
        self._steps = np.full(self.rows.shape, np.nan)
        for steps, channel, own in zip(self._steps, channels, self.rows, strict=True):
            ranges, counts = np.array(channel.ranges)[own], np.array(channel.samples)[own]
            known = (own >= 0) & (counts > 0) & (ranges > 1e-3) & (ranges < 1e5)
            steps[known] = ranges[known] / counts[known]
        stated = np.flatnonzero(~np.isnan(across := np.fmax.reduce(self._steps)))
        if len(stated) and (along := _ping_step(pings, first)):
            self.spacing = lambda row, _: (along, float(across[stated[abs(stated - row).argmin()]]))

    def recorded(self, pings: Pings) -> SideScan:
        """Return the navigation of each row, once the shape is settled."""
        height, own = self.shape[0], np.s_[: self.rows.shape[1]]
        records, samples = np.full(height, -1), np.zeros((2, height), int)
        steps = np.full((2, height), np.nan)
        for side, rows, metres in zip(self._sides, self.rows, self._steps, strict=True):
            channel, number = side.channel, int(side.channel.side != PORT)
            records[own] = np.where(rows >= 0, np.array(channel.pings)[rows], records[own])
            samples[number, own], steps[number, own] = np.array(channel.samples)[rows], metres
        stored = np.column_stack([pings.times, pings.x, pings.y, np.reshape(pings.others, (-1, 6))])
        stored = np.where(
            np.isfinite(stored[records]) & (records >= 0)[:, None], stored[records], np.nan
        )
        times, x, y, ship_x, ship_y, layback, altitude, pitch, heading = stored.T
        places = x + 1j * y, ship_x + 1j * ship_y, pings.in_degrees
        return SideScan(
            times, *places, heading, pitch, altitude, layback, steps, samples, self._nadir
        )

    def read(self, box: Box) -> np.ndarray:
        return zero_fill.read_without_fill(self._stored, box, self.shape)

    def doubts(self, box: Box) -> list[str]:
        steps, doubts = self._steps[:, box.row : box.bottom], []
        steps = steps[~np.isnan(steps)]
        if not self._placing and len(steps) and steps.max() > 1.02 * steps.min():
            doubts.append(
                "its range setting changes between pings, so its columns are not all of one width; "
                "--region can take a part with one setting"
            )
        if not self._is_sure:
            doubts.append(
                f"its port side is taken as stored {self.port_order}, but may be the other way "
                "round; --port-order settles it"
            )
        return doubts

    def _stored(self, box: Box) -> np.ndarray:
        values = np.full(box.shape, np.nan, np.float32)
        for side, rows in zip(self._sides, self.rows, strict=True):
            port = side.channel.side == PORT
            for row, ping in enumerate(rows[box.row : box.bottom]):
                count = side.channel.samples[ping] if ping >= 0 else 0
                left = (self._nadir - count if port else self._nadir) - box.column
                if (first := max(left, 0)) < (last := min(left + count, box.width)):
                    samples = side[ping][:: -1 if port and self.port_order == "outward" else 1]
                    values[row, first:last] = samples[first - left : last - left]
        values[np.isinf(values)] = np.nan
        return values


def _rows(pings: Pings, channels: list[Channel]) -> np.ndarray:
    """Pair the sides' pings by their record, or their number or time if each has its own record."""
    records = [np.array(channel.pings) for channel in channels]
    candidates = np.arange(len(pings.times)), np.array(pings.numbers), np.array(pings.times)
    keys = [np.arange(len(own)) for own in records]
    for candidate in candidates:
        found = [candidate[own] for own in records]
        rising = all((np.diff(own) > 0).all() for own in found)
        if rising and 2 * len(np.intersect1d(found[0], found[-1])) > min(map(len, found)):
            keys = found
            break
    every = np.unique(np.concatenate(keys))
    rows = np.full((len(keys), len(every)), -1)
    for side, own in zip(rows, keys, strict=True):
        side[np.searchsorted(every, own)] = np.arange(len(own))
    return rows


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
