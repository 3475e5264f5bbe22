"""What a stage works with. To its measured inputs, this adds the images and the report."""

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from specklekit._version import VERSION
from specklekit.image.boxes import Box
from specklekit.image.grid import Grid
from specklekit.io.writing.atomic import Outputs
from specklekit.io.writing.geotiff import GeoTiffWriter
from specklekit.io.writing.image_writer import ArrayWriter, ImageWriter
from specklekit.jobs.labels import lasting_tags
from specklekit.jobs.measuring import Measuring
from specklekit.jobs.reports import Report, plain
from specklekit.jobs.workspace import Parameters
from specklekit.parameters.base import ImageFilter, Stage, paired_arrays, settings
from specklekit.parameters.options import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Job(Measuring[Parameters]):
    """One run of one stage."""

    def __init__(self, parameters: Parameters, outputs: Outputs):
        super().__init__(parameters, outputs)
        #: The images that are being written, with the tags that they inherit.
        self.images: dict[ImageWriter, dict[str, str]] = {}

    def image(
        self,
        path: PathLike,
        grid: Grid,
        count: int,
        dtype: str = "float32",
        *,
        tags: dict[str, str] | None = None,
        part: Box | None = None,
    ) -> ImageWriter:
        """Start an image. It is tagged, checked and put in place when the stage ends.

        It inherits `tags`, or else the lasting tags of the input. A filter's image is cut to the
        area, or to `part`, and is put on the map, on its way to the file.
        """
        given, source = self.parameters, getattr(self, "source", None)
        start = functools.partial(self._file, Path(path), count, dtype)
        wanted = self.wanted.get(source) if source and isinstance(given, ImageFilter) else None
        writer: ImageWriter
        if not (wanted := part or wanted):
            writer = start(grid)
        else:
            from specklekit.jobs.image_outputs import (
                LAYERS,
                ClippedImage,
                MappedImage,
                flattened_from,
            )

            if isinstance(wanted, Box):
                decimated = source and not part and grid.shape != source.grid.shape
                box = Box(0, 0, *grid.shape) if decimated else wanted
                empty = self._emptiness(source) if source and self.area and not part else None
                writer = ClippedImage(grid, box, self.area, start, empty)
            else:
                assert source and isinstance(given, ImageFilter)
                flatten, layers = flattened_from(self, source.name, source.tags), None
                if given.layers and not self.images:
                    layers = functools.partial(self._file, Path(given.layers), len(LAYERS), dtype)
                alone = grid.shape == source.grid.shape and not getattr(given, "sub_looks", None)
                noises = {
                    index: noise
                    for index, band in enumerate(source.bands, 1)
                    if alone and band.noise and (noise := band.noise.handed_over())
                }
                empty = self._emptiness(source)
                writer = MappedImage(
                    self, wanted, grid, count, flatten, noises, start, layers, empty
                )
        self.images[writer] = lasting_tags(source.tags) if source and tags is None else tags or {}
        return writer

    def finish(self, image: ImageWriter, report: Report) -> None:
        """Tag an image with how it was made, and close it."""
        made = {
            "SPECKLEKIT_COMMAND": report["command"],
            "SPECKLEKIT_VERSION": VERSION,
            "SPECKLEKIT_PARAMETERS": json.dumps(report["parameters"]),
        }
        image.finish(self.images[image] | made)

    def _file(self, path: Path, count: int, dtype: str, grid: Grid) -> ImageWriter:
        if self.in_memory and path == self.output:
            return ArrayWriter(grid, count, dtype)
        given = self.parameters
        self.engine.size_gdal_cache()
        options = {name: getattr(given, name) for name in ("co", "cog") if hasattr(given, name)}
        draft, threads = self.outputs.draft(path), self.engine.threads
        writer = GeoTiffWriter(path, draft, grid, count, dtype=dtype, threads=threads, **options)
        self.outputs.callback(writer.close)
        return writer

    def report(self, bands: list[Report]) -> Report:
        """Return the report, given what the stage says of each band."""
        bands = plain([self._completed(band) for band in bands])
        return {
            "command": self.parameters.command,
            "version": VERSION,
            "input": None,
            "output": None,
            "parameters": _resolved(self.parameters, bands),
            "bands": bands,
            "warnings": self.warnings,
            **plain(self.facts),
        }

    def _completed(self, band: Report) -> Report:
        """Add what the shared layer has measured to a stage's report of a band."""
        findings = self.findings.get(band.get("band", 0), {})
        return band | {key: value for key, value in findings.items() if key not in band}

    def save(self, figure: "Figure") -> None:
        """Write the figure that --plot asks for."""
        assert self.parameters.plot is not None
        with self.outputs.writing(Path(self.parameters.plot)) as draft:
            from specklekit.plots.style import save_figure

            save_figure(figure, draft)


def _resolved(stage: Stage, bands: list[Report]) -> dict[str, Any]:
    """Return the parameters, with each automatic one replaced by what all the bands took."""
    parameters = plain(settings(stage) | dict.fromkeys(paired_arrays(stage)))
    for name, value in parameters.items():
        taken = [band.get(f"{name}_used", band[name]) for band in bands if name in band]
        if value in (None, "auto") and taken and all(other == taken[0] for other in taken):
            parameters[name] = taken[0]
    return parameters
