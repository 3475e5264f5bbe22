"""The two forms of a stage's command line: `INPUT OUTPUT`, and `INPUT... --out-dir DIR`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from specklekit.cli.batch_options import any_path, batch_options, run_batch, with_list
from specklekit.jobs.reports import Report
from specklekit.parameters import base
from specklekit.system.errors import DataError, UsageError


def folder_options(kind: type[base.Stage]) -> list[click.Parameter]:
    """Return the options of the second form."""
    if not issubclass(kind, base.ReadsImage):
        return []
    text = "Take many files, folders or products, and write the results here."
    options: list[click.Parameter] = [
        click.Option(["--out-dir"], type=any_path(), metavar="DIR", help=text)
    ]
    if kind._one_output:
        text = "Take many files, folders or products, and write their one result here."
        return [click.Option(["--output"], type=any_path(), metavar="FILE", help=text)]
    if kind._joins_inputs:
        return options
    if kind.formats:
        text = f"Each result's name in that folder. [default: {_default_name(kind)}]"
        options.append(click.Option(["--output-name"], metavar="NAME", help=text))
    return options + batch_options()


def call_once(kind: type[base.Stage], options: dict[str, Any], files: Sequence[str]) -> Report:
    """Run a stage on the files of the first form."""
    names = ["INPUT"] * issubclass(kind, base.ReadsImage) + ["OUTPUT"] * bool(kind.formats)
    advice = f"for many scenes, use: specklekit {kind.command} INPUT... --out-dir DIR"
    if kind._one_output:
        advice = f"for many, use: specklekit {kind.command} INPUT... --output FILE"
    if kind.command == "compare" and len(files) == 2:
        advice = "name the second image with --noisy or --truth"
    if "INPUT" in names and len(files) > len(names):
        raise UsageError(
            f"{kind.command} takes {' '.join(names)}, not {len(files)} files; {advice}"
        )
    if len(files) < len(names):
        raise click.UsageError(f"Missing argument {names[len(files)]!r}.")
    if len(files) > len(names):
        raise click.UsageError(f"Got an unexpected extra argument ({files[len(names)]}).")
    named = dict(zip(names, files, strict=True))
    stage = kind(**options)
    for role, name in named.items():
        if "INPUT" in named and _is_folder_of_scenes(name):
            fault = DataError if role == "INPUT" else UsageError
            raise fault(f"{name}: is a folder, not an image file; {advice}")
    base.check_output(stage, named.get("OUTPUT"))
    from specklekit.jobs.execution import run  # only now the numerical libraries

    return run(stage, named.get("INPUT"), named.get("OUTPUT"))


def call_on_many(
    kind: type[base.Stage],
    options: dict[str, Any],
    files: Sequence[str],
    out_dir: str,
    output_name: str | None = None,
    **batch: Any,
) -> None:
    """Run a stage in the second form: as a recipe of one stage, unless it joins its inputs."""
    from specklekit.batch.inputs import find_inputs
    from specklekit.batch.plan import announce
    from specklekit.batch.recipes.loading import recipe_of_command

    stage = kind(**options)
    if kind._joins_inputs:
        if kind._one_output:
            base.check_output(stage, out_dir)
        found, skipped = find_inputs(with_list(files), target := Path(out_dir).resolve(), "both")
        announce([file for file in skipped if target not in (file.path, *file.path.parents)])
        from specklekit.jobs.execution import run

        if left_out := run(stage, [scene.name for scene in found], out_dir).get("left_out"):
            raise DataError(f"{out_dir}: lacks {len(left_out)} of the {len(found)} inputs")
        return
    totals = {name: options[name] for name in ("threads", "memory") if name in options}
    own = {name: value for name, value in options.items() if name not in totals}
    if not kind.formats:
        own.setdefault("report", _default_name(kind))
    output = (output_name or _default_name(kind)) if kind.formats else None
    run_batch(recipe_of_command(kind, own, output), files, out_dir, **batch, **totals)


def _default_name(kind: type[base.Stage]) -> str:
    return f"{{stem}}.{kind.command}{kind.formats[0] if kind.formats else '.json'}"


def _is_folder_of_scenes(name: str) -> bool:
    """A folder with a file's name, such as out.tif or a product's, gets the stage's own answer."""
    from specklekit.io.gdal.paths import is_zarr, unreadable_format
    from specklekit.io.products import is_product

    folder = os.path.isdir(name) or name.endswith(("/", os.sep))  # noqa: PTH112 - it never raises
    if not folder or Path(name).suffix or is_product(name) or is_zarr(Path(name)):
        return False
    return not unreadable_format(file.name for file in Path(name).glob("*"))
