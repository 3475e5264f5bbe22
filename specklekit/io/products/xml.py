"""Reading a product's XML, where anything absent or absurd is an error that names it."""

import math
from datetime import UTC, datetime
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from specklekit.system.errors import DataError

#: Ten times the largest annotation of a real product.
XML_BYTES = 64 << 20
_ELEMENTS = 1_000_000


class Node:
    """An XML element. Paths are those of ElementTree, without namespaces."""

    def __init__(self, element: ElementTree.Element, name: str):
        self.element, self.name = element, name

    def find(self, path: str) -> "Node | None":
        found = self.element.find(path)
        return None if found is None else Node(found, self.name)

    def all(self, path: str) -> list["Node"]:
        return [Node(found, self.name) for found in self.element.iterfind(path)]

    def child(self, path: str) -> "Node":
        if (found := self.find(path)) is None:
            raise self.fault(path, "is missing")
        return found

    def get(self, path: str) -> str | None:
        """Return an element's text, or None if it is absent or empty."""
        return (self.element.findtext(path) or "").strip() or None

    def text(self, path: str) -> str:
        if (text := self.get(path)) is None:
            raise self.fault(path, "is missing")
        return text

    def number(self, path: str, low: float = -1e30, high: float = 1e30) -> float:
        text = self.text(path)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise self.fault(path, f"cannot be {text[:24]!r}")
        return value

    def whole(self, path: str, low: int = -(2**31), high: int = 2**31) -> int:
        if not (value := self.number(path, low, high)).is_integer():
            raise self.fault(path, f"cannot be {value}")
        return int(value)

    def numbers(self, path: str, low: float = -1e30, high: float = 1e30) -> np.ndarray:
        """Return a list of numbers that are parted by spaces."""
        words = self.text(path).split()
        try:
            values = np.array(words, float)
        except ValueError:
            raise self.fault(path, "is not a list of numbers") from None
        if len(wrong := np.flatnonzero(~((low <= values) & (values <= high)))):
            raise self.fault(path, f"cannot hold {words[wrong[0]][:24]!r}")
        return values

    def time(self, path: str) -> datetime:
        """Return an ISO 8601 time, which is in UTC unless it says otherwise."""
        text = self.text(path)
        try:
            found = datetime.fromisoformat(text)
            return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            raise self.fault(path, f"cannot be {text[:32]!r}") from None

    def fault(self, path: str, problem: str) -> DataError:
        """Return the error for an element that cannot be used."""
        element = self.element.tag if path == "." else path.rpartition("/")[2]
        return DataError(f"{self.name}: is damaged: {element} {problem}")


def check_size(size: int, name: str) -> None:
    """Refuse an XML file by its size, before it is read."""
    if size > XML_BYTES:
        raise DataError(f"{name}: is past the limit of {XML_BYTES >> 20} MiB for XML")


def parse_xml(data: bytes | str, name: str) -> Node:
    """Return the root of a document. One that declares entities is refused."""
    check_size(len(data), name)
    builder, parser, count = ElementTree.TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > _ELEMENTS:
            raise DataError(f"{name}: is past the limit of {_ELEMENTS:,} XML elements")
        builder.start(tag.rpartition(":")[2], attributes)

    def refuse_entity(*_: object) -> None:
        raise DataError(f"{name}: declares XML entities, which are not expanded")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: its encoding
        raise DataError(f"{name}: is damaged: it is not well-formed XML: {error}") from None
    return Node(builder.close(), name)
