"""The pixels of a NISAR product, which of them are valid, and their calibration."""

from collections.abc import Callable

import h5py
import numpy as np

from specklekit.image.acquisition import Axis
from specklekit.image.boxes import Box
from specklekit.image.missing import zero_fill
from specklekit.io.products.base import Image
from specklekit.io.products.hdf5 import Group

#: Gives a value for each pixel of a box.
Layer = Callable[[Box], np.ndarray]
#: The factor from stored power to each calibration; None is 1.
Gains = dict[str, Layer | None]

#: In the order of their bits in the mask of exceptions.
CHANNELS = ("HH", "HV", "VH", "VV", "LH", "LV", "RH", "RV")

_SLIPPED = 2  # a bit of that mask
_OUTSIDE = (0, 255)  # in a geocoded product's mask; the other values number the sub-swaths


class Channel(Image):
    """A polarisation such as HH, or a covariance term such as HHHV."""

    scale = "intensity"

    def __init__(
        self,
        group: Group,
        name: str,
        invalid: Layer | None,
        gains: Gains,
        axes: tuple[Axis, Axis] | None,
    ):
        self._group, self._data = group, group.image(name)
        self._invalid = list(filter(None, (invalid, _unfocused(group, name, self._data.shape))))
        self._gains, self._axes = gains, axes
        self._is_cross_term = len(name) == 4 and name[:2] != name[2:]
        self.name, self.polarisation = name, None if self._is_cross_term else name[:2]
        self.is_complex = len(name) == 2 or self._is_cross_term
        self.calibrations = list(gains)
        if self.is_complex and self._data.dtype.kind not in "cV":
            raise group.fault(name, "is not complex")

    def read(self, box: Box) -> np.ndarray:
        if self._is_cross_term:  # its zeros are data
            values = self._stored(box)
        else:
            values = zero_fill.read_without_fill(self._stored, box, self._data.shape)
        for layer in self._invalid:
            values[layer(box)] = np.nan
        return values

    def gain(self, calibration: str, box: Box) -> np.ndarray | float:
        factor = layer(box) if (layer := self._gains[calibration]) else 1.0
        # A complex band is scaled by the root of its gain, but a cross term is a power already.
        return factor**2 if self._is_cross_term else factor

    def doubts(self, box: Box) -> list[str]:
        """A slip spoils whole pulses, so a cross through the box finds it without reading all."""
        if (mask := _exceptions(self._group, self._data.shape)) is None:
            return []
        row, column = box.row + box.height // 2, box.column + box.width // 2
        for line in Box(row, box.column, 1, box.width), Box(box.row, column, box.height, 1):
            flags = self._group.read(mask, line) & 255
            if (flags[flags != 255] & _SLIPPED).any():  # 255 is fill
                return [
                    "its inputDataExceptionMask marks a slip of the instrument's samples; "
                    "those pixels are kept, but may be blurred or misplaced"
                ]
        return []

    def why_no_noise(self) -> str:
        return "specklekit does not read NISAR's noise tables"

    def axes(self, box: Box) -> tuple[Axis, Axis] | None:
        return self._axes

    def _stored(self, box: Box) -> np.ndarray:
        raw = self._group.read(self._data, box)
        with np.errstate(over="ignore", invalid="ignore"):
            if raw.dtype.names:  # two half-precision floats
                raw = np.stack([raw["r"], raw["i"]], axis=-1).astype(np.float32).view("c8")[..., 0]
            values = raw.astype(np.complex64) if self.is_complex else raw.real.astype(np.float32)
        values[np.isinf(values)] = np.nan
        return values


def outside_mask(group: Group, shape: tuple[int, int]) -> Layer | None:
    """Return the pixels that a geocoded product marks as invalid."""
    if group.dataset("mask") is None:
        return None
    mask = group.image("mask", shape)
    return lambda box: np.isin(group.read(mask, box), _OUTSIDE)


def _exceptions(group: Group, shape: tuple[int, int]) -> h5py.Dataset | None:
    """Some products have a mask of another frequency's size."""
    mask = group.dataset("inputDataExceptionMask")
    return mask if mask is not None and mask.shape == shape and mask.dtype.kind == "u" else None


