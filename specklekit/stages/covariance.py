"""covariance: put the polarisations in their usual order, and multiply them pixel by pixel."""

import math
from typing import cast

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.stack import Stack
from specklekit.image.scales import SCALE_TAG
from specklekit.jobs.figures import draw_matrix
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.series.times import polarisation_in
from specklekit.methods import polarimetry
from specklekit.methods.common.block_filter import Pair
from specklekit.parameters.covariance import Covariance
from specklekit.system.errors import DataError

_ORDER = "HH", "HV", "VH", "VV"
_HALF = math.sqrt(0.5)
#: The vector (HH, √2 HV, VV). Of four channels, HV and VH are averaged.
_LEXICOGRAPHIC = {
    3: np.diag([1, math.sqrt(2), 1]),
    4: np.array([[1, 0, 0, 0], [0, _HALF, _HALF, 0], [0, 0, 0, 1]]),
}


def run(job: Job[Covariance]) -> list[Report]:
    """Write the matrix, row by row."""
    source, size = job.source, cast(Pair, job.parameters.spatial or (1, 1))
    channels = _channels(job)
    mixing = _LEXICOGRAPHIC.get(len(channels), np.eye(2))
    names = [f"C{k}{k}" for k in range(1, len(mixing) + 1)] + [
        f"C{row + 1}{column + 1}_{part}"
        for row, column in polarimetry.above_diagonal(len(mixing))
        for part in ("real", "imag")
    ]
    stored = sorted(names, key=lambda name: (name[:3], name.endswith("imag")))
    indices = [stored.index(name) + 1 for name in names]
    writer = job.image(job.output, source.grid.decimated(size), len(names))
    job.images[writer]["POLARISATIONS"] = " ".join(channels)
    for index, name in zip(indices, names, strict=True):
        writer.label(index, name, None, {} if "_" in name else {SCALE_TAG: "intensity"})
    stack = Stack(list(channels.values()), source.name, whole=True)
    for origin, planes in job.engine.apply(stack, polarimetry.Covariance(mixing, size), "complex"):
        for index, values in zip(indices, planes, strict=True):
            writer.write(index, origin, values)
    kind = f"C{len(mixing)}"
    if job.parameters.plot:
        single = polarimetry.Covariance(mixing, (1, 1))
        box = stack.bands[0].part_to_show(512).aligned(size).clipped(stack.shape)
        before, there = (
            single(stack.read(box, "complex"), box.origin),
            box.aligned(size).reduced(size),
        )
        after = np.array([writer.read(index, there) for index in indices])
        draw_matrix(job, before, after, kind, box.origin, title(job))
    job.facts |= {"matrix": kind, "elements": stored, "decimation": size}
    return [{"band": band.number, "polarisation": name} for name, band in channels.items()]


def _channels(job: Job[Covariance]) -> dict[str, Band]:
    """Return the bands by polarisation. Of two, the co-polarised one comes first, as in SNAP."""
    source, bands = job.source, job.source.radar_bands
    if source.matrices:
        raise DataError(f"{source.name}: is a {source.matrices[0].kind} matrix already")
    if detected := next((band for band in bands if not band.is_complex), None):
        raise DataError(f"{detected.name}: has no phase; covariance needs a complex image, an SLC")
    if not 2 <= len(bands) <= 4:
        raise DataError(
            f"{source.name}: covariance needs two to four polarisations, and not {len(bands)}"
            + "; choose them with --band" * (len(bands) > 4)
        )
    source.check_one_grid()
    names = [b.tags.get("POLARISATION") or polarisation_in(b.description) for b in bands]
    if not all(names):
        assumed = {2: ("1", "2"), 3: ("HH", "HV", "VV"), 4: _ORDER}[len(bands)]
        if len(bands) > 2:
            job.warn(
                f"{source.name}: names no polarisations, so its bands are taken for "
                f"{', '.join(assumed)}; --band can put them in that order"
            )
        return dict(zip(assumed, bands, strict=True))
    found = dict(zip(names, bands, strict=True))
    if len(found) < len(bands) or (len(bands) > 2 and not {"HH", "VV"} < set(found) <= set(_ORDER)):
        raise DataError(f"{source.name}: {', '.join(names)} make no matrix; choose with --band")
    first = (lambda name: (name[0] != name[1], name)) if len(found) == 2 else str
    return {name: found[name] for name in sorted(found, key=first)}
