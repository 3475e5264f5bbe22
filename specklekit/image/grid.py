"""A raster's size and georeferencing, and what cropping and decimation do to them."""

import math
from dataclasses import dataclass, replace
from typing import Any

from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.io import DatasetReader
from rasterio.rpc import RPC

from specklekit.image.boxes import Box
from specklekit.image.sensor import SENSOR_TAG, Sensor
from specklekit.methods.common.block_filter import Pair


@dataclass(frozen=True)
class Grid:
    """Pixel positions count from the first pixel's outer corner, as GDAL's do."""

    shape: Pair
    transform: Affine | None = None
    crs: CRS | None = None  # of the transform, or else of the control points
    gcps: tuple[GroundControlPoint, ...] = ()
    rpcs: RPC | None = None
    pixel_is_point: bool = False
    sensor: Sensor | None = None

    @classmethod
    def of(cls, dataset: DatasetReader) -> "Grid":
        """Read a dataset's grid. GDAL reports the identity where there is no transform."""
        absent = dataset.transform.is_identity
        gcps, gcp_crs = dataset.gcps if absent else ((), None)
        grid = cls(
            shape=dataset.shape,
            transform=None if absent else dataset.transform,
            crs=gcp_crs if gcps else dataset.crs,
            gcps=tuple(gcps),
            rpcs=dataset.rpcs,
            pixel_is_point=dataset.tags().get("AREA_OR_POINT", "").lower() == "point",
        )
        text = dataset.tags().get(SENSOR_TAG) if absent else None
        return replace(grid, sensor=Sensor.from_tag(text, grid._layout)) if text else grid

    @property
    def tags(self) -> dict[str, str]:
        """What a file must carry beside its `profile`."""
        return {SENSOR_TAG: self.sensor.to_tag(self._layout)} if self.sensor else {}

    @property
    def _layout(self) -> list[float]:
        return [*self.shape, *(at for point in self.gcps[:1] for at in (point.row, point.col))]

    @property
    def kind(self) -> str | None:
        """How the grid is tied to the ground, in a few words."""
        if self.transform is not None:
            code = self.crs and self.crs.to_authority()
            return f"transform, {':'.join(code)}" if code else "transform"
        if self.gcps:
            return f"{len(self.gcps)} GCPs"
        return "RPCs" if self.rpcs else "orbit" if self.sensor else None

    def matches(self, other: "Grid") -> bool:
        """Whether both have one size and, if both have a transform, one place to half a pixel."""
        if self.shape != other.shape or self.transform is None or other.transform is None:
            return self.shape == other.shape
        a, b, c, d, e, f = (
            abs(p - q) for p, q in zip(self.transform[:6], other.transform[:6], strict=True)
        )
        drift = max(a, d) * self.shape[1] + max(b, e) * self.shape[0] + max(c, f)
        return drift <= math.sqrt(abs(self.transform.determinant)) / 2

    def unwrapped(self) -> "Grid":
        """Return the grid with longitudes that pass 180° rather than jump, as a warp needs."""
        if not (self.gcps and self.crs and self.crs.is_geographic):
            return self
        first = self.gcps[0].x
        gcps = tuple(
            GroundControlPoint(**p.asdict() | {"x": p.x - 360 * round((p.x - first) / 360)})
            for p in self.gcps
        )
        return replace(self, gcps=gcps)

    def cropped(self, box: Box) -> "Grid":
        """Return the grid of a part."""
        return self._resampled(box.shape, box.origin, (1, 1))

    def decimated(self, by: Pair) -> "Grid":
        """Return the grid whose pixel (0, 0) covers the first `by` pixels; sizes round up."""
        shape = math.ceil(self.shape[0] / by[0]), math.ceil(self.shape[1] / by[1])
        return self._resampled(shape, (0, 0), by)

    def profile(self) -> dict[str, Any]:
        """Return the arguments that give a new dataset this grid."""
        known = {"transform": self.transform, "crs": self.crs, "rpcs": self.rpcs}
        profile = {name: value for name, value in known.items() if value is not None}
        if self.gcps:
            profile |= {"gcps": list(self.gcps), "crs": self.crs or CRS()}
        return {"height": self.shape[0], "width": self.shape[1], **profile}

    def _resampled(self, shape: Pair, origin: Pair, by: Pair) -> "Grid":
        (top, left), (down, across) = origin, by
        transform, rpcs = self.transform, self.rpcs
        if transform is not None:
            a, b, c, d, e, f = transform[:6]
            x, y = c + a * left + b * top, f + d * left + e * top
            transform = Affine(a * across, b * down, x, d * across, e * down, y)
        gcps = tuple(
            GroundControlPoint(
                (p.row - top) / down, (p.col - left) / across, p.x, p.y, p.z, p.id, p.info
            )
            for p in self.gcps
        )
        if rpcs is not None:  # RPCs count from the first pixel's centre
            moved = {
                "line_off": (rpcs.line_off + 0.5 - top) / down - 0.5,
                "samp_off": (rpcs.samp_off + 0.5 - left) / across - 0.5,
                "line_scale": rpcs.line_scale / down,
                "samp_scale": rpcs.samp_scale / across,
            }
            rpcs = RPC(**(rpcs.to_dict() | moved))
        sensor = self.sensor and self.sensor.resampled(origin, by)
        return replace(self, shape=shape, transform=transform, gcps=gcps, rpcs=rpcs, sensor=sensor)
