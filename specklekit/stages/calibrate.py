"""calibrate: a product is calibrated as it is read, so this only writes what is read."""

import numpy as np

from specklekit.image.band import Band
from specklekit.image.scales import from_intensity
from specklekit.io.products.source import ProductSource
from specklekit.io.writing.geotiff import ImageWriter
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job, label_like
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import BlockFilter, Pair
from specklekit.parameters.calibrate import Calibrate
from specklekit.system.errors import DataError

_PREVIEW = 1024


class _Identity(BlockFilter):
    bytes_per_pixel = 16

    def __call__(self, padded: np.ndarray, origin: Pair) -> np.ndarray:
        return padded


def run(job: Job[Calibrate]) -> list[Report]:
    """Write every band."""
    source = job.source
    if not isinstance(source, ProductSource):
        raise DataError(
            f"{source.name}: is a plain image, with no calibration tables; "
            "name the product that it came from, such as its zip or SAFE folder"
        )
    writer = job.image(job.output, source.grid, len(source.bands))
    reports = [_write(job, band, writer, index) for index, band in enumerate(source.bands, 1)]
    if job.parameters.plot:
        from specklekit.plots.images import single_image

        index = source.bands.index(band := source.radar_bands[0])
        box, scale = band.part_to_show(_PREVIEW), reports[index]["output_scale"]
        job.save(single_image(writer.read(index + 1, box), scale, box.origin, title(job)))
    return reports


def _write(job: Job[Calibrate], band: Band, writer: ImageWriter, index: int) -> Report:
    report: Report = {"band": band.number, "description": band.description, "scale": None}
    wanted = job.parameters.output_scale
    scale = None if band.auxiliary else band.scale if wanted == "auto" else wanted
    label_like(writer, index, band, scale)
    if scale is None or scale == band.scale:
        blocks = job.engine.apply(band, _Identity(), "stored")
    else:
        job.check_domain(band, "intensity")
        blocks = job.engine.apply(
            band, _Identity(), "intensity", lambda values: from_intensity(values, scale)
        )
    for origin, values in blocks:
        writer.write(index, origin, values)
    return report | {"scale": scale and band.scale, "output_scale": scale}
