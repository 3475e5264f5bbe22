"""The annotation of one image: a swath in one polarisation, or a wave-mode imagette."""

import functools
from collections.abc import Callable
from datetime import datetime

import numpy as np

from specklekit.image.acquisition import Axis
from specklekit.io.products.sentinel1.archive import Contents
from specklekit.io.products.xml import Node
from specklekit.system import limits
from specklekit.system.errors import DataError

_IMAGE = "imageAnnotation/imageInformation/"
_PROCESSING = "imageAnnotation/processingInformation/"
_RADAR = "generalAnnotation/productInformation/"
_LIGHT = 299_792_458.0

#: A polynomial in range, as a function of sample numbers.
AlongRange = Callable[[np.ndarray], np.ndarray]


class Annotation:
    """Times are counted in lines from the image's first, and range in samples from its first.

    What only some commands need is read when they ask, so its absence stops no other.
    """

    def __init__(self, contents: Contents, stem: str):
        self.contents, self.stem = contents, stem
        self.root = root = contents.xml(f"annotation/{stem}.xml")
        self.mission, self.mode, self.kind, self.swath, self.polarisation = (
            root.text(f"adsHeader/{name}").upper()[:8]
            for name in ("missionId", "mode", "productType", "swath", "polarisation")
        )
        if self.kind not in ("GRD", "SLC"):
            raise DataError(f"{root.name}: its productType is {self.kind}, not GRD or SLC")
        if self.polarisation not in ("HH", "HV", "VH", "VV"):
            raise root.fault("polarisation", f"cannot be {self.polarisation!r}")
        if self.swath[:2] in ("IW", "EW") and self.swath[:2] != self.mode:
            raise root.fault("mode", f"cannot be {self.mode!r} in the swath {self.swath}")
        self.is_tops = self.kind == "SLC" and self.mode in ("IW", "EW")
        self.shape = (
            root.whole(_IMAGE + "numberOfLines", 1, limits.SIDE),
            root.whole(_IMAGE + "numberOfSamples", 1, limits.SIDE),
        )
        self.start, self.stop = (root.time(f"adsHeader/{end}Time") for end in ("start", "stop"))
        self.spacing = (
            root.number(_IMAGE + "azimuthPixelSpacing", 0.01, 1e4),
            root.number(_IMAGE + "rangePixelSpacing", 0.01, 1e4),
        )
        self.is_denoised = root.get(_PROCESSING + "thermalNoiseCorrectionPerformed") == "true"

    @functools.cached_property
    def line_interval(self) -> float:
        return self.root.number(_IMAGE + "azimuthTimeInterval", 1e-5, 1)

    @functools.cached_property
    def first_line_time(self) -> datetime:
        return self.root.time(_IMAGE + "productFirstLineUtcTime")

    @functools.cached_property
    def range_rate(self) -> float:
        """Samples per second."""
        return self.root.number(_RADAR + "rangeSamplingRate", 1e5, 1e10)

    @functools.cached_property
    def near_range(self) -> float:
        """The two-way travel time to the first sample."""
        return self.root.number(_IMAGE + "slantRangeTime", 1e-4, 1)

    def line_at(self, time: datetime) -> float:
        return (time - self.first_line_time).total_seconds() / self.line_interval

    def nearest(self, records: list[Node], line: float, name: str) -> Node:
        """Return the record whose azimuthTime is nearest a line."""
        if not records:
            raise self.root.fault(name, "is missing")
        return min(records, key=lambda node: abs(self.line_at(node.time("azimuthTime")) - line))

    def fm_rate(self, line: float) -> AlongRange:
        """Return the azimuth FM rate k_a in Hz/s, which is negative."""
        records = self.root.all("generalAnnotation/azimuthFmRateList/azimuthFmRate")
        record = self.nearest(records, line, "azimuthFmRate")
        if record.find("c0"):  # the first processors
            terms = np.array([record.number(name) for name in ("c0", "c1", "c2")])
        else:
            terms = record.numbers("azimuthFmRatePolynomial")
        return self._polynomial(record, terms, -1e5, -10)

    def doppler_centroid(self, line: float) -> AlongRange:
        """Return the Doppler centroid in Hz that the processor focused with."""
        records = self.root.all("dopplerCentroid/dcEstimateList/dcEstimate")
        record = self.nearest(records, line, "dcEstimate")
        from_data = self.root.get(_PROCESSING + "dcMethod") in (None, "Data Analysis")
        terms = record.numbers("dataDcPolynomial" if from_data else "geometryDcPolynomial")
        return self._polynomial(record, terms, -1e5, 1e5)

    def sweep_rate(self, line: float) -> float:
        """Return k_s, the Hz per second by which steering the beam moves the Doppler centroid."""
        orbit = self.root.all("generalAnnotation/orbitList/orbit")
        if not orbit:
            raise self.root.fault("orbit", "is missing")
        lines = [self.line_at(state.time("time")) for state in orbit]
        velocities = [[s.number(f"velocity/{axis}", -1e4, 1e4) for axis in "xyz"] for s in orbit]
        speed = float(np.interp(line, lines, np.linalg.norm(velocities, axis=1)))
        steering = np.radians(self.root.number(_RADAR + "azimuthSteeringRate", 0, 100))
        return (
            2 * speed * self.root.number(_RADAR + "radarFrequency", 1e8, 1e11) * steering / _LIGHT
        )

    def axes(self, line: float, sample: float) -> tuple[Axis, Axis]:
        """Return the spectra of an SLC in azimuth, deramped if it is TOPS, and in range."""
        at, line_rate = np.array(sample), 1 / self.line_interval
        centre = 0.0 if self.is_tops else float(self.doppler_centroid(line)(at)) / line_rate
        along, across = self._band("azimuth", line_rate), self._band("range", self.range_rate)
        fm_rate = float(self.fm_rate(line)(at))
        return (
            Axis("azimuth", (centre + 0.5) % 1 - 0.5, *along, line_rate, fm_rate),
            Axis("range", 0.0, *across, self.range_rate),
        )

    def _band(self, axis: str, rate: float) -> tuple[float, float | None]:
        """Return the processed share of the sampled band, and its Hamming coefficient."""
        records = self.root.all(_PROCESSING + "swathProcParamsList/swathProcParams")
        if not (own := [record for record in records if record.get("swath") == self.swath]):
            raise self.root.fault("swathProcParams", f"is missing for {self.swath}")
        settings = own[0].child(f"{axis}Processing")
        share = settings.number("processingBandwidth", rate / 50, rate) / rate
        window = settings.text("windowType").lower()
        if window == "hamming":
            return share, settings.number("windowCoefficient", 0.5, 1)
        return share, 1.0 if window == "none" else None

    def _polynomial(self, record: Node, terms: np.ndarray, low: float, high: float) -> AlongRange:
        offset = self.near_range - record.number("t0", 0, 1)

        def along_range(samples: np.ndarray) -> np.ndarray:
            return np.polynomial.polynomial.polyval(offset + samples / self.range_rate, terms[:8])

        values = along_range(np.linspace(0, self.shape[1], 65))
        if not low <= values.min() <= values.max() <= high:
            raise record.fault(".", "has a polynomial whose values are impossible")
        return along_range
