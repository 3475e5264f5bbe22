"""An index of the side-scan pings in an XTF file, made from their headers alone."""

import struct
from array import array
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from specklekit.io.products.raw_file import RawFile
from specklekit.system import limits
from specklekit.system.errors import DataError

PORT, STARBOARD = 1, 2

# The fields that are used, at their places in the format's structures.
_FILE = struct.Struct("<B17x16sH128xHHHBBHB")
_CHANNEL = struct.Struct("<B3xHHI20xf38xB53x")
_RECORD = struct.Struct("<HBxH4xI")
_PING = struct.Struct("<14xH6B6xI96xdd8xf4xdd6xHf4xff4xf4xf40x")
_PING_CHANNEL = struct.Struct("<H2xf34xI12xh4x")
_FORMAT, _MAGIC, _SONAR_RECORD = 123, 0xFACE, 0
_INTEGERS = {1: "u1", 2: "<u2", 4: "<u4"}
_IBM_FLOAT, _IEEE_FLOAT = 1, 5
_WEIGHTED_SONARS = (24, 35, 38, 48)  # EdgeTech's and Kongsberg's scale each ping to fit 16 bits
_SAMPLES = 1 << 17


@dataclass
class Channel:
    """One side at one frequency. The arrays have an entry for each of its pings."""

    side: int
    is_unipolar: int
    sample_bytes: int
    sample_format: int
    usual_samples: int  # for old files, whose pings do not say
    kilohertz: float
    pings: array = field(default_factory=lambda: array("q"))
    starts: array = field(default_factory=lambda: array("q"))
    samples: array = field(default_factory=lambda: array("l"))
    ranges: array = field(default_factory=lambda: array("f"))
    #: The samples are to be divided by two to this power.
    weights: array = field(default_factory=lambda: array("h"))

    @property
    def dtype(self) -> np.dtype:
        is_float = (self.sample_format, self.sample_bytes) == (_IEEE_FLOAT, 4)
        return np.dtype("<f4" if is_float else _INTEGERS[self.sample_bytes])


class Pings:
    """The channels of a file, with the number, time, speed in knots and position of each ping."""

    def __init__(self, file: RawFile):
        self.file = file
        kind, name, sonar, units, *counts = _FILE.unpack(file.read(0, _FILE.size))
        if kind != _FORMAT or sum(counts) > 64:
            raise DataError(f"{file.name}: is no XTF file, or its header is damaged")
        self.sonar: str = name.partition(b"\0")[0].decode("latin-1").strip()
        self.in_degrees, self.are_weighted = units == 3, sonar in _WEIGHTED_SONARS
        # The header grows in steps of 1024 bytes, to hold more than six channels. Writers differ
        # in which kinds they count for that, and some leave unused entries before the used ones.
        position, longest = (-(-(2 + max(sum(c), 6)) // 8) * 1024 for c in (counts[:2], counts))
        while position < min(longest, file.size - 1) and file.read(position, 2) != b"\xce\xfa":
            position += 1024
        self.channels = [
            Channel(side, unipolar, size, form, usual, kilohertz)
            for side, unipolar, size, usual, kilohertz, form in _CHANNEL.iter_unpack(
                file.read(256, position - 256)
            )
        ]
        self.numbers, self.times, self.speeds, self.x, self.y = (array("d") for _ in range(5))
        #: For each ping in turn: the ship's x and y, the layback, altitude, pitch and heading.
        self.others = array("d")
        while position < file.size:
            position += self._add_record(position)

    def _add_record(self, start: int) -> int:
        left = self.file.size - start
        head = self.file.read(start, min(left, _RECORD.size)).ljust(_RECORD.size, b"\0")
        magic, kind, channels, length = _RECORD.unpack(head)
        if not magic and left < 1 << 16 and not any(self.file.read(start, left)):
            return left  # padding
        if magic != _MAGIC or not _RECORD.size <= length <= left:
            raise self._damaged(start)
        if kind == _SONAR_RECORD:
            self._add_ping(start, channels, start + length)
        return length

    def _add_ping(self, start: int, count: int, end: int) -> None:
        if (position := start + _PING.size) > end:
            raise self._damaged(start)
        fields = _PING.unpack(self.file.read(start, _PING.size))
        *clock, serial, ship_y, ship_x, speed, y, x, cable, layback, depth = fields[:-3]
        for _ in range(count):
            if position + _PING_CHANNEL.size > end:
                raise self._damaged(start)
            header = self.file.read(position, _PING_CHANNEL.size)
            number, slant_range, samples, weight = _PING_CHANNEL.unpack(header)
            if number >= len(self.channels):
                raise self._damaged(start)
            channel, position = self.channels[number], position + _PING_CHANNEL.size
            samples = samples or channel.usual_samples
            if not channel.sample_bytes:
                raise self._damaged(start)
            unreadable = (
                channel.sample_bytes not in _INTEGERS or channel.sample_format == _IBM_FLOAT
            )
            if unreadable and channel.side in (PORT, STARBOARD):
                raise DataError(f"{self.file.name}: has a kind of sample that cannot be read")
            if samples > _SAMPLES or position + samples * channel.sample_bytes > end:
                raise self._damaged(start)
            channel.pings.append(len(self.times))
            channel.starts.append(position)
            channel.samples.append(samples)
            channel.ranges.append(slant_range)
            channel.weights.append(weight)
            position += samples * channel.sample_bytes
        for after in {position, start - (start - position) // 64 * 64}:  # some pad their records
            if end - after >= _RECORD.size and self.file.read(after, 2) == b"\xce\xfa":
                raise self._damaged(start)  # its length would swallow the next record
        if len(self.times) >= 2 * limits.SIDE:
            raise DataError(f"{self.file.name}: is past the limit of {limits.SIDE:,} pings")
        self.numbers.append(serial)
        self.times.append(_seconds(*clock))
        self.speeds.append(speed)
        self.x.append(x)
        self.y.append(y)
        self.others.extend((ship_x, ship_y, layback or _reach(cable, depth), *fields[-3:]))

    def _damaged(self, position: int) -> DataError:
        whole = f"; its first {position} bytes are whole" if self.times else ""
        count = len(self.times)
        return DataError(f"{self.file.name}: is truncated or damaged after {count} pings{whole}")


def _reach(cable: float, depth: float) -> float:
    """Return the layback of a straight cable."""
    return (cable**2 - depth**2) ** 0.5 if abs(depth) < cable else 0.0


def _seconds(
    year: int, month: int, day: int, hour: int, minute: int, second: int, cents: int
) -> float:
    try:
        time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return np.nan
    return time.timestamp() + cents / 100 if 1970 < year < 3000 else np.nan
