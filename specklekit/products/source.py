"""A product as an input: its region and bands, and the calibration that each band gets."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType, TracebackType

import numpy as np

from specklekit._errors import DataError
from specklekit.methods.geometry import PixelGeometry
from specklekit.products.band import ProductBand
from specklekit.products.base import Image, Product, Request
from specklekit.raster.blocks import Box
from specklekit.raster.source import Source


class ProductSource(Source):
    """An open product. The arguments are the shared reading options."""

    def __init__(
        self,
        package: ModuleType,
        path: Path,
        request: Request,
        *,
        calibrate: str | None = None,
        denoise: bool = False,
        scale: str = "auto",
        band: Sequence[int] = (),
        region: Sequence[int] | None = None,
        pixel_size: Sequence[float] | None = None,
        may_be_cut: bool = False,
    ):
        reader = importlib.import_module(f"{package.__name__}.reader")
        product: Product = reader.open_product(path, request)
        self.product, self.name, self._pixel_size = product, request.name, pixel_size
        try:
            for part in ("swath", "burst", "imagette"):
                if getattr(request, part) and part not in product.parts:
                    raise DataError(f"{self.name}: has no {part}s to choose from; omit --{part}")
            self.files, self.matrices = set(package.files(path)), []
            self.warnings = [f"{self.name}: {message}" for message in product.warnings]
            self.dtype, self.whole_grid = product.dtype, product.grid
            self.row_bytes, self.block_height = product.row_bytes, product.block_height
            if may_be_cut and region and tuple(region[2:]) == product.grid.shape:
                region = None
            self._part = self._checked_region(region)
            self.grid = product.grid.cropped(self._part)
            images = self._chosen_images(band, request.polarisation)
            radar = [image for image in images.values() if not image.auxiliary]
            #: What the bands are calibrated to: none, or None where that has no meaning.
            self.calibration = self._calibration(radar, calibrate)
            self.bands = [self._band(n, image, denoise, scale) for n, image in images.items()]
            self.tags = dict(product.tags)
            if self.calibration:
                self.tags["CALIBRATION"] = self.calibration
            if denoise:
                self.tags["THERMAL_NOISE"] = "subtracted"
        except BaseException:
            product.resources.close()
            raise

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.product.resources.close()

    def geometries(self, rows: np.ndarray, columns: np.ndarray) -> list[PixelGeometry | None]:
        """Take directions from the grid, and lengths from the product where it states them."""
        found = super().geometries(rows, columns)
        if self._pixel_size or not (spacing := self.product.spacing):
            return found
        top, left = self._part.origin
        return [
            _with_spacing(geometry, spacing(top + row, left + column))
            for geometry, row, column in zip(found, rows, columns, strict=True)
        ]

    def examine(self) -> None:
        """Refuse an empty input. The product itself says which bands are radar images."""
        for band in self.radar_bands:
            if not band.survey:
                band.auxiliary = "has no valid pixels"
            band.verdict  # noqa: B018 - settled here, before threads ask for it
        if not self.radar_bands:
            raise DataError(f"{self.name}: has no valid pixels; all are nodata, masked or zero")

    def _checked_region(self, region: Sequence[int] | None) -> Box:
        height, width = self.whole_grid.shape
        box = Box(*region) if region else Box(0, 0, height, width)
        if box.clipped((height, width)) != box:
            raise DataError(f"{self.name}: --region reaches outside its {height} × {width} pixels")
        return box

    def _chosen_images(self, band: Sequence[int], polarisation: Sequence[str]) -> dict[int, Image]:
        """Return the images to use, by band number, in the order that they were asked for."""
        images = dict(enumerate(self.product.images, 1))
        if band and max(band) > len(images):
            raise DataError(f"{self.name}: has no band {max(band)}, only {len(images)}")
        present = [image.polarisation for image in images.values() if image.polarisation]
        check_polarisations(self.name, polarisation, present)
        numbers = [n for wanted in polarisation for n in images if images[n].polarisation == wanted]
        return {number: images[number] for number in numbers or band or images}

    def _calibration(self, images: list[Image], wanted: str | None) -> str | None:
        offers = [image.calibrations for image in images if image.calibrations is not None]
        common = [name for name in offers[0] if all(name in o for o in offers)] if offers else []
        if wanted in (*common, "none"):
            return wanted
        if wanted:
            remedy = " or ".join([*common, "none"])
            raise DataError(
                f"{self.name}: has no calibration table for {wanted}; use --calibrate {remedy}"
            )
        if offers and not common:
            self.warnings.append(
                f"{self.name}: has no calibration tables, so its values are not calibrated; "
                "--calibrate none accepts that"
            )
        return common[0] if common else "none" if offers else None

    def _band(self, number: int, image: Image, denoise: bool, scale: str) -> ProductBand:
        name = f"{self.name}, {image.name}" if len(self.product.images) > 1 else self.name
        if image.auxiliary:
            return ProductBand(image, number, name, self._part, None)
        if denoise and (reason := image.why_no_noise()):
            raise DataError(f"{name}: cannot be denoised: {reason}; omit --denoise")
        calibration = self.calibration if image.calibrations else None
        calibration = None if calibration == "none" else calibration
        if (calibration or denoise) and scale not in ("auto", "intensity"):
            raise DataError(f"{name}: is read as calibrated intensity, not {scale}; omit --scale")
        return ProductBand(
            image, number, name, self._part, calibration, denoise=denoise, scale=scale
        )


def check_polarisations(name: str, wanted: Sequence[str], present: Sequence[str]) -> None:
    """Refuse a polarisation that a product does not have."""
    if absent := [polarisation for polarisation in wanted if polarisation not in present]:
        others = f"only {' and '.join(dict.fromkeys(present))}" if present else "nor any other"
        raise DataError(f"{name}: has no polarisation {absent[0]}, {others}")


def _with_spacing(geometry: PixelGeometry | None, spacing: tuple[float, float]) -> PixelGeometry:
    if geometry is None:
        return PixelGeometry(np.diag(spacing)[:, ::-1], oriented=False)
    stretch = np.divide(spacing, geometry.spacing)
    return PixelGeometry(geometry.steps * stretch[:, None], geometry.oriented)
