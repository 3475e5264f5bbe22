"""An image of a product as a band: cut to the region, and calibrated as it is read."""

import functools

import numpy as np

from specklekit.image import scales
from specklekit.image.acquisition import Axis, Burst
from specklekit.image.band import Band, Domain
from specklekit.image.boxes import Box, tiles
from specklekit.image.thermal_noise import Noise
from specklekit.io.products.base import Image
from specklekit.methods.common.block_filter import Pair

_SEARCH_BLOCK = 128, 4096


class ProductBand(Band):
    """Calibrated values are intensity, or complex values whose squared magnitude is that.

    With `as_intensity`, so are uncalibrated ones: denoised values may be negative, and only
    intensity can say that.
    """

    def __init__(
        self,
        image: Image,
        number: int,
        name: str,
        region: Box,
        whole: Pair,
        calibration: str | None,
        *,
        as_intensity: bool = False,
        scale: str = "auto",
    ):
        super().__init__(number, name, region.shape, scale)
        self.surroundings = Box(-region.row, -region.column, *whole)
        self._image, self._region, self._calibration = image, region, calibration
        self.side_scan = image.side_scan
        self.is_complex, self.auxiliary = image.is_complex, image.auxiliary
        self.description = f"{calibration.capitalize()}_{image.name}" if calibration else image.name
        self.unit = None if calibration else image.unit
        if image.polarisation:
            self.tags["POLARISATION"] = image.polarisation
        self._as_intensity = bool(calibration or as_intensity)
        self.is_integer = image.is_integer and not self._as_intensity
        if not self.is_complex and (self._as_intensity or (scale == "auto" != image.scale)):
            stated = "intensity" if self._as_intensity else image.scale
            reason = f"calibrated to {calibration}" if calibration else "the product says so"
            self.verdict = scales.Verdict(stated, reason)
        self.bursts = tuple(
            Burst(
                swath,
                self._from_product(box),
                ProductBand(part, number, name, region, whole, calibration),
            )
            for swath, taken, part in image.bursts()
            if (box := taken.overlap(region))
        )
        self._samples: dict[tuple[bool, int, int], list[tuple[Box, np.ndarray]]] = {}

    @functools.cached_property
    def axes(self) -> tuple[Axis, Axis] | None:  # type: ignore[override]
        """Read on demand, so that a fault in them stops only the commands that need them."""
        return self._image.axes(self._region)

    def denoise(self, noise: Noise) -> None:
        """Have the engine subtract noise from whatever a filter makes of this band."""
        self.noise = noise
        for burst in self.bursts:
            burst.band.noise = noise

    def noise_level(self, box: Box) -> np.ndarray:
        """Return the thermal noise in a box, calibrated like the pixels."""
        place = box.shifted(self._region.origin)
        return self._image.noise(place) * self._gain(place)

    def has_valid_pixels(self) -> bool:
        """Search from the top, which a zip gives at once, where a sample would inflate it all."""
        read = self._image.power if self.is_complex else self._image.read
        places = (box.shifted(self._region.origin) for box in tiles(self.shape, _SEARCH_BLOCK))
        return any(not np.isnan(read(place)).all() for place in places)

    def sample_boxes(self, domain: Domain, side: int, count: int) -> list[tuple[Box, np.ndarray]]:
        """Keep the last sample, which is costly in a zip. A complex tile has a single burst."""
        if self.bursts and domain == "complex":
            boxes = [box for box, _ in self.sample_boxes("intensity", side, count)]
            return [(box, self._main_burst(box).read(box, domain)) for box in boxes]
        if domain == "complex":
            return super().sample_boxes(domain, side, count)
        key = domain == "intensity" and self.scale != "intensity", side, count
        if key not in self._samples:
            self._samples = {key: super().sample_boxes(domain, side, count)}
        return [(box, values.copy()) for box, values in self._samples[key]]

    def _fill_power(self, values: np.ndarray, box: Box) -> None:
        """Intensity needs no phase, and so none of the costly deramping."""
        place = box.shifted(self._region.origin)
        values[...] = self._image.power(place) * self._gain(place)

    def _fill(self, values: np.ndarray, box: Box) -> None:
        place = box.shifted(self._region.origin)
        stored = self._image.read(place)
        if not self._as_intensity:
            values[...] = stored
        elif self.is_complex:
            np.multiply(stored, np.sqrt(self._gain(place)), out=values)
        else:
            intensity = scales.to_intensity(stored, self._image.scale)
            np.multiply(intensity, self._gain(place), out=values)

    def _gain(self, place: Box) -> np.ndarray | float:
        return self._image.gain(self._calibration, place) if self._calibration else 1.0

    def _main_burst(self, box: Box) -> Band:
        def share(burst: Burst) -> int:
            return part.height * part.width if (part := burst.box.overlap(box)) else 0

        return max(self.bursts, key=share).band

    def _from_product(self, box: Box) -> Box:
        return box.shifted((-self._region.row, -self._region.column))
