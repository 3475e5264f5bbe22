"""Reading a SICD (NGA.STND.0024). Range grows with its rows, and azimuth with its columns."""

import contextlib
import math
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from specklekit.image import geolocation
from specklekit.image.acquisition import Axis
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.image.missing import zero_fill
from specklekit.image.sensor import Sensor
from specklekit.io.gdal import opening
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.raw_file import RawFile
from specklekit.io.products.sicd.nitf import Nitf, Segment
from specklekit.io.products.tags import iso, product_tags
from specklekit.io.products.xml import Node, check_size, parse_xml
from specklekit.methods.geocoding.orbit import Orbit
from specklekit.system.errors import DataError

#: The type of each of a pixel's two parts, and rasterio's name for the whole.
_PIXELS = {
    "RE32F_IM32F": (">f4", "complex64"),
    "RE16I_IM16I": (">i2", "complex_int16"),
    "AMP8I_PHS8I": ("u1", "uint8"),
}
_SCALE_FACTORS = {
    "sigma0": "SigmaZeroSFPoly",
    "beta0": "BetaZeroSFPoly",
    "gamma0": "GammaZeroSFPoly",
}
_SPARE = 5.0  # seconds of orbit on each side of the image
_ORDER = 32  # far above that of any real polynomial


def open_product(path: Path, request: Request) -> Product:
    """Open the file's one image."""
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(RawFile(path, request.name))
        try:
            nitf = Nitf.read(file.stream)
        except ValueError as error:
            raise DataError(f"{request.name}: is truncated or damaged: {error}") from None
        if not nitf.extensions:
            raise DataError(f"{request.name}: is damaged: it has no SICD metadata")
        check_size(nitf.extensions[0].length, request.name)
        root = parse_xml(file.read(*nitf.extensions[0]).strip(b"\0 \n"), request.name)
        image = _Pixels(root, file, nitf.images)
        spacing = image.ground_spacing(image.shape[0] / 2, 0)
        facts = _facts(root, image)
        grid = _grid(root, image.shape, spacing)
        with contextlib.suppress(DataError):  # its corners may still place it
            grid = replace(grid, sensor=image.sensor())
        return Product(
            grid,
            [image],
            image.dtype,
            facts,
            product_tags(facts),
            range_axis="rows",
            resources=resources.pop_all(),
        )


