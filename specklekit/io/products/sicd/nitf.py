"""Where the segments of a NITF 2.1 file lie (MIL-STD-2500C, table A-1)."""

from typing import BinaryIO, NamedTuple

_HEADER_LENGTH = 354
#: For images, graphics, a reserved kind, texts and data extensions: the digits in which the header
#: gives the length of each one's subheader, and of its data.
_DIGITS = ((6, 10), (4, 6), (0, 0), (4, 5), (4, 9))


class Segment(NamedTuple):
    """The data of a segment, which follows its subheader."""

    start: int
    length: int


class Nitf(NamedTuple):
    """The segments that a SICD uses."""

    images: list[Segment]
    extensions: list[Segment]

    @classmethod
    def read(cls, stream: BinaryIO) -> "Nitf":
        """Read a file's header; raise ValueError if it is damaged."""

        def number(digits: int) -> int:
            if digits and not (text := stream.read(digits)).isdigit():
                raise ValueError("its NITF header cannot be read")
            return int(text) if digits else 0

        stream.seek(_HEADER_LENGTH)
        position, kinds = number(6), []
        for subheader, data in _DIGITS:
            segments = []
            for _ in range(number(3)):
                segments.append(Segment(position + number(subheader), number(data)))
                position = sum(segments[-1])
            kinds.append(segments)
        return cls(kinds[0], kinds[-1])
