"""Where the bursts of a TOPS SLC lie in their TIFF, in time, and in the joined image."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from specklekit.image.boxes import Box
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.methods.common.block_filter import Pair
from specklekit.system.errors import DataError

_WIDEST = 200_000  # samples from the first swath to the last; IW has 70,000


@dataclass(frozen=True)
class BurstTiming:
    """One burst of a swath."""

    #: Its first line in the TIFF, and that line's time, in lines from the swath's start.
    line: int
    start: float
    length: int
    #: The first and the last valid sample of each of its rows; a row with none has −1.
    first: np.ndarray
    last: np.ndarray

    @property
    def valid(self) -> Box | None:
        """The least box, in the burst's own rows, that holds its valid samples."""
        if not len(rows := np.flatnonzero((self.first >= 0) & (self.last >= self.first))):
            return None
        left, right = int(self.first[rows].min()), int(self.last[rows].max())
        return Box(int(rows[0]), left, int(rows[-1] - rows[0]) + 1, right - left + 1)


class Placed(NamedTuple):
    """A burst in the joined image: where its first pixel falls, and the box taken from it."""

    annotation: Annotation
    timing: BurstTiming
    origin: Pair
    box: Box


def burst_timings(annotation: Annotation) -> list[BurstTiming]:
    """Read the bursts of a swath, and make sure that they fill its TIFF in order of time."""
    root, (height, width) = annotation.root, annotation.shape
    length, nodes = root.whole("swathTiming/linesPerBurst", 1), root.all("swathTiming/*/burst")
    if length * len(nodes) != height:
        raise root.fault(
            "burstList", f"has {len(nodes)} bursts of {length} lines, not {height} lines"
        )
    bursts: list[BurstTiming] = []
    for index, node in enumerate(nodes):
        limits = [node.numbers(f"{end}ValidSample", -1, _WIDEST) for end in ("first", "last")]
        if any(len(limit) != length for limit in limits):
            raise node.fault(".", f"{index + 1} does not give the valid samples of {length} lines")
        start = annotation.line_at(node.time("azimuthTime"))
        # A burst may be lost, but the next one cannot come much later than that.
        if not (1 <= start - bursts[-1].start <= 4 * length if bursts else abs(start) < 0.5):
            raise node.fault(".", f"{index + 1} has an azimuthTime that is out of sequence")
        first, last = limits[0].astype(int), np.minimum(limits[1], width - 1).astype(int)
        bursts.append(BurstTiming(index * length, start, length, first, last))
    return bursts


class Layout:
    """The joined image of some swaths, or the image of one burst, which counts from 1.

    Bursts and swaths share one grid of lines and samples, so joining them resamples nothing.
    Where two overlap, each gives the half on its own side.
    """

    def __init__(self, annotations: list[Annotation], burst: int | None = None):
        self._timings = {annotation: burst_timings(annotation) for annotation in annotations}
        self.origins = _origins(annotations)
        if burst:
            for annotation, timings in self._timings.items():
                if burst > len(timings):
                    raise DataError(
                        f"{annotation.contents.name}: has no burst {burst}; "
                        f"{annotation.swath} has bursts 1 to {len(timings)}"
                    )
                self._timings[annotation] = [timings[burst - 1]]
                self.origins[annotation] = -round(timings[burst - 1].start), 0
        ends = [(self.origins[a], a, timings[-1]) for a, timings in self._timings.items()]
        self.shape = (
            max(top + round(last.start) + last.length for (top, _), _, last in ends),
            max(left + annotation.shape[1] for (_, left), annotation, _ in ends),
        )

    def place(self, annotations: list[Annotation]) -> list[Placed]:
        """Return the bursts of the swaths of one polarisation."""
        swaths = [self._debursted(a) for a in sorted(annotations, key=lambda a: self.origins[a][1])]
        swaths = [bursts for bursts in swaths if bursts]
        seams = [
            (min(burst.box.right for burst in near) + max(burst.box.column for burst in far)) // 2
            for near, far in itertools.pairwise(swaths)
        ]
        edges = itertools.pairwise([0, *seams, self.shape[1]])
        return [
            burst._replace(box=box)
            for bursts, (left, right) in zip(swaths, edges, strict=False)
            for burst in bursts
            if (box := burst.box.overlap(Box(0, left, self.shape[0], right - left)))
        ]

    def _debursted(self, annotation: Annotation) -> list[Placed]:
        top, left = self.origins[annotation]
        bursts = []
        for timing in self._timings[annotation]:
            if valid := timing.valid:
                origin = top + round(timing.start), left
                bursts.append(Placed(annotation, timing, origin, valid.shifted(origin)))
        seams = [(a.box.bottom + b.box.row) // 2 for a, b in itertools.pairwise(bursts)]
        edges = itertools.pairwise([0, *np.maximum.accumulate(seams).tolist(), self.shape[0]])
        return [
            burst._replace(box=box)
            for burst, (first, end) in zip(bursts, edges, strict=False)
            if (box := burst.box.overlap(Box(first, 0, end - first, self.shape[1])))
        ]


def _origins(annotations: list[Annotation]) -> dict[Annotation, Pair]:
    """Return the row and column of each swath's first line and sample."""
    first = min(annotations, key=lambda annotation: annotation.first_line_time)
    near = min(annotation.near_range for annotation in annotations)
    origins = {}
    for annotation in annotations:
        row = first.line_at(annotation.first_line_time)
        column = (annotation.near_range - near) * first.range_rate
        rates = (
            annotation.line_interval / first.line_interval,
            annotation.range_rate / first.range_rate,
        )
        if row > 4 * first.shape[0] or column > _WIDEST or not np.allclose(rates, 1, 0, 1e-6):
            raise DataError(
                f"{first.contents.name}: its images do not lie on one grid of times and ranges; "
                "choose one with --swath and --polarisation"
            )
        origins[annotation] = round(row), round(column)
    return origins
