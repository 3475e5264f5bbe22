"""Bands that are the elements of a polarimetric covariance (C) or coherency (T) matrix."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.band_names import NUMBERED, POLARISED, names_cross_term, part_and_stem
from specklekit.image.bands.stack import Stack
from specklekit.image.boxes import Box
from specklekit.image.scales import Verdict
from specklekit.methods.polarimetry import above_diagonal

OFF_DIAGONAL = "is off the diagonal of a covariance matrix"
#: Stands in for the name of an element that was known by its values, in the files made from it.
_ELEMENT_TAG = "MATRIX_ELEMENT"

#: The bands at each (row, column), by part: "real", "imaginary", or None for a whole element.
_Places = dict[tuple[int, int], dict[str | None, Band]]


@dataclass(frozen=True)
class Element:
    """An element above the diagonal. Rows and columns count from 0."""

    row: int
    column: int
    real: Band
    imaginary: Band


@dataclass(frozen=True)
class Matrix:
    """A Hermitian matrix at each pixel. All its bands are real; its diagonal is intensity."""

    kind: str
    diagonal: tuple[Band, ...]
    elements: tuple[Element, ...]

    @property
    def off_diagonal(self) -> tuple[Band, ...]:
        """The real and imaginary parts, whose zeros and negative values are data."""
        return tuple(part for e in self.elements for part in (e.real, e.imaginary))

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.diagonal + self.off_diagonal

    @property
    def stack(self) -> Stack:
        """Its `bands`. A pixel that lacks one of them is missing in all."""
        return Stack(self.bands, self.diagonal[0].name, whole=True)

    @property
    def lacking(self) -> str:
        """The names of the elements that it does not have."""
        absent = set(above_diagonal(len(self.diagonal))) - set(self._places)
        return " and ".join(
            f"{self.kind[0]}{row + 1}{column + 1}" for row, column in sorted(absent)
        )

    def read(self, box: Box) -> np.ndarray:
        """Return a box of its `stack`."""
        return self.stack.read(box, "stored")

    def completed(self, planes: np.ndarray) -> np.ndarray:
        """Return planes like its own as `methods.polarimetry` has them; what it lacks is zero."""
        size = len(self.diagonal)
        whole = np.zeros((size * size, *planes.shape[1:]), planes.dtype)
        numbers = [above_diagonal(size).index(place) for place in self._places]
        whole[[*range(size), *(size + 2 * n + part for n in numbers for part in (0, 1))]] = planes
        for number, element in zip(numbers, self.elements, strict=True):
            whole[size + 2 * number + 1] *= 1 if element.row < element.column else -1
        return whole

    @property
    def _places(self) -> list[tuple[int, int]]:
        return [(min(e.row, e.column), max(e.row, e.column)) for e in self.elements]


class _Part(Band):
    """A real band, or one part of a complex band, that is missing wherever `powers` are."""

    def __init__(self, whole: Band, part: str, powers: Sequence[Band] = ()):
        super().__init__(whole.number, whole.name, whole.shape)
        self.lie_with(whole)
        self.description, self.unit = whole.description, whole.unit
        self.tags, self.file_tags = dict(whole.tags), whole.file_tags
        self._whole, self._part, self._powers = whole, part, powers
        if powers:
            whole.keep_zeros()
            self.auxiliary = OFF_DIAGONAL
            self.verdict = Verdict("field", f"it {OFF_DIAGONAL}")
            if whole.is_complex:
                self.description = f"{whole.description}_{part}"

    def _fill(self, values: np.ndarray, box: Box) -> None:
        if self._whole.is_complex:
            whole = self._whole.read(box, "complex", around=True)
            values[...] = np.where(np.isnan(whole), np.nan, getattr(whole, self._part))
        else:
            values[...] = self._whole.read(box, "stored", around=True)
        for power in self._powers:
            values[np.isnan(power.read(box, "stored", around=True))] = np.nan


def is_cross_term(description: str | None, tags: Mapping[str, str]) -> bool:
    """Whether a band with these labels lies off the diagonal of a matrix."""
    return names_cross_term(tags.get(_ELEMENT_TAG) or description or "")


def is_broken_matrix(bands: Sequence[Band]) -> bool:
    """Whether bands that make no matrix are yet named as elements both on and off its diagonal."""
    names = [band.description or "" for band in bands]
    elements = [name for name in names if NUMBERED.search(name) or POLARISED.search(name)]
    return len(set(map(names_cross_term, elements))) == 2 and any(b.is_complex for b in bands)


def named_matrices(bands: Sequence[Band]) -> tuple[list[Band], list[Matrix]]:
    """Find the matrices that names show: C11, C12_real, i_T23, HHHV and the like.

    Returns the bands to use in place of `bands`, and the matrices among them.
    """
    groups: dict[tuple[str, str], _Places] = {}
    channels: list[str] = []
    for band in bands:
        name = band.tags.get(_ELEMENT_TAG) or band.description or ""
        if found := NUMBERED.search(name):
            letter, place = found[1].upper(), (int(found[2]), int(found[3]))
        elif found := POLARISED.search(name):
            first, second = found[1].upper(), found[2].upper()
            channels += [channel for channel in (first, second) if channel not in channels]
            letter, place = "C", (channels.index(first), channels.index(second))
        else:
            continue
        part, stem = part_and_stem(f"{name[: found.start()]} {name[found.end() :]}")
        if part != "phase" and (part != "magnitude" or place[0] == place[1]):
            places = groups.setdefault((letter, stem.lower()), {})
            places.setdefault(place, {})[None if part == "magnitude" else part] = band
    result, matrices = list(bands), []
    for (letter, _), places in groups.items():
        if matrix := _assemble(letter, places, result):
            matrices.append(matrix)
    return result, matrices


def unnamed_matrix(
    bands: Sequence[Band], images: Sequence[Band]
) -> tuple[list[Band], list[Matrix]]:
    """Like `named_matrices`, where only the values of `images`, some of `bands`, can tell."""
    result, size = list(bands), math.isqrt(len(images))
    if len(images) not in (4, 9, 16) or any(band.is_complex for band in images):
        return result, []
    boxes = [box for box, _ in images[0].sample_boxes("stored", 64, 9)]
    samples = np.array(
        [np.concatenate([b.read(x, "stored").ravel() for x in boxes]) for b in images]
    )
    samples = samples[:, np.isfinite(samples).all(axis=0)].astype(float)
    for layout in _layouts(size):
        if samples.shape[1] >= 64 and _is_covariance(dict(zip(layout, samples, strict=True))):
            places: _Places = {}
            for (row, column, part), band in zip(layout, images, strict=True):
                places.setdefault((row, column), {})[part] = band
                band.tags[_ELEMENT_TAG] = f"C{row + 1}{column + 1} {part or ''}".strip()
            matrix = _assemble("C", places, result)
            return result, [matrix] if matrix else []
    return result, []


def _assemble(letter: str, places: _Places, bands: list[Band]) -> Matrix | None:
    """Build a matrix from the elements whose two powers are there; put its bands into `bands`."""
    powers = {
        row: power
        for (row, column), parts in sorted(places.items())
        if row == column and (power := parts.get(None) or parts.get("real"))
    }
    crossed = {
        place: (parts.get("real") or parts[None], parts.get("imaginary") or parts[None])
        for place, parts in sorted(places.items())
        if place[0] != place[1] and set(place) <= set(powers)
        if {"real", "imaginary"} <= set(parts) or (None in parts and parts[None].is_complex)
    }
    if not crossed:
        return None
    for row, power in powers.items():
        if power.is_complex:
            bands[bands.index(power)] = powers[row] = _Part(power, "real")
        powers[row].verdict = Verdict("intensity", "the diagonal of a covariance matrix")
    order, elements = list(powers), []
    for (row, column), (real, imaginary) in crossed.items():
        both = powers[row], powers[column]
        parts = _Part(real, "real", both), _Part(imaginary, "imag", both)
        if real is imaginary:
            bands.insert(bands.index(real) + 1, real)
        for old, new in zip((real, imaginary), parts, strict=True):
            bands[bands.index(old)] = new
        elements.append(Element(order.index(row), order.index(column), *parts))
    return Matrix(f"{letter}{len(powers)}", tuple(powers.values()), tuple(elements))


def _layouts(size: int) -> Iterator[list[tuple[int, int, str | None]]]:
    """Yield the usual orders: row by row, as SNAP and PolSARpro write, or the diagonal first."""
    by_rows = [
        (row, column, part)
        for row, column in itertools.combinations_with_replacement(range(size), 2)
        for part in ((None,) if row == column else ("real", "imaginary"))
    ]
    yield by_rows
    yield sorted(by_rows, key=lambda place: place[2] is not None)


def _is_covariance(samples: dict[tuple[int, int, str | None], np.ndarray]) -> bool:
    """Whether no coherence passes 1, some come near it, and some parts take either sign.

    Faint bands that noise removal left negative obey the bound too, but stay far below it.
    """
    signed, highest = False, 0.0
    for (row, column, part), values in samples.items():
        if part is None and np.mean(values < 0) > 0.001:
            return False
        if part == "real":
            imaginary = samples[row, column, "imaginary"]
            bound = samples[row, row, None] * samples[column, column, None]
            coherence = (values**2 + imaginary**2) / np.maximum(bound, 1e-300)
            if np.mean(coherence > 1.01) > 0.002:
                return False
            signed |= any(0.1 < np.mean(x < 0) < 0.9 for x in (values, imaginary))
            highest = max(highest, np.quantile(coherence, 0.9))
    return signed and highest > 0.02
