"""A product as an input: its region and bands, and the calibration that each band gets."""

import functools
import importlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.covariance import named_matrices
from specklekit.image.geolocation import pixel_geometries
from specklekit.image.source import EMPTY, Region, Source
from specklekit.image.thermal_noise import Noise
from specklekit.io.products.band import ProductBand
from specklekit.io.products.base import Image, Product, Request
from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.system.errors import DataError


class ProductSource(Source):
    """An open product. The arguments are the shared reading options."""

    #: Whether `examine` must leave the pixels unread.
    unread = False

    def __init__(
        self,
        package: ModuleType,
        path: Path,
        request: Request,
        *,
        calibrate: str | None = None,
        flatten: bool = False,
        denoise: bool = False,
        output_scale: str = "auto",
        scale: str = "auto",
        band: Sequence[int] = (),
        region: Region = None,
        pixel_size: Sequence[float] | None = None,
        may_be_cut: bool = False,
    ):
        reader = importlib.import_module(f"{package.__name__}.reader")
        product: Product = reader.open_product(path, request)
        self.product, self._describing = product, request.describing
        try:
            super().__init__(
                request.name,
                product.grid.unwrapped(),
                product.resources,
                region,
                pixel_size,
                may_be_cut,
            )
            for part in ("swath", "burst", "imagette"):
                if getattr(request, part) and part not in product.parts:
                    raise DataError(f"{self.name}: has no {part}s to choose from; omit --{part}")
            if request.port_order and "port_order" not in product.parts:
                raise DataError(f"{self.name}: is no side-scan sonar; omit --port-order")
            self.files = set(package.files(path))
            self.warnings = [f"{self.name}: {message}" for message in product.warnings]
            self.dtype = product.dtype
            self.row_bytes, self.block_height = product.row_bytes, product.block_height
            images = self._chosen_images(band, request.polarisation)
            radar = [image for image in images.values() if not image.auxiliary]
            self._spacing = next((image.spacing for image in radar), None)
            self.warnings += dict.fromkeys(f"{self.name}: {doubt}" for doubt in self._doubts(radar))
            #: What the bands are calibrated to: none, or None where that has no meaning.
            self.calibration = self._calibration(radar, calibrate, flatten)
            self.bands = [self._band(n, image, denoise, scale) for n, image in images.items()]
            self.tags = dict(product.tags)
            if self.calibration:
                self.tags["CALIBRATION"] = self.calibration
            if denoise:
                self._denoise(floored=output_scale in ("db", "amplitude"))
        except BaseException:
            product.resources.close()
            raise

    def geometries(self, rows: np.ndarray, columns: np.ndarray) -> list[PixelGeometry | None]:
        """Take directions from the grid, and lengths from the product where it states them."""
        grid = (
            self.product.level_grid.cropped(self.region) if self.product.level_grid else self.grid
        )
        found = pixel_geometries(grid, rows, columns, self._pixel_size)
        if self._pixel_size or not (spacing := self._spacing):
            return found
        top, left = self.region.origin
        return [
            _with_spacing(geometry, spacing(top + row, left + column))
            for geometry, row, column in zip(found, rows, columns, strict=True)
        ]

    def examine(self) -> None:
        """The product itself says which bands are radar images."""
        self.bands, self.matrices = named_matrices(self.bands)
        if self._describing or self.unread:
            return
        for band in self.radar_bands:
            if not (band.has_valid_pixels() if isinstance(band, ProductBand) else band.survey):
                band.auxiliary = EMPTY
            band.verdict  # noqa: B018 - settled here, before threads ask for it
        self._refuse_if_empty()

    def _doubts(self, images: list[Image]) -> list[str]:
        doubts = [doubt for image in images for doubt in image.doubts(self.region)]
        middle = np.add(self.region.origin, np.divide(self.region.shape, 2))
        sizes = [image.spacing(*middle) for image in images if image.spacing]
        if sizes and not np.allclose(sizes, sizes[0], rtol=0.02):
            listed = ", ".join("{:.3g} × {:.3g} m".format(*size) for size in sizes)
            self.unlike_grids = (
                f"its bands do not share a grid, as their pixels are {listed}; "
                "take one at a time with --band"
            )
            doubts.append(self.unlike_grids)
        return doubts

    def _chosen_images(self, band: Sequence[int], polarisation: Sequence[str]) -> dict[int, Image]:
        """Return the images to use, by band number, in the order that they were asked for."""
        images = dict(enumerate(self.product.images, 1))
        if band and max(band) > len(images):
            raise DataError(f"{self.name}: has no band {max(band)}, only {len(images)}")
        present = [image.polarisation for image in images.values() if image.polarisation]
        _check_polarisations(self.name, polarisation, present)
        numbers = [n for wanted in polarisation for n in images if images[n].polarisation == wanted]
        return {number: images[number] for number in numbers or band or images}

    def _calibration(self, images: list[Image], wanted: str | None, flatten: bool) -> str | None:
        offers = [image.calibrations for image in images if image.calibrations is not None]
        common = [name for name in offers[0] if all(name in o for o in offers)] if offers else []
        if wanted in (*common, "none") or not images:
            return wanted
        lost = next((f" ({i.lost_table} is missing)" for i in images if i.lost_table), "")
        if wanted:
            remedy = " or ".join([*common, "none"])
            raise DataError(
                f"{self.name}: has no calibration table for {wanted}{lost}; "
                f"use --calibrate {remedy}"
            )
        if lost and any(image.calibrations or image.has_some_tables for image in images):
            damage = f"{self.name}: is damaged: a calibration table is lost{lost}"
            if not self._describing:
                raise DataError(f"{damage}; choose another --polarisation or --swath")
            self.warnings.append(damage)
        elif offers and not common and not self._describing:
            self.warnings.append(
                f"{self.name}: has no calibration tables{lost}, so its values are not calibrated; "
                "--calibrate none accepts that"
            )
        if flatten and "beta0" in common:
            return "beta0"
        return common[0] if common else "none" if offers else None

    def _band(self, number: int, image: Image, denoise: bool, scale: str) -> ProductBand:
        name = f"{self.name}, {image.name}" if len(self.product.images) > 1 else self.name
        where = self.region, self.whole_grid.shape
        if image.auxiliary:
            return ProductBand(image, number, name, *where, None)
        if denoise and (reason := image.why_no_noise()):
            raise DataError(f"{name}: cannot be denoised: {reason}; omit --denoise")
        calibration = self.calibration if image.calibrations else None
        calibration = None if calibration == "none" else calibration
        if (calibration or denoise) and scale not in ("auto", "intensity"):
            raise DataError(f"{name}: is read as calibrated intensity, not {scale}; omit --scale")
        return ProductBand(
            image, number, name, *where, calibration, as_intensity=denoise, scale=scale
        )

    def _denoise(self, floored: bool) -> None:
        def warn(band: Band, message: str) -> None:
            self.warnings.append(f"{band.name}: {message}")

        self.tags["THERMAL_NOISE"] = "subtracted"
        for band in self.radar_bands:
            assert isinstance(band, ProductBand)
            band.denoise(Noise(band.noise_level, floored, functools.partial(warn, band)))


def _check_polarisations(name: str, wanted: Sequence[str], present: Sequence[str]) -> None:
    """Refuse a polarisation that a product does not have."""
    if absent := [polarisation for polarisation in wanted if polarisation not in present]:
        others = f"only {' and '.join(dict.fromkeys(present))}" if present else "nor any other"
        raise DataError(f"{name}: has no polarisation {absent[0]}, {others}")


def _with_spacing(geometry: PixelGeometry | None, spacing: tuple[float, float]) -> PixelGeometry:
    if geometry is None:
        return PixelGeometry(np.diag(spacing)[:, ::-1], oriented=False)
    stretch = np.divide(spacing, geometry.spacing)
    return PixelGeometry(geometry.steps * stretch[:, None], geometry.oriented)
