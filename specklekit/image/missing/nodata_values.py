"""The stored values that mark missing pixels: those that a file declares, and the usual ones."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

_LARGEST = float(np.finfo(np.float32).max)
_NETCDF_FILL = 9.969209968386869e36
_SENTINELS = (-9999.0, -99999.0, -32768.0, -_LARGEST, _LARGEST, _NETCDF_FILL)
_ROUNDED = 1e38  # any mark past this is the largest float32, printed with too few digits


class Marks:
    """A band's marks: nodata values, and the CF conventions' attributes, which become its tags."""

    def __init__(self, declared: float | None, given: float | None, tags: Mapping[str, str]):
        attributes = {key.lower(): _numbers(text) for key, text in tags.items()}
        stated = [*attributes.get("missing_value", ()), *attributes.get("_fillvalue", ())]
        stated += [] if declared is None else [declared]
        #: Whether the file has a mark other than zero, so that its zeros are likely to be data.
        self.spares_zero = any(stated) and stated != [_NETCDF_FILL]
        self.values = {v for v in (*stated, given) if v is not None and math.isfinite(v)}
        both = [*attributes.get("valid_range", ()), -math.inf, math.inf]
        both = both[:2] if len(both) == 4 else both[-2:]
        self._low = (attributes.get("valid_min") or both)[0]
        self._high = (attributes.get("valid_max") or both)[-1]

    def missing(self, raw: np.ndarray) -> list[np.ndarray]:
        """Return masks of the marked pixels."""
        with np.errstate(over="ignore", invalid="ignore"):
            masks = [_equal(raw, value) for value in self.values]
            return [*masks, self._outside(raw)] if self._has_range(raw) else masks

    def settle(self, sample: np.ndarray, packing: Sequence[float]) -> list[str]:
        """Correct the marks by a sample of stored values; return a warning for each change."""
        for value in self.values:
            sample = sample[~_equal(sample, value)]
        notes = self._settle_range(sample, *packing) if self._has_range(sample) else []
        for value in () if np.iscomplexobj(sample) else _SENTINELS:
            count = np.count_nonzero(_equal(sample, value))
            # Data that reached this far would have other values nearly as far out.
            if count and count > 100 * (np.count_nonzero(sample / np.float64(value) > 0.6) - count):
                notes.append(f"{value:g} is taken as missing, though no tag says so")
                self.values.add(value)
        return notes

    def _settle_range(self, sample: np.ndarray, gain: float, offset: float) -> list[str]:
        """A range that rejects most of a varied image is in unpacked units, or is out of date."""

        def implausible() -> bool:
            outside = sample[self._outside(sample)]
            return outside.size > sample.size / 2 and len(np.unique(outside)) > 16

        if not implausible():
            return []
        stated = self._low, self._high
        self._low, self._high = sorted((limit - offset) / (gain or 1) for limit in stated)
        if not implausible():
            return []
        self._low, self._high = -math.inf, math.inf
        return [
            "most values lie outside its valid range of {:g} to {:g}, which is ignored".format(
                *stated
            )
        ]

    def _has_range(self, raw: np.ndarray) -> bool:
        return (self._low, self._high) != (-math.inf, math.inf) and not np.iscomplexobj(raw)

    def _outside(self, raw: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (raw < self._low) | (raw > self._high)


def _equal(raw: np.ndarray, value: float) -> np.ndarray:
    if np.iscomplexobj(raw) and value:  # writers fill the real part, or both
        raw = raw.real
    if abs(value) >= _ROUNDED:
        return raw >= _ROUNDED if value > 0 else raw <= -_ROUNDED
    if raw.dtype.kind == "f" and abs(value) > 1e9:  # a tag may hold only six digits of it
        return (raw >= value - 1e-5 * abs(value)) & (raw <= value + 1e-5 * abs(value))
    return raw == value


def _numbers(text: str) -> list[float]:
    """Read an attribute, which GDAL gives as 3, {3,4} or 3 4."""
    try:
        return [float(word) for word in re.split(r"[\s,]+", text[:200].strip("{}[] "))]
    except ValueError:
        return []
