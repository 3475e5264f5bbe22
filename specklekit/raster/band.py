"""One band of an input, read as float32 with NaN for every missing pixel."""

import functools
import threading
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from specklekit._errors import DataError
from specklekit.methods.blockwise import Pair
from specklekit.raster import scales, zeros
from specklekit.raster.blocks import Box, central, spread_tiles
from specklekit.raster.opening import cause

#: "stored" is the file's values after its scale and offset, complex ones as intensity.
Domain = Literal["intensity", "stored", "complex"]

_MARGIN = 8  # read with every block, so that small clusters of zeros are seen whole
_SENTINELS = (-9999.0, -99999.0, -32768.0, float(np.finfo(np.float32).min))


@dataclass(frozen=True)
class Scene:
    """What the bands of one input share. GDAL's handles are not thread-safe, hence the lock."""

    name: str
    dataset: DatasetReader
    region: Box
    lock: threading.Lock


class Band:
    """A band within the chosen region. `read` is safe to call from many threads."""

    def __init__(
        self,
        scene: Scene,
        number: int,
        scale: str = "auto",
        nodata: float | None = None,
        quadrature: int | None = None,
    ):
        """With `quadrature`, this band is the real part, and that one the imaginary part."""
        dataset, index = scene.dataset, number - 1
        self.number = number
        self.shape: Pair = scene.region.shape
        self.name = scene.name if dataset.count == 1 else f"{scene.name}, band {number}"
        self.description: str | None = dataset.descriptions[index]
        self.unit: str | None = dataset.units[index]
        self.tags: dict[str, str] = dataset.tags(number)
        self.is_complex = quadrature is not None or dataset.dtypes[index].startswith("complex")
        #: Why this band of a stack is no radar image, if it is not.
        self.auxiliary: str | None = None
        self.warnings: list[str] = []

        self._scene, self._quadrature, self._given_scale = scene, quadrature, scale
        self._gain, self._offset = dataset.scales[index], dataset.offsets[index]
        self._packed = (self._gain, self._offset) != (1, 0)
        self._integer = "int" in dataset.dtypes[index] and not self._packed
        marks = (dataset.nodatavals[index], nodata)
        self._nodata = {value for value in marks if value is not None and np.isfinite(value)}
        flags = dataset.mask_flag_enums[index]
        self._has_mask = not {MaskFlags.all_valid, MaskFlags.nodata, MaskFlags.alpha} & set(flags)
        self._alphas = [i + 1 for i, c in enumerate(dataset.colorinterp) if c == ColorInterp.alpha]
        self._greys = self._palette() if dataset.colorinterp[index] == ColorInterp.palette else None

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
            doubt = scales.doubt_about(self._given_scale, self.survey) if self.survey else None
            return scales.Verdict(self._given_scale, "given with --scale", doubt)
        with self._scene.lock:
            tags = {key.upper(): value for key, value in self._scene.dataset.tags().items()}
        tags |= {key.upper(): value for key, value in self.tags.items()}
        guess = scales.scale_from_values(self.survey, self._integer) if self.survey else None
        stated = scales.scale_from_labels(
            {
                f"the tag {scales.SCALE_TAG}": tags.get(scales.SCALE_TAG),
                "the band's unit": self.unit,
                "the units tag": tags.get("UNITS") or tags.get("UNIT"),
                "the scale tag": tags.get("SCALE"),
                "the band's name": self.description,
            }
        )
        if stated and guess and guess.scale == "db" and stated.scale in ("intensity", "amplitude"):
            doubt = f"{stated.reason}, but {guess.reason}"
            return scales.Verdict(stated.scale, stated.reason, doubt)
        guess = guess or scales.Verdict("intensity", "no valid pixels to judge by")
        return stated or replace(guess, guessed=True)

    @functools.cached_property
    def survey(self) -> list[np.ndarray]:
        """A fixed sample of stored values. It is empty, or constant, only if the whole band is."""
        tiles = self.sample("stored")
        for value in _SENTINELS:
            lowest = any((tile == np.float32(value)).any() for tile in tiles)
            if lowest and not any(((tile < -1000) & (tile != value)).any() for tile in tiles):
                self.warnings.append(f"{value:g} is taken as missing, though no tag says so")
                self._nodata.add(value)
                return self.sample("stored")
        return tiles

    @functools.cached_property
    def is_constant(self) -> bool:
        """Whether all valid pixels have one value."""
        return _all_equal(self.survey)

    def sample(self, domain: Domain, side: int = 256, count: int = 25) -> list[np.ndarray]:
        """Read about `count` tiles spread over the band, and more where those are mostly missing.

        The choice depends on the band alone. Tiles are smaller at the edges, may hold NaN, and
        cover a small band entirely.
        """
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

    def read(self, box: Box, domain: Domain) -> np.ndarray:
        """Return a new array; pixels off the band are NaN, like the missing ones."""
        values = np.empty(box.shape, np.complex64 if self.is_complex else np.float32)
        inside = box.clipped(self.shape)
        if inside != box:
            values.fill(np.nan)
        if inside.height and inside.width:
            self._fill(values[inside.within(box)], inside.shifted(self._scene.region.origin))
        if domain == "complex":
            return values
        if self.is_complex:
            with np.errstate(over="ignore"):
                values = np.square(values.real) + np.square(values.imag)
        elif domain == "intensity" and self.scale != "intensity":
            values = scales.to_intensity(values, self.scale)
        else:
            return values
        if np.isinf(values).any():
            raise DataError(f"{self.name}: values are too large to be {self.scale}; set --scale")
        return values

    def _fill(self, values: np.ndarray, box: Box) -> None:
        """Decode a box of the dataset into `values`."""
        shape = self._scene.dataset.shape
        view = box.grown((_MARGIN, _MARGIN))
        raw, masks = self._fetch(view.clipped(shape), with_masks=True)
        core = box.within(view.clipped(shape))
        missing = [mask[core] == 0 for mask in masks]
        if 0 not in self._nodata and not self.auxiliary and (zero := raw == 0).any():
            missing.append(self._zero_fill(zero, view, box))
        raw = raw[core]
        with np.errstate(over="ignore", invalid="ignore"):
            missing += [self._equal(raw, value) for value in self._nodata]
            values[...] = raw if self._greys is None else self._greys[raw]
            if self._packed:
                values[...] = values * self._gain + self._offset
        if not self._integer:
            missing.append(np.isinf(values))
        for mask in missing:
            if mask.any():
                values[mask] = np.nan

    def _equal(self, raw: np.ndarray, value: float) -> np.ndarray:
        if self.is_complex and value:  # writers fill the real part, or both
            return raw.real == value
        return raw == value

    def _zero_fill(self, zero: np.ndarray, view: Box, box: Box) -> np.ndarray:
        shape = self._scene.dataset.shape
        while True:
            padded = np.zeros(view.shape, bool)
            padded[view.clipped(shape).within(view)] = zero
            if (fill := zeros.zero_fill(padded, box.within(view), shape)) is not None:
                return fill
            view = box.grown((zeros.LARGE + 1, zeros.LARGE + 1))
            zero = self._fetch(view.clipped(shape), with_masks=False)[0] == 0

    def _fetch(self, box: Box, with_masks: bool) -> tuple[np.ndarray, list[np.ndarray]]:
        dataset, window = self._scene.dataset, Window(box.column, box.row, box.width, box.height)
        masks = []
        try:
            with self._scene.lock:
                raw = dataset.read(self.number, window=window)
                if self._quadrature is not None:
                    raw = raw + np.complex64(1j) * dataset.read(self._quadrature, window=window)
                if with_masks:
                    masks = [dataset.read(alpha, window=window) for alpha in self._alphas]
                    if self._has_mask:
                        masks.append(dataset.read_masks(self.number, window=window))
        except RasterioError as error:
            raise DataError(f"{self.name}: is truncated or damaged: {cause(error)}") from error
        return raw, masks

    def _palette(self) -> np.ndarray:
        """Return the grey level of each palette index, NaN where it is transparent."""
        colours = self._scene.dataset.colormap(self.number)
        greys = np.full(1 << 16, np.nan, np.float32)
        for index, (red, green, blue, alpha) in colours.items():
            if alpha and not red == green == blue:
                raise DataError(
                    f"{self.name}: is a picture with a colour palette, not radar values"
                )
            greys[index] = red if alpha else np.nan
        return greys


def _all_equal(tiles: list[np.ndarray]) -> bool:
    first = next((tile[~np.isnan(tile)][0] for tile in tiles), None)
    return all(((tile == first) | np.isnan(tile)).all() for tile in tiles)
