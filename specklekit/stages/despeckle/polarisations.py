"""--joint: which bands are the polarisations of one image, and the filter that takes them all."""

import re
from collections.abc import Sequence

from specklekit.image.band import Band
from specklekit.image.views import Lifted
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.jobs.series.times import polarisation_in
from specklekit.methods.common.block_filter import BlockFilter
from specklekit.methods.filters.learned.joint import Joint
from specklekit.methods.filters.window import MeanKeeping
from specklekit.parameters.despeckle import Despeckle
from specklekit.stages.despeckle.designs import network
from specklekit.system.errors import DataError

_MOST = 4


def groups(job: Job[Despeckle]) -> list[list[Band]]:
    """Return the sets of several bands. Where a polarisation recurs, their other names decide."""
    bands = [band for band in job.source.radar_bands if not band.is_constant]
    names = [band.tags.get("POLARISATION") or polarisation_in(band.description) for band in bands]
    recurs, found = all(names) and len(set(names)) < len(names), dict[str, list[Band]]()
    for band, name in zip(bands, names, strict=True):
        rest = re.sub(name, "", band.description or "", flags=re.IGNORECASE) if recurs else ""
        found.setdefault(rest, []).append(band)
    if (most := max(map(len, found.values()), default=0)) > _MOST:
        raise DataError(
            f"{job.source.name}: has {most} bands, too many to be polarisations; choose them with "
            "--band, or for dates use despeckle-series"
        )
    if most > 1:
        job.source.check_one_grid()
    return [group for group in found.values() if len(group) > 1]


def design(job: Job[Despeckle], bands: Sequence[Band]) -> tuple[BlockFilter, list[Report]]:
    """Measure each band, and return their one filter with what each report should say."""
    alone, reports = [], []
    for band in bands:
        with about(band):
            method, found = network(job, band)
        alone.append(method)
        reports.append(found | {"joint_with": [b.number for b in bands if b is not band]})
    if pedestals := [float(band.pedestal) for band in bands if isinstance(band, Lifted)]:
        return MeanKeeping(Joint(alone), max(pedestals)), reports
    return Joint(alone), reports
