"""multilook: compound the sub-bands of a complex image, or average any image over blocks."""

from typing import cast

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.image.scales import to_intensity
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.filtering import output_scale, title
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.parameters.multilook import Multilook
from specklekit.stages.multilook.averaging import average, carry_over
from specklekit.stages.multilook.compounding import compound, sub_look_layers
from specklekit.stages.multilook.covariance import average_matrix
from specklekit.stages.multilook.design import Design, design_bands
from specklekit.stages.multilook.output_bands import Layer

_PREVIEW = 512
_UNKNOWN: Report = dict.fromkeys(
    ("looks_predicted", "looks_measured", "resolution_loss", "mean_change_db")
)


def run(job: Job[Multilook]) -> list[Report]:
    """Multilook every band. All are measured first, because they must share one grid."""
    parameters, bands = job.parameters, job.source.bands
    designs = {} if parameters.spatial else design_bands(job)
    decimation = _decimation(parameters, list(designs.values()))
    writer = job.image(job.output, job.source.grid.decimated(decimation), len(bands))
    sub_looks = sub_look_layers(job, designs, decimation)
    own = {band: Layer(writer, index) for index, band in enumerate(bands, 1)}
    elements: dict[Band, Report] = {}
    for matrix in job.source.matrices:
        elements |= average_matrix(job, matrix, own, decimation)
    reports = []
    for band, layer in own.items():
        with about(band):
            if band in elements:
                findings = elements[band]
            elif band.auxiliary:
                findings = carry_over(job, band, layer, decimation)
            elif band in designs:
                layers = [layer, *sub_looks.get(band, [])]
                findings = compound(job, band, layers, designs[band], decimation)
            else:
                findings = average(job, band, layer, decimation)
        scale = None if band.auxiliary else band.scale
        reports.append({"band": band.number, "scale": scale} | _UNKNOWN | findings)
    if parameters.plot:
        _plot(job, writer, designs, reports, decimation)
    return reports


def _decimation(parameters: Multilook, designs: list[Design]) -> Pair:
    if parameters.spatial:
        return cast(Pair, parameters.spatial)
    if not (parameters.decimate and designs):
        return 1, 1
    swaths = [axes for each in designs for axes in each.swaths.values()]
    rows, columns = (
        min(axes[axis].decimation if axis in axes else 1 for axes in swaths) for axis in (0, 1)
    )
    return rows, columns


def _plot(
    job: Job[Multilook],
    writer: ImageWriter,
    designs: dict[Band, Design],
    reports: list[Report],
    decimation: Pair,
) -> None:
    """Draw the first radar band."""
    from specklekit.plots.multilook import Preview, averaging_figure, compounding_figure

    index, band = next((i, b) for i, b in enumerate(job.source.bands, 1) if not b.auxiliary)
    box = band.part_to_show(_PREVIEW)
    down, across = decimation
    reduced = Box(
        box.row // down, box.column // across, -(-box.height // down), -(-box.width // across)
    )
    after = to_intensity(writer.read(index, reduced), output_scale(job, band))
    box = Box(reduced.row * down, reduced.column * across, *box.shape)
    preview = Preview(band.read(box, "intensity"), after, box.origin, decimation)
    if band in designs:
        axes = list(designs[band].axes.values())
        job.save(compounding_figure(preview, axes, reports[index - 1], title(job)))
    else:
        job.save(averaging_figure(preview, title(job)))
