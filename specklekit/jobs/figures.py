"""Pictures of results: the figure of a filter, and quick-looks in place of a GeoTIFF."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from specklekit._version import BLANK_SEAL, VERSION
from specklekit.image.band import Band
from specklekit.image.bands.covariance import Matrix, is_cross_term, named_matrices
from specklekit.image.boxes import TILE, Box, tiles
from specklekit.image.geolocation import map_position
from specklekit.image.grid import Grid
from specklekit.image.scales import from_intensity, to_intensity
from specklekit.io.gdal.source import DatasetSource
from specklekit.io.writing.image_writer import ImageWriter
from specklekit.jobs.job import Job
from specklekit.jobs.reading import QUICK_LOOK
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.common.overview import busiest_part, shrunk
from specklekit.methods.polarimetry import colour_powers

_OVERVIEW = 640  # pixels on the longer side
_DETAIL = 320  # few enough that a figure shows each pixel, or speckle would vanish
_QUICK_LOOK = 4096


def draw_filter(
    job: Job, band: Band, read: Callable[[Box], np.ndarray], scale: str, title: str
) -> None:
    """Draw a whole result, which `read` gives in `scale`, and a detail before and after."""
    from specklekit.plots.images import scene_and_detail

    whole, factor, box = _overview_and_detail(read, band.shape, scale)
    before, after = _shown(band.read(box, "stored"), band.scale), _shown(read(box), scale)
    label = "value" if scale == "field" else "dB"
    job.save(scene_and_detail(whole, factor, before, after, box.origin, label, title))


def draw_map(job: Job, writer: ImageWriter, index: int, scale: str, title: str) -> None:
    """Draw a band that is written on a map grid, and a detail of it."""
    from specklekit.plots.maps import map_and_detail

    grid, read = writer.grid, functools.partial(writer.read, index)
    whole, factor, box = _overview_and_detail(read, grid.shape, scale)
    extents = [
        map_extent(grid, part) for part in (Box(0, 0, *whole.shape).enlarged((factor, factor)), box)
    ]
    label = "value" if scale == "field" else "dB"
    job.save(
        map_and_detail(whole, _shown(read(box), scale), extents, map_units(grid), label, title)
    )


def draw_matrix(
    job: Job, before: np.ndarray, after: np.ndarray, kind: str, origin: Pair, title: str
) -> None:
    """Draw the same ground in two stacks of a matrix's planes, in colour."""
    from specklekit.plots.polarimetry import colour_pair

    (first, shown), (second, _) = colour_powers(before, kind), colour_powers(after, kind)
    job.save(colour_pair(first, second, origin, shown, title))


def map_extent(grid: Grid, box: Box) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top of a box, in the map's units."""
    x, y = map_position(grid, np.array([box.bottom, box.row]), np.array([box.column, box.right]))
    return x[0], x[1], y[0], y[1]


def map_units(grid: Grid) -> str:
    """Return the name of those units."""
    return grid.crs.units_factor[0] if grid.crs else "pixels"


def _overview_and_detail(
    read: Callable[[Box], np.ndarray], shape: Pair, scale: str
) -> tuple[np.ndarray, int, Box]:
    whole, factor = overview(read, shape, scale, _OVERVIEW)
    height, width = (min(size, _DETAIL) for size in shape)
    row, column = busiest_part(whole, (-(-height // factor), -(-width // factor)))
    top, left = min(row * factor, shape[0] - height), min(column * factor, shape[1] - width)
    return whole, factor, Box(top, left, height, width)


def make_quick_look(job: Job, path: Path) -> None:
    """Turn the finished GeoTIFF that is the draft of `path` into a picture of its first image."""
    from specklekit.plots.quick_look import save_quick_look

    with job.outputs.writing(path) as draft:
        with DatasetSource(str(draft)) as source:
            matrices = named_matrices(source.bands)[1]
            values = _in_colour(matrices[0]) if matrices else _in_grey(_first_image(source.bands))
        Path(f"{draft}.aux.xml").unlink(missing_ok=True)
        save_quick_look(values, draft, f"{QUICK_LOOK} from specklekit {VERSION} ({BLANK_SEAL})")


def quick_look_notice(path: Path, writer: ImageWriter, bands: int) -> str:
    """Say what a quick-look is not."""
    matrix = any(is_cross_term(name, {}) for name in writer.final.names)
    factor = _factor(writer.final.grid.shape, _QUICK_LOOK // (1 + matrix))
    notes = ["stretched"] + [f"{factor} times smaller"] * (factor > 1)
    notes += ["in false colour"] if matrix else ["of one band"] * (bands > 1)
    return f"{path}: is a picture to look at ({', '.join(notes)}), not data; name a .tif for that"


def _in_grey(band: Band) -> np.ndarray:
    scale = band.tags.get("SPECKLEKIT_SCALE", "field")
    return overview(lambda box: band.read(box, "stored"), band.shape, scale, _QUICK_LOOK)[0]


def _in_colour(matrix: Matrix) -> np.ndarray:
    shape = matrix.diagonal[0].shape
    planes = [
        _reduced(
            functools.partial(band.read, domain="stored"), shape, _factor(shape, _QUICK_LOOK // 2)
        )
        for band in matrix.bands
    ]
    return colour_powers(matrix.completed(np.array(planes)), matrix.kind)[0]


def _first_image(bands: list[Band]) -> Band:
    return next((band for band in bands if "SPECKLEKIT_SCALE" in band.tags), bands[0])


def _factor(shape: Pair, side: int) -> int:
    return math.ceil(max(shape) / side)


def overview(
    read: Callable[[Box], np.ndarray], shape: Pair, scale: str, side: int
) -> tuple[np.ndarray, int]:
    """Return a whole image in dB, unless it is a field, with the factor by which it is reduced."""
    factor = _factor(shape, side)
    whole = _reduced(lambda box: to_intensity(read(box), scale), shape, factor)
    return _shown(whole, "field" if scale == "field" else "intensity"), factor


def _reduced(read: Callable[[Box], np.ndarray], shape: Pair, factor: int) -> np.ndarray:
    whole = np.empty([-(-size // factor) for size in shape], np.float32)
    step = factor * math.ceil(2 * TILE / factor)
    for box in tiles(shape, (step, 2 * step)):
        part = shrunk(read(box), factor)
        whole[box.row // factor :, box.column // factor :][: len(part), : part.shape[1]] = part
    return whole


def _shown(values: np.ndarray, scale: str) -> np.ndarray:
    """Return dB, in which water and towns both show. What is not positive is the darkest."""
    if scale in ("field", "db"):
        return values
    intensity = to_intensity(values, scale)
    darkest = np.percentile(intensity[intensity > 0], 0.5) if (intensity > 0).any() else 1
    return from_intensity(np.maximum(intensity, np.float32(darkest)), "db")
