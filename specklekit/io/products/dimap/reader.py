"""Reading a BEAM-DIMAP product's stored bands, with each i_ and q_ pair as one complex band."""

import contextlib
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from specklekit.image.bands import band_names
from specklekit.image.boxes import Box
from specklekit.image.missing import zero_fill
from specklekit.io.gdal.linked_files import item_bytes
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.dimap import geolocation
from specklekit.io.products.dimap.document import DataFile, Document
from specklekit.io.products.tags import iso, product_tags
from specklekit.io.products.xml import Node
from specklekit.system import limits
from specklekit.system.errors import DataError

_SCALES = {"intensity": "intensity", "intensity_db": "db", "db": "db", "amplitude": "amplitude"}
_OTHER_UNITS = {"deg", "degrees", "m", "meters", "phase", "abs_phase", "coherence", "class", "bit"}
_POLARISATION = re.compile(r"(?<![A-Z])[HVR][HV](?![A-Z])")
_SWATH = re.compile(r"(?<![A-Z])[IE]W[1-5]")
_COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "!=": np.not_equal,
}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


def open_product(path: Path, request: Request) -> Product:
    """Open the bands that have a file. SNAP computes the virtual and filtered ones as needed."""
    with contextlib.ExitStack() as resources:
        document = Document(path, request.name, resources)
        root, files = document.root, document.data_files("Data_File", "BAND_INDEX")
        bands = root.all("Image_Interpretation/Spectral_Band_Info")
        bands = [
            b for b in bands if b.get("VIRTUAL_BAND") != "true" and not b.find("Filter_Band_Info")
        ]
        bands, shape = _of_one_size(root, bands, request.swath)
        parts = [_Stored(b, document.open(_header(b, files), shape)) for b in bands]
        images = _joined(parts)
        if all(image.auxiliary for image in images):
            listed = ", ".join(image.name for image in images[:6])
            raise DataError(f"{request.name}: has no radar image among its bands ({listed})")
        facts = _facts(document, images)
        return Product(
            geolocation.grid(document, shape, request.swath),
            images,
            parts[0].file.dtype,
            facts,
            product_tags(facts),
            parts=("swath",),
            row_bytes=2 * shape[1] * item_bytes(parts[0].file.dtype),
            resources=resources.pop_all(),
        )


class _Stored:
    """One band as the .dim file describes it."""

    def __init__(self, node: Node, file: DataFile):
        self.file, self.name = file, node.text("BAND_NAME")
        self.unit = (node.get("PHYSICAL_UNIT") or "").lower()
        self._gain = node.number("SCALING_FACTOR") if node.get("SCALING_FACTOR") else 1.0
        self._offset = node.number("SCALING_OFFSET") if node.get("SCALING_OFFSET") else 0.0
        self._logarithmic = node.get("LOG10_SCALED") == "true"
        self.is_integer = "int" in file.dtype and (self._gain, self._offset) == (1, 0)
        unscaled = (self._gain, self._offset, self._logarithmic) == (1, 0, False)
        # SNAP takes 10 log₁₀ of an amplitude too, which is half of its decibels.
        if self.unit == "amplitude_db":
            self._gain, self._offset, self.is_integer = 2 * self._gain, 2 * self._offset, False
            self.unit, self.name = "intensity_db", self.name.replace("Amplitude", "Intensity")
        # ENVI has no signed bytes, and SNAP's headers call 32 bits signed, whatever they are.
        self._type = node.get("DATA_TYPE") if node.get("DATA_TYPE") in ("int8", "uint32") else None
        self.rule = node.get("VALID_MASK_TERM")
        self.limits = _limits(self.rule or "", node.text("BAND_NAME"), unscaled)
        self._halved = 0.5 if node.get("PHYSICAL_UNIT") == "amplitude_db" else 1
        self.nodata = None
        if node.get("NO_DATA_VALUE_USED") == "true" and node.get("NO_DATA_VALUE") != "NaN":
            self.nodata = node.number("NO_DATA_VALUE", -np.inf, np.inf)

    def read(self, box: Box, signed: bool) -> np.ndarray:
        """In a `signed` band zero is a value, even where SNAP has it as the mark for missing."""
        raw = self.file.read(box)
        raw = raw.astype(self._type) if self._type else raw
        with np.errstate(over="ignore", invalid="ignore"):
            values = raw.astype(np.float32) * self._gain + self._offset
            values = 10**values if self._logarithmic else values
            if self.nodata is not None and not (signed and self.nodata == 0):
                values[raw == self.nodata] = np.nan
        for compare, limit in self.limits or ():
            values[~compare(self._halved * values, limit)] = np.nan
        values[np.isinf(values)] = np.nan
        return values


def _limits(rule: str, name: str, unscaled: bool) -> list[tuple[np.ufunc, float]] | None:
    """Return the terms of a valid-pixel expression, if it only compares its band with numbers."""
    band = re.escape(name) + r"(?:\.raw)?" * unscaled
    rule = re.sub(rf"!\s*(?:nan|inf)\(\s*{band}\s*\)", f"{name} < 1e38", rule)
    rule = re.sub(rf"fneq\(\s*({band})\s*,", r"(\1 !=", rule)
    pattern = rf"[\s(]*{band}\s*([<>]=?|!=)\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)[\s)]*"
    terms = [re.fullmatch(pattern, term) for term in re.split(r"&&|\b(?:and|AND)\b", rule)]
    return [(_COMPARISONS[t[1]], float(t[2])) for t in terms if t] if all(terms) else None