class _Pixels(Image):
    is_complex = True

    def __init__(self, root: Node, file: RawFile, segments: list[Segment]):
        data = root.child("ImageData")
        self.shape = data.whole("NumRows", 1), data.whole("NumCols", 1)
        opening.check_size(root.name, *self.shape)
        if (kind := data.text("PixelType")) not in _PIXELS:
            raise data.fault("PixelType", f"cannot be {kind[:24]!r}")
        part, self.dtype = _PIXELS[kind]
        self._part, self._file, self._root = np.dtype(part), file, root
        self._row_starts = self._locate_rows(segments)
        self._amplitudes = _amplitude_table(data) if kind == "AMP8I_PHS8I" else None

        pair = root.get("ImageFormation/TxRcvPolarizationProc") or ""
        code = "".join(side[:1] for side in pair.split(":"))
        self.polarisation = code if len(code) == 2 and set(code) <= set("HVRL") else None
        self.name = self.polarisation or "image"
        self._steps = [root.number(f"Grid/{axis}/SS", 1e-6, 1e6) for axis in ("Row", "Col")]
        self._origin = [
            data.whole(f"First{a}") - data.whole(f"SCPPixel/{a}") for a in ("Row", "Col")
        ]
        self._factors = {
            name: _coefficients(node)
            for name, tag in _SCALE_FACTORS.items()
            if (node := root.find(f"Radiometric/{tag}"))
        }
        self.calibrations: list[str] = list(self._factors)
        self.spacing = self.ground_spacing

    def ground_spacing(self, row: float, _column: float) -> tuple[float, float]:
        """The grazing angle is the centre's. Over flat ground its sine goes as 1 / range."""
        root, (rows, columns) = self._root, self._steps
        if root.get("Grid/ImagePlane") != "SLANT":
            return rows, columns
        sine = math.sin(math.radians(root.number("SCPCOA/GrazeAng", 0, 89.9)))
        if root.get("SCPCOA/SlantRange"):
            further = (self._origin[0] + row) * rows / root.number("SCPCOA/SlantRange", 1)
            sine = min(sine / max(1 + further, 0.1), 0.9999)
        twist = math.radians(root.number("SCPCOA/TwistAng", -89.9, 89.9))
        return rows / math.sqrt(1 - sine**2), columns / math.cos(twist)

    def sensor(self) -> Sensor:
        """Only an image that is formed at closest approach is one of zero Doppler."""
        root, (rows, columns) = self._root, self._steps
        if root.get("Grid/Type") != "RGZERO":
            raise root.fault("Grid/Type", "is not RGZERO")
        closest = _series(root.child("RMA/INCA/TimeCAPoly"))
        along = (self._origin[1] + np.linspace(0, max(self.shape[1] - 1, 1), 3)) * columns
        first, middle, last = polynomial.polyval(along, closest)
        interval = float(last - first) / max(self.shape[1] - 1, 1)
        if not abs(first + last - 2 * middle) < 0.1 * abs(interval) < 1:
            raise root.fault("TimeCAPoly", "is not even in time")
        times = np.linspace(min(first, last) - _SPARE, max(first, last) + _SPARE, 32)
        path = [
            polynomial.polyval(times, _series(root.child(f"Position/ARPPoly/{a}"))) for a in "XYZ"
        ]
        if not (abs(np.array(path)) < 1e8).all():
            raise root.fault("ARPPoly", "leaves the Earth")
        right = root.text("SCPCOA/SideOfTrack") == "R"
        orbit = Orbit.fit(times - first, np.transpose(path), (0, last - first), right)
        near = root.number("RMA/INCA/R_CA_SCP", 1) + self._origin[0] * rows
        return Sensor(orbit, interval, rows, near, range_axis=0)

    def read(self, box: Box) -> np.ndarray:
        return zero_fill.read_without_fill(self._stored, box, self.shape)

    def gain(self, calibration: str, box: Box) -> np.ndarray:
        factor = self._evaluate(self._factors[calibration], box)
        if not ((factor > 0) & (factor < 1e30)).all():
            raise DataError(
                f"{self._root.name}: its {_SCALE_FACTORS[calibration]} gives factors that cannot "
                "be used; pass --calibrate none"
            )
        return factor.astype(np.float32)

    def why_no_noise(self) -> str | None:
        absolute = self._root.get("Radiometric/NoiseLevel/NoiseLevelType") == "ABSOLUTE"
        return None if absolute else "the file states no absolute noise level"

    def noise(self, box: Box) -> np.ndarray:
        level = self._root.child("Radiometric/NoiseLevel")
        decibels = self._evaluate(_coefficients(level.child("NoisePoly")), box)
        if not (decibels < 300).all():
            raise level.fault("NoisePoly", "gives levels that cannot be used")
        return (10 ** (decibels / 10)).astype(np.float32)

    def axes(self, box: Box) -> tuple[Axis, Axis]:
        """The band's centre is left to be measured, which also finds a drift across the image."""
        rows, columns = (_support(self._root.child(f"Grid/{axis}")) for axis in ("Row", "Col"))
        # Row × column points up, so looking left the columns run against the flight. A positive
        # sign conjugates the image, which reverses its looks again.
        side, sign = self._root.get("SCPCOA/SideOfTrack"), self._root.get("Grid/Col/Sgn")
        known = side in ("L", "R") and sign in ("-1", "+1", "1")
        rising = (side == "L") == (sign == "-1") if known else None
        return Axis("range", None, *rows), Axis("azimuth", None, *columns, higher_is_later=rising)

    def _locate_rows(self, segments: list[Segment]) -> np.ndarray:
        """A large image continues, row after row, over several segments."""
        size = 2 * self._part.itemsize * self.shape[1]
        lengths = [segment.length for segment in segments]
        if sum(lengths) != size * self.shape[0] or any(length % size for length in lengths):
            height, width = self.shape
            raise DataError(
                f"{self._root.name}: is damaged: it does not hold the {height} × {width} "
                "uncompressed pixels that its XML states"
            )
        return np.concatenate([np.arange(start, start + n, size) for start, n in segments])

    def _stored(self, box: Box) -> np.ndarray:
        size = 2 * self._part.itemsize
        starts = self._row_starts[box.row : box.row + box.height] + box.column * size
        data = b"".join(self._file.read(start, box.width * size) for start in starts)
        parts = np.frombuffer(data, self._part).reshape(*box.shape, 2)
        if self._amplitudes is None:
            values = parts.astype(np.float32).view(np.complex64)[..., 0]
            values[np.isinf(values)] = np.nan
            return values
        turns = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
        return self._amplitudes[parts[..., 0]] * turns[parts[..., 1]]

    def _evaluate(self, coefficients: np.ndarray, box: Box) -> np.ndarray:
        """A polynomial's variables are metres from the scene's centre point."""
        rows, columns = (
            (self._origin[a] + box.origin[a] + np.arange(box.shape[a])) * self._steps[a]
            for a in (0, 1)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return polynomial.polygrid2d(rows, columns, coefficients)


def _coefficients(node: Node) -> np.ndarray:
    terms = {
        (_index(term, "exponent1", _ORDER), _index(term, "exponent2", _ORDER)): term.number(".")
        for term in node.all("Coef")
    }
    if not terms:
        raise node.fault("Coef", "is missing")
    coefficients = np.zeros(np.max(list(terms), axis=0) + 1)
    for exponents, value in terms.items():
        coefficients[exponents] = value
    return coefficients


def _series(node: Node) -> np.ndarray:
    """Return the coefficients of a polynomial in one variable."""
    terms = np.zeros(_ORDER + 1)
    for term in node.all("Coef"):
        terms[_index(term, "exponent1", _ORDER)] = term.number(".")
    return terms


def _amplitude_table(data: Node) -> np.ndarray:
    table = np.arange(256, dtype=np.float32)
    for entry in data.all("AmpTable/Amplitude"):
        table[_index(entry, "index", 255)] = entry.number(".", 0, 1e18)
    return table


def _index(node: Node, attribute: str, largest: int) -> int:
    text = node.element.get(attribute, "")
    if not (text.isascii() and text.isdigit() and len(text) < 9 and int(text) <= largest):
        raise node.fault(attribute, f"cannot be {text[:24]!r}")
    return int(text)


def _support(axis: Node) -> tuple[float | None, float | None]:
    """Return the bandwidth in cycles per pixel, and the window's coefficient if it has one."""
    bandwidth = axis.number("ImpRespBW") * axis.number("SS")
    window = (axis.get("WgtType/WindowName") or "").upper()
    weighting = {"UNIFORM": 1.0, "HANNING": 0.5}.get(window)
    if window == "HAMMING":
        with contextlib.suppress(DataError):
            weighting = axis.number("WgtType/Parameter", 0.5, 1)
    return bandwidth if 0.05 < bandwidth <= 1 else None, weighting


def _grid(root: Node, shape: tuple[int, int], spacing: tuple[float, float]) -> Grid:
    """Place the image by its corners, unless they are those of a larger one it was cut from."""
    corners = {
        node.element.get("index", "")[:1]: (
            node.number("Lon", -360, 360),
            node.number("Lat", -90, 90),
        )
        for node in root.all("GeoData/ImageCorners/ICP")
    }
    if set(corners) != set("1234") or min(shape) < 2:
        return Grid(shape)
    bottom, right = shape[0] - 0.5, shape[1] - 0.5
    pixels = {"1": (0.5, 0.5), "2": (0.5, right), "3": (bottom, right), "4": (bottom, 0.5)}
    height = root.number("GeoData/SCP/LLH/HAE") if root.get("GeoData/SCP/LLH/HAE") else 0.0
    gcps = tuple(GroundControlPoint(*pixels[key], *corners[key], height, id=key) for key in pixels)
    grid = Grid(shape, crs=CRS.from_epsg(4326), gcps=gcps)
    (found,) = geolocation.pixel_geometries(
        grid, np.array([bottom / 2]), np.array([right / 2]), None
    )
    return grid if found and np.allclose(found.spacing, spacing, rtol=0.3) else Grid(shape)


def _facts(root: Node, image: _Pixels) -> dict[str, object]:
    start = root.time("Timeline/CollectStart")
    duration = timedelta(seconds=root.number("Timeline/CollectDuration", 0, 1e6))
    return {
        "format": "SICD",
        "name": root.get("CollectionInfo/CoreName"),
        "mission": root.get("CollectionInfo/CollectorName"),
        "mode": root.get("CollectionInfo/RadarMode/ModeType"),
        "polarisations": [image.polarisation] if image.polarisation else [],
        "start_time": iso(start),
        "stop_time": iso(start + duration) if start.year < 9999 else None,
        "calibrations": image.calibrations,
    }