def _unfocused(group: Group, name: str, shape: tuple[int, int]) -> Layer | None:
    """Since specification 1.6, a bit for each polarisation is set where it is fully focused."""
    if (mask := _exceptions(group, shape)) is None or mask.dtype.itemsize < 2:
        return None
    bits = sum({256 << CHANNELS.index(name[at : at + 2]) for at in range(0, len(name), 2)})
    return lambda box: group.read(mask, box) & bits != bits


def outside_swaths(group: Group, shape: tuple[int, int]) -> Layer | None:
    """Return the pixels of an RSLC that no sub-swath focuses fully."""
    names = [name for name in group.members() if name.startswith("validSamplesSubSwath")][:16]
    spans = [span for name in names if (span := group.numbers(name, 2)).shape == (shape[0], 2)]
    if not any((span[:, 1] > span[:, 0]).any() for span in spans):
        return None  # a converted product may leave these tables unfilled

    def outside(box: Box) -> np.ndarray:
        rows, columns = slice(box.row, box.row + box.height), box.column + np.arange(box.width)
        inside = [(span[rows, :1] <= columns) & (columns < span[rows, 1:]) for span in spans]
        return ~np.logical_or.reduce(inside)

    return outside


def covariance_gains(product: Group, group: Group, shape: tuple[int, int]) -> Gains:
    """A GCOV is gamma0, unless it was made as sigma0 or left as beta0. A layer may give sigma0."""
    settings = product / "metadata/processingInformation/parameters"
    if (settings.text("radiometricTerrainCorrectionApplied") or "").lower() in ("false", "0"):
        return {"beta0": None}
    if "sigma" in (settings.text("rtc/outputBackscatterNormalizationConvention") or "").lower():
        return {"sigma0": None}
    if group.dataset("rtcGammaToSigmaFactor") is None:
        return {"gamma0": None}
    factor = group.image("rtcGammaToSigmaFactor", shape)
    return {"gamma0": None, "sigma0": lambda box: group.read(factor, box).astype(np.float32)}


def table_gains(product: Group, axes: dict[str, np.ndarray]) -> Gains:
    """Backscatter is |z|² / K², where K is interpolated in a table over the image's two `axes`."""
    information = product / "metadata/calibrationInformation"
    tables = information / "geometry"
    names = [name for name in ("sigma0", "beta0", "gamma0") if name in tables.members()]
    values = {name: tables.numbers(name, 2) for name in names}
    if len(values) > 1 and all(((t == 1) | ~(t > 0)).all() for t in values.values()):
        return {}  # placeholders: the three cannot be equal
    holder = tables if set(axes) <= set(tables.members()) else information
    gains: Gains = {}
    for name, table in values.items():
        if (usable := (table > 1e-15) & (table < 1e15)).any():
            knots = [holder.axis(axis, n) for axis, n in zip(axes, table.shape, strict=True)]
            places = [fractional_index(*pair) for pair in zip(axes.values(), knots, strict=True)]
            gains[name] = _interpolated(_filled(table, usable), *places)
    return gains


def fractional_index(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return where values lie among ordered knots, counted from 0 and held within them."""
    sign = -1 if knots[-1] < knots[0] else 1
    return np.interp(sign * values, sign * knots, np.arange(len(knots)))


def _filled(table: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """A geocoded table is blank outside the swath, yet the swath's edge needs those cells."""
    if usable.all():
        return table
    from scipy.ndimage import distance_transform_edt

    return table[
        tuple(distance_transform_edt(~usable, return_distances=False, return_indices=True))
    ]


def _interpolated(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Layer:
    def along(values: np.ndarray, places: np.ndarray) -> np.ndarray:
        low = places.astype(int)
        high, share = np.minimum(low + 1, len(values) - 1), (places - low)[:, None]
        return (values[low] * (1 - share) + values[high] * share).T

    def gain(box: Box) -> np.ndarray:
        down, across = box.within(Box(0, 0, len(rows), len(columns)))
        return (1 / np.square(along(along(table, rows[down]), columns[across]))).astype(np.float32)

    return gain