class _Band(Image):
    def __init__(self, name: str, real: _Stored, imaginary: _Stored | None = None):
        self._real, self._imaginary = real, imaginary
        self.name, self.is_complex, self.is_integer = name, imaginary is not None, real.is_integer
        self.polarisation = found[0] if (found := _POLARISATION.search(name)) else None
        self.scale = "db" if name.lower().endswith("_db") else _SCALES.get(real.unit, "auto")
        self.unit = "dB" if self.scale == "db" else None if imaginary else real.unit or None
        self._is_cross_term = band_names.names_cross_term(name)
        if band_names.names_interferogram(name):
            self.auxiliary = "is part of an interferogram"
        elif band_names.names_auxiliary(name) or real.unit in _OTHER_UNITS:
            self.auxiliary = f"is named {name}"

    def read(self, box: Box) -> np.ndarray:
        if self._is_cross_term or self.auxiliary:
            return self._values(box)
        if self._real.nodata != 0:
            return zero_fill.read_without_fill(self._values, box, self._real.file.shape)
        values = self._values(box)
        if self.is_complex:
            values[values == 0] = np.nan
        return values

    def doubts(self, box: Box) -> list[str]:
        if not self._real.rule or self._real.limits:
            return []
        return [
            f"the valid-pixel expression of {self.name} ({self._real.rule[:60]}) is not applied, "
            "so what it rules out is taken as data; apply it in SNAP's Band Maths first"
        ]

    def _values(self, box: Box) -> np.ndarray:
        if self._imaginary is None:
            return self._real.read(box, signed=self._is_cross_term)
        parts = [part.read(box, signed=True) for part in (self._real, self._imaginary)]
        return np.stack(parts, axis=-1).view(np.complex64)[..., 0]


def _joined(parts: list[_Stored]) -> list[Image]:
    """Return the bands, with each i_NAME and q_NAME as one that is called NAME."""
    by_name = {part.name: part for part in parts}
    pairs = {
        name: by_name[f"q{name[1:]}"]
        for name in by_name
        if re.match("i(_|$)", name)
        and f"q{name[1:]}" in by_name
        and not band_names.names_interferogram(name)
    }
    return [
        _Band(part.name[2:] or "image", part, pairs[part.name])
        if part.name in pairs
        else _Band(part.name, part)
        for part in parts
        if part not in pairs.values()
    ]


def _header(band: Node, files: dict[int, str]) -> str:
    if (index := band.whole("BAND_INDEX")) not in files:
        raise DataError(
            f"{band.name}: is damaged: it names no file for {band.text('BAND_NAME')[:80]}"
        )
    return files[index]


def _of_one_size(
    root: Node, bands: list[Node], swath: str | None
) -> tuple[list[Node], tuple[int, int]]:
    """Each swath of a Sentinel-1 SLC has a size of its own, so one of them must be chosen."""
    swaths = sorted({name for band in bands for name in _SWATH.findall(band.text("BAND_NAME"))})
    remedy = f"; use --swath {' or '.join(swaths)}" if swaths else ""
    if swath and swath not in swaths:
        raise DataError(f"{root.name}: has no swath {swath}{remedy}")
    bands = [band for band in bands if (swath or "") in band.text("BAND_NAME")]
    if not 0 < len(bands) <= limits.BANDS:
        raise DataError(
            f"{root.name}: must have 1 to {limits.BANDS} stored bands, not {len(bands)}"
        )
    sizes = {
        (band.whole("BAND_RASTER_HEIGHT", 1), band.whole("BAND_RASTER_WIDTH", 1))
        if band.get("BAND_RASTER_HEIGHT")
        else (root.whole("Raster_Dimensions/NROWS", 1), root.whole("Raster_Dimensions/NCOLS", 1))
        for band in bands
    }
    if len(sizes) > 1:
        remedy = remedy if not swath and swaths else "; name one .img file of its .data folder"
        raise DataError(f"{root.name}: has bands of different sizes{remedy}")
    return bands, sizes.pop()


def _facts(document: Document, images: list[Image]) -> dict[str, object]:
    root = document.root
    return {
        "format": "BEAM-DIMAP",
        "name": root.get("Dataset_Id/DATASET_NAME"),
        "mission": document.abstracted("MISSION"),
        "mode": document.abstracted("ACQUISITION_MODE"),
        "product_type": root.get("Production/PRODUCT_TYPE"),
        "polarisations": list(dict.fromkeys(i.polarisation for i in images if i.polarisation)),
        "start_time": _time(root.get("Production/PRODUCT_SCENE_RASTER_START_TIME")),
        "stop_time": _time(root.get("Production/PRODUCT_SCENE_RASTER_STOP_TIME")),
    }


def _time(text: str | None) -> str | None:
    """Read a time such as 02-DEC-2018 06:54:06.200153, whatever the user's language."""
    try:
        day, month, rest = (text or "").upper().split("-")
        numbered = f"{day} {_MONTHS.split().index(month) + 1} {rest}"
        return iso(datetime.strptime(numbered, "%d %m %Y %H:%M:%S.%f").replace(tzinfo=UTC))
    except ValueError:
        return None
