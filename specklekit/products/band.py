"""An image of a product as a band: cut to the region, and calibrated as it is read."""

import numpy as np

from specklekit.products.base import Image
from specklekit.raster import scales
from specklekit.raster.annotations import Burst
from specklekit.raster.band import Band, Domain
from specklekit.raster.blocks import Box


class ProductBand(Band):
    """Calibrated values are intensity, or complex values whose squared magnitude is that."""

    def __init__(
        self,
        image: Image,
        number: int,
        name: str,
        region: Box,
        calibration: str | None,
        *,
        denoise: bool = False,
        scale: str = "auto",
    ):
        super().__init__(number, name, region.shape, scale)
        self._image, self._region, self._calibration = image, region, calibration
        self.is_complex, self.auxiliary = image.is_complex, image.auxiliary
        self.description = f"{calibration.capitalize()}_{image.name}" if calibration else image.name
        self.unit = None if calibration else image.unit
        if image.polarisation:
            self.tags["POLARISATION"] = image.polarisation
        # Denoised values may be negative, which only intensity can say.
        self._as_intensity = bool(calibration or denoise)
        if not self.is_complex and (self._as_intensity or (scale == "auto" != image.scale)):
            stated = "intensity" if self._as_intensity else image.scale
            reason = f"calibrated to {calibration}" if calibration else "the product says so"
            self.verdict = scales.Verdict(stated, reason)
        self.noise = self._noise if denoise else None
        self.axes = image.axes(region)
        self.bursts = tuple(
            Burst(swath, box, ProductBand(part, number, name, region, calibration, denoise=denoise))
            for swath, whole, part in image.bursts()
            if min((box := self._from_product(whole).clipped(self.shape)).shape)
        )

    def read(self, box: Box, domain: Domain) -> np.ndarray:
        if domain == "complex" or not self.is_complex:
            return super().read(box, domain)
        # Intensity needs no phase, and so none of the costly deramping.
        values = np.full(box.shape, np.nan, np.float32)
        if min((inside := box.clipped(self.shape)).shape):
            place = inside.shifted(self._region.origin)
            values[inside.within(box)] = self._image.power(place) * self._gain(place)
        return values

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

    def _noise(self, box: Box) -> np.ndarray:
        place = box.shifted(self._region.origin)
        return self._image.noise(place) * self._gain(place)

    def _gain(self, place: Box) -> np.ndarray | float:
        return self._image.gain(self._calibration, place) if self._calibration else 1.0

    def _from_product(self, box: Box) -> Box:
        return box.shifted((-self._region.row, -self._region.column))
