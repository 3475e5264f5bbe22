"""One band of an input, read as float32 with NaN for every missing pixel."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from specklekit.image import scale_detection, scales
from specklekit.image.acquisition import Axis, Burst
from specklekit.image.boxes import Box, central, spread_tiles
from specklekit.image.side_scan import SideScan
from specklekit.image.thermal_noise import Noise
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.resampling.detection import Signs, read_signs
from specklekit.methods.resampling.native_grid import on_true_lines, settled_kernel
from specklekit.system.errors import DataError

#: "stored" is the file's values after its scale and offset, complex ones as intensity.
Domain = Literal["intensity", "stored", "complex"]


class Band(ABC):
    """A band within the chosen region. `read` is safe to call from many threads.

    A subclass says where the pixels come from: a GDAL dataset, or a mission's product.
    """

    description: str | None = None
    unit: str | None = None
    is_complex = False
    #: Why this band of a stack is no radar image, if it is not.
    auxiliary: str | None = None
    #: Whether the values are whole numbers, stored as such.
    is_integer = False
    #: The spectrum between rows and between columns, where a product states it.
    axes: tuple[Axis, Axis] | None = None
    #: The parts of a complex band that have a phase of their own.
    bursts: tuple[Burst, ...] = ()
    #: For a sonar's waterfall, where each row of the whole was recorded.
    side_scan: SideScan | None = None
    #: The thermal noise of a box, where it is to be subtracted from a filter's result.
    noise: Noise | None = None
    #: Marks the pixels of a box that lie outside the area of interest, and so are missing.
    outside: Callable[[Box], np.ndarray] | None = None

    #: Stored pixels for each of this band's, between rows and between columns.
    coarseness = (1.0, 1.0)

    def __init__(self, number: int, name: str, shape: Pair, scale: str = "auto"):
        self.number, self.name, self.shape = number, name, shape
        #: The whole image that it is a region of, in its own pixels.
        self.surroundings = Box(0, 0, *shape)
        self.tags: dict[str, str] = {}
        self.file_tags: dict[str, str] = {}
        self.warnings: list[str] = []
        self._given_scale = scale

    def keep_zeros(self) -> None:  # noqa: B027 - most sources take no zero for missing
        """Make every zero of a signed band data, even where zero is the file's mark for missing."""

    def lie_with(self, other: "Band") -> None:
        """Take the surroundings and the area of the band that this one is made from."""
        self.surroundings, self.outside = other.surroundings, other.outside

    @abstractmethod
    def _fill(self, values: np.ndarray, box: Box) -> None:
        """Put the stored values of a box, which lies within the surroundings, into `values`."""

    def _fill_power(self, values: np.ndarray, box: Box) -> None:
        """The same for the intensity of a complex band."""
        self._fill(whole := np.empty(box.shape, np.complex64), box)
        with np.errstate(over="ignore"):
            values[...] = self._finite(np.square(whole.real) + np.square(whole.imag))

    @property
    def scale(self) -> str:
        """The scale of the stored values: intensity for complex data."""
        return self.verdict.scale

    @functools.cached_property
    def verdict(self) -> scales.Verdict:
        """The scale and how it was found."""
        if self.is_complex:
            return scales.Verdict("intensity", "complex data, read as squared magnitude")
        if self._given_scale != "auto":
            given = scales.Verdict(self._given_scale, "given with --scale")
            return (
                scale_detection.checked(given.scale, self._true_survey()) if self.survey else given
            )
        tags = {key.upper(): value for key, value in (self.file_tags | self.tags).items()}
        guess = self._guess()
        stated = scales.scale_from_labels(
            {
                f"the tag {scales.SCALE_TAG}": tags.get(scales.SCALE_TAG),
                "the band's unit": self.unit,
                "the units tag": tags.get("UNITS") or tags.get("UNIT"),
                "the scale tag": tags.get("SCALE"),
                "the band's name": self.description,
            }
        )
        if stated and guess.scale == "db" and scales.SCALE_TAG not in tags:
            if stated.scale == "db":
                return replace(stated, refusal=guess.refusal)
            if stated.scale != "field":
                doubt = f"{stated.reason}, but {guess.reason}; {scale_detection.SET_SCALE}"
                return replace(stated, doubt=doubt)
        return stated or replace(guess, guessed=True)

    def _guess(self) -> scales.Verdict:
        if not self.survey:
            return scales.Verdict("intensity", "no valid pixels to judge by")
        return scale_detection.scale_from_values(self._true_survey(), self.is_integer)

    def _true_survey(self) -> list[np.ndarray]:
        """The survey without repeated or interpolated pixels, which would hide speckle's shape."""
        down, across = self.resampling
        if (largest := max(down.factor, across.factor)) == 1:
            return self.survey
        tiles = self.sample("stored", 1024, 6) if largest > 3 else self.survey
        thinned = (on_true_lines(on_true_lines(tile, down).T, across).T for tile in tiles)
        return [tile for tile in thinned if not np.isnan(tile).all()] or self.survey

    @functools.cached_property
    def survey(self) -> list[np.ndarray]:
        """A fixed sample of stored values. It is empty, or constant, only if the whole band is."""
        return self._take_survey()

    def _take_survey(self) -> list[np.ndarray]:
        return self.sample("stored")

    @functools.cached_property
    def resampling(self) -> tuple[Signs, Signs]:
        """Whether an export has made the rows, and the columns, finer than the image's own."""
        down, across = read_signs(self.survey), read_signs([tile.T for tile in self.survey])
        return settled_kernel(self.survey, down, across)

    @functools.cached_property
    def is_constant(self) -> bool:
        """Whether all valid pixels have one value."""
        return _all_equal(self.survey)

    def sample(self, domain: Domain, side: int = 256, count: int = 25) -> list[np.ndarray]:
        """Read about `count` tiles spread over the band, and more where those are mostly missing.

        The choice depends on the band alone. Tiles are smaller at the edges, may hold NaN, and
        cover a small band entirely.
        """
        if (domain, side, count) == ("intensity", 256, 25) and "survey" in vars(self):
            return [self._to_intensity(tile.copy()) for tile in self.survey]  # the same tiles
        return [values for _, values in self.sample_boxes(domain, side, count)]

    def sample_boxes(self, domain: Domain, side: int, count: int) -> list[tuple[Box, np.ndarray]]:
        """Return the tiles of `sample` with their places."""
        found: list[tuple[Box, np.ndarray]] = []
        valid, wanted = 0, count * side * side
        varied = False
        for boxes in spread_tiles(self.shape, side, count):
            for box in boxes:
                values = self.read(box, domain)
                if not (pixels := int(np.count_nonzero(~np.isnan(values)))):
                    continue
                varied = varied or not _all_equal([*(tile for _, tile in found[:1]), values])
                if varied or len(found) < count:
                    found.append((box, values))
                    valid += pixels
                if varied and (valid >= wanted or len(found) >= 4 * count):
                    return found
            if varied and valid >= wanted / 4:
                break
        return found

    def sampled_intensities(self) -> np.ndarray:
        """Return the valid pixels of the usual sample."""
        tiles = [tile[~np.isnan(tile)] for tile in self.sample("intensity")]
        return np.concatenate(tiles) if tiles else np.empty(0, np.float32)

    def part_to_show(self, side: int) -> Box:
        """Return the middle of the band, or a sampled tile if all of that is missing."""
        box = central(self.shape, side)
        if np.isnan(self.read(box, "stored")).all():
            box, _ = self.sample_boxes("stored", side, 1)[0]
        return box

    def read(self, box: Box, domain: Domain, *, around: bool = False) -> np.ndarray:
        """Return a new array; pixels off the band are NaN, like the missing ones.

        With `around`, as for a filter's halo, the pixels beyond a region or an area are read too.
        """
        whole = self.is_complex and domain == "complex"
        values = np.empty(box.shape, np.complex64 if whole else np.float32)
        inside = box.overlap(self.surroundings if around else Box(0, 0, *self.shape))
        if inside != box:
            values.fill(np.nan)
        if inside:
            fill = self._fill_power if self.is_complex and not whole else self._fill
            fill(values[inside.within(box)], inside)
            if self.outside and not around:
                values[self.outside(box)] = np.nan
        return self._to_intensity(values) if domain == "intensity" else values

    def _to_intensity(self, stored: np.ndarray) -> np.ndarray:
        """Convert in place."""
        if self.scale == "intensity":
            return stored
        if self.verdict.refusal:
            raise DataError(f"{self.name}: {self.verdict.refusal}")
        return self._finite(scales.to_intensity(stored, self.scale))

    def _finite(self, values: np.ndarray) -> np.ndarray:
        if np.isinf(values).any():
            raise DataError(f"{self.name}: values are too large to be {self.scale}; set --scale")
        return values


def _all_equal(tiles: list[np.ndarray]) -> bool:
    first = next((tile[~np.isnan(tile)][0] for tile in tiles), None)
    return all(((tile == first) | np.isnan(tile)).all() for tile in tiles)
