"""Opening a stage's input with its reading options."""

from typing import Any

from specklekit.parameters.base import Stage
from specklekit.raster.source import Source

_READING_OPTIONS = (
    "scale",
    "unpack",
    "band",
    "nodata",
    "region",
    "pixel_size",
    "allow_network",
    "iq",
)


def open_source(stage: Stage, name: str, threads: int, **reading: Any) -> Source:
    """Open an image with the stage's reading options, except those given here."""
    shared = {n: getattr(stage, n) for n in _READING_OPTIONS if hasattr(stage, n)}
    return Source(name, threads=threads, **(shared | reading))
