"""Running any stage: the steps before and after its own work."""

import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from specklekit.image.array_source import NamedArray
from specklekit.io.gdal.opening import cache_restored, gdal_environment
from specklekit.io.products.source import ProductSource
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.figures import make_quick_look, quick_look_notice
from specklekit.jobs.inputs import settled
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report, plain, to_json
from specklekit.parameters.base import (
    PICTURES,
    ReadsImage,
    Stage,
    check_output,
    named_files,
    paired_arrays,
    paired_files,
)
from specklekit.parameters.options import PathLike
from specklekit.system.errors import DataError, UsageError
from specklekit.system.exhaustion import exhausted
from specklekit.system.host import one_blas_thread

Input = PathLike | Sequence[PathLike] | None


def run(stage: Stage, input: Input, output: PathLike | None = None) -> Report:
    """Run a stage on a file, as its command does, and return the report.

    Parameters
    ----------
    stage
        A parameter set, such as ``Bkf(looks=4)``.
    input, output
        `Simulate` has no input; `Info` and `Compare` have no output. `DespeckleSeries` also
        takes a list of files, one for each date, and a folder for their results; `Change` takes
        such a list and one output.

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
    listed = stage._joins_inputs and isinstance(input, Sequence) and input and output
    if single is None and input is not None and not listed:
        wanted = "a file, or a list of them, and an output" if stage._joins_inputs else "one file"
        raise UsageError(f"{stage.command} takes {wanted}")
    if single is not None or input is None or stage._one_output:
        check_output(stage, output)
    if isinstance(stage, ReadsImage) != (input is not None):
        raise UsageError(f"{stage.command} takes {'an' if input is None else 'no'} input image")
    return carry_out(stage, input, output, label)[0]


def carry_out(
    stage: Stage,
    input: Input | NamedArray,
    output: PathLike | None,
    label: str | None,
    in_memory: bool = False,
) -> tuple[Report, Job]:
    """Run a checked call. With `in_memory`, the job's first image is an array, and no file."""
    try:
        job = Job(stage, Outputs(stage.overwrite))
        job.in_memory = in_memory
        report = _run_job(job, input, output, label)
    except Exception as error:
        if limit := exhausted(error):
            name = output if isinstance(input, list | tuple | None) else input
            raise DataError(f"{label or name}: {limit}") from error
        raise
    if str(stage.report) == "-":
        sys.stdout.write(to_json(report))
    return report, job


def stage_module(stage: Stage) -> ModuleType:
    """Return the module that does a stage's work."""
    return importlib.import_module(f"specklekit.stages.{stage.command.replace('-', '_')}")


def _run_job(
    job: Job, input: Input | NamedArray, output: PathLike | None, label: str | None
) -> Report:
    stage = job.parameters
    single = input if isinstance(input, str | os.PathLike | NamedArray) else None
    network = getattr(stage, "allow_network", False)
    with (
        one_blas_thread,
        cache_restored,
        gdal_environment(network),
        job.outputs as outputs,
    ):
        if output is not None:
            job.output = Path(output)
            if single is None and input is not None and not stage._one_output:
                _make_folder(job.output, outputs)
            elif not job.in_memory:
                outputs.claim(job.output)
        for path in named_files(stage, "written").values():
            outputs.claim(path)
        outputs.protect(named_files(stage, "read").values())
        if single is not None:
            paired = bool(paired_files(stage) or paired_arrays(stage))
            job.source = job.open(single, label=label, may_be_cut=paired)
            stage = job.parameters = settled(stage, job.source)
            if getattr(stage, "stac", None):
                from specklekit.jobs.stac import check_describable

                check_describable(job.source.name, job.source.grid, job.source.tags)
        elif isinstance(input, Sequence):
            if getattr(stage, "stac", None) or getattr(stage, "layers", None):
                raise UsageError("--stac and --layers describe one scene; run geocode for them")
            job.inputs = list(input)
        with job.engine:
            bands = stage_module(stage).run(job)
            for image in job.images:
                image.complete()
        if _is_quick_look(job):
            job.warn(quick_look_notice(job.output, next(iter(job.images)), len(bands)))
        for message in (*(job.source.warnings if single else ()), *outputs.warnings):
            job.warn(message)
        report = job.report(bands) | {"input": label or plain(input), "output": plain(output)}
        if single and isinstance(job.source, ProductSource):
            report["product"] = plain(job.source.product.facts)
        _finish(job, report)
    return report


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
    return bool(job.images) and job.output.suffix.lower() in PICTURES and not job.output.is_dir()


def _finish(job: Job, report: Report) -> None:
    for image in job.images:
        job.finish(image, report)
    if path := named_files(job.parameters, "written").get("stac"):
        from specklekit.jobs.stac import stac_item

        image, inherited = next(iter(job.images.items()))
        cog = job.parameters.cog
        text = stac_item(path, job.output, image.final.grid, image.final.names, inherited, cog)
        with job.outputs.writing(path) as draft:
            draft.write_text(text, encoding="utf-8")
    if _is_quick_look(job):
        make_quick_look(job, job.output)
    if path := named_files(job.parameters, "written").get("report"):
        with job.outputs.writing(path) as draft:
            draft.write_text(to_json(report), encoding="utf-8")
    job.outputs.commit()
