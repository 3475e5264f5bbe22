"""The predictors as numbers: the files of --taps, --responses and --surfaces."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from specklekit.jobs.job import Job
from specklekit.jobs.result_files import GridResult, Variable, write_netcdf
from specklekit.jobs.sea.spectrum_variables import ALONG
from specklekit.methods.filters.wiener3.predictors import Predictor
from specklekit.methods.filters.wiener3.response_surfaces import Surfaces
from specklekit.parameters.wiener3 import Wiener3


def write_tables(job: Job[Wiener3], designed: Mapping[int, Sequence[Predictor]]) -> None:
    """Write the files that were asked for, from the predictors of each band's number."""
    for path, columns, rows in (
        (job.parameters.taps, ("row_offset", "column_offset", "weight"), _taps),
        (job.parameters.responses, ("cycles_per_pixel", "magnitude", "phase_deg"), _responses),
    ):
        if not path:
            continue
        with (
            job.outputs.writing(Path(path)) as draft,
            draft.open("w", newline="", encoding="utf-8") as stream,
        ):
            table = csv.writer(stream, lineterminator="\n")
            table.writerow(["band", "along", "line", *columns])
            for band, predictors in designed.items():
                for predictor in predictors:
                    table.writerows(
                        [band, ALONG[predictor.axis], *(f"{value:.8g}" for value in row)]
                        for row in rows(predictor)
                    )


def write_surfaces(job: Job[Wiener3], found: Mapping[int, Surfaces]) -> None:
    """Write those of each band's number."""
    results = []
    for band, (magnitudes, alphas, frequency, beta) in found.items():
        lines = np.arange(magnitudes.shape[2]) - magnitudes.shape[2] // 2
        variables = {
            "line": Variable(("line",), lines, "1", "the channel's line, in steps of beta"),
            "alpha": Variable(("alpha",), alphas, "pixel", "prediction gap"),
            "frequency": Variable(("frequency",), frequency, "1/pixel", "cycles along the line"),
        }
        axes = tuple(variables)
        for axis, along in ALONG.items():
            held, joint = magnitudes[axis]
            meaning = f"magnitude response along {along}, with beta ="
            variables[f"beta_held_along_{along}"] = Variable(axes, held, "1", f"{meaning} {beta}")
            variables[f"beta_as_alpha_along_{along}"] = Variable(
                axes, joint, "1", f"{meaning} alpha"
            )
        results.append(GridResult(band, variables, ()))
    with job.outputs.writing(Path(str(job.parameters.surfaces))) as draft:
        write_netcdf(job, draft, results)


def _taps(predictor: Predictor) -> Iterator[tuple[float, ...]]:
    for line, taps in zip(predictor.lines, predictor.taps, strict=True):
        for delay, tap in enumerate(taps, predictor.alpha):
            yield line, *((line, -delay) if predictor.axis else (-delay, line)), tap


def _responses(predictor: Predictor) -> Iterator[tuple[float, ...]]:
    frequency, responses = predictor.responses()
    for line, response in zip(predictor.lines, responses, strict=True):
        for row in zip(frequency, np.abs(response), np.angle(response, deg=True), strict=True):
            yield line, *row
