"""Running any stage: the steps before and after its own work."""

import contextlib
import functools
import importlib
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from specklekit._version import VERSION
from specklekit.io.gdal.opening import gdal_environment
from specklekit.io.products.source import ProductSource
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.figures import make_quick_look, quick_look_notice
from specklekit.jobs.inputs import settled
from specklekit.jobs.job import Job, lasting_tags
from specklekit.jobs.reports import Report, plain, to_json
from specklekit.parameters.base import (
    PICTURES,
    ReadsImage,
    Stage,
    check_output,
    named_files,
    paired_arrays,
    paired_files,
    settings,
)
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, UsageError
from specklekit.system.exhaustion import exhausted

Input = PathLike | Sequence[PathLike] | None


def run(stage: Stage, input: Input, output: PathLike | None = None) -> Report:
    """Run a stage on a file, as its command does, and return the report.

    Parameters
    ----------
    stage
        A parameter set, such as ``Bkf(looks=4)``.
    input, output
        `Simulate` has no input; `Info` and `Compare` have no output. `DespeckleSeries` also
        takes a list of files, one for each date, and a folder for their results.

    Raises
    ------
    UsageError
        The call is wrong.
    DataError
        The data or the disk is at fault. No output was changed.
    """
    return execute(stage, input, output)


def execute(
    stage: Stage, input: Input, output: PathLike | None, label: str | None = None
) -> Report:
    """`run`, with a `label` for an input whose own name would mean nothing to the user."""
    if not isinstance(stage, Stage):
        raise UsageError(f"a stage is a parameter set, such as Bkf(), not {stage!r}")
    if arrays := paired_arrays(stage):
        raise UsageError(f"{next(iter(arrays))} is an array, so use apply() and not run()")
    single = input if isinstance(input, str | os.PathLike) else None
    if single is None and input is not None:
        if not (stage._joins_inputs and isinstance(input, Sequence) and input and output):
            wanted = "a file, or a list of them and a folder" if stage._joins_inputs else "one file"
            raise UsageError(f"{stage.command} takes {wanted}")
    else:
        check_output(stage, output)
    if isinstance(stage, ReadsImage) != (input is not None):
        raise UsageError(f"{stage.command} takes {'an' if input is None else 'no'} input image")
    try:
        report = _carry_out(stage, input, output, label)
    except Exception as error:
        if limit := exhausted(error):
            raise DataError(f"{label or single or output}: {limit}") from error
        raise
    if str(stage.report) == "-":
        sys.stdout.write(to_json(report))
    return report


def _carry_out(stage: Stage, input: Input, output: PathLike | None, label: str | None) -> Report:
    single = input if isinstance(input, str | os.PathLike) else None
    work = importlib.import_module(f"specklekit.stages.{stage.command.replace('-', '_')}")
    network = getattr(stage, "allow_network", False)
    # The engine's threads fill the cores; threads inside BLAS would only fight them.
    one_thread = _thread_pools(len(sys.modules)).limit(limits=1)
    with one_thread, gdal_environment(network), Outputs(stage.overwrite) as outputs:
        job = Job(stage, outputs)
        if output is not None:
            job.output = Path(output)
            if single is None and input is not None:
                _make_folder(job.output, outputs)
            else:
                outputs.claim(job.output)
        for path in named_files(stage, "written").values():
            outputs.claim(path)
        outputs.protect(named_files(stage, "read").values())
        if single is not None:
            job.source = job.open(single, label=label, may_be_cut=bool(paired_files(stage)))
            stage = job.parameters = settled(stage, job.source)
        elif isinstance(input, Sequence):
            job.inputs = list(input)
        with job.engine:
            bands = plain([_completed(job, band) for band in work.run(job)])
        if _is_quick_look(job):
            job.warn(quick_look_notice(job.output, job.images[0], len(bands)))
        for message in (*(job.source.warnings if single else ()), *outputs.warnings):
            job.warn(message)
        report = {
            "command": stage.command,
            "version": VERSION,
            "input": label or plain(input),
            "output": plain(output),
            "parameters": _resolved(stage, bands),
            "bands": bands,
            "warnings": job.warnings,
        }
        if single and isinstance(job.source, ProductSource):
            report["product"] = plain(job.source.product.facts)
        _finish(job, report, lasting_tags(job.source.tags) if single is not None else {})
    return report


@functools.lru_cache(1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


def _make_folder(folder: Path, outputs: Outputs) -> None:
    """Make the folder for a stage's outputs. A new one goes again if it stays empty."""

    def remove() -> None:
        with contextlib.suppress(OSError):
            folder.rmdir()

    if not folder.is_dir():
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            raise DataError(f"{folder}: cannot be made: {error.strerror}") from error
        outputs.callback(remove)


def _is_quick_look(job: Job) -> bool:
    return bool(job.images) and job.output.suffix.lower() in PICTURES and not job.inputs


def _completed(job: Job, band: Report) -> Report:
    """Add what the shared layer has measured to a stage's report of a band."""
    findings = job.findings.get(band.get("band", 0), {})
    return band | {key: value for key, value in findings.items() if key not in band}


def _resolved(stage: Stage, bands: list[Report]) -> dict[str, Any]:
    """Return the parameters, with each automatic one replaced by what all the bands took."""
    parameters = plain(settings(stage))
    for name, value in parameters.items():
        taken = [band.get(f"{name}_used", band[name]) for band in bands if name in band]
        if value in (None, "auto") and taken and all(other == taken[0] for other in taken):
            parameters[name] = taken[0]
    return parameters


def _finish(job: Job, report: Report, inherited: dict[str, str]) -> None:
    tags = {
        "SPECKLEKIT_COMMAND": report["command"],
        "SPECKLEKIT_VERSION": VERSION,
        "SPECKLEKIT_PARAMETERS": json.dumps(report["parameters"]),
    }
    for image in job.images:
        image.finish(job.own_tags.get(image, inherited) | tags)
    if _is_quick_look(job):
        make_quick_look(job, job.output)
    if path := named_files(job.parameters, "written").get("report"):
        with job.outputs.writing(path) as draft:
            draft.write_text(to_json(report), encoding="utf-8")
    job.outputs.commit()
