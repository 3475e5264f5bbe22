"""calibrate: a product is calibrated as it is read, so this only writes what is read."""

from specklekit.io.products.source import ProductSource
from specklekit.jobs.copying import copy_bands
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.parameters.calibrate import Calibrate
from specklekit.system.errors import DataError

_PREVIEW = 1024


def run(job: Job[Calibrate]) -> list[Report]:
    """Write every band."""
    source = job.source
    if not isinstance(source, ProductSource):
        raise DataError(
            f"{source.name}: is a plain image, with no calibration tables; "
            "name the product that it came from, such as its zip or SAFE folder"
        )
    writer, reports = copy_bands(job)
    if job.parameters.plot:
        from specklekit.plots.images import single_image

        index = source.bands.index(band := source.radar_bands[0])
        box, scale = band.part_to_show(_PREVIEW), reports[index]["output_scale"]
        job.save(single_image(writer.read(index + 1, box), scale, box.origin, title(job)))
    return reports
