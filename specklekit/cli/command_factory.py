"""Making a command from a parameter set, so that each option is defined once."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

import click
from click.shell_completion import CompletionItem

from specklekit.cli.batch_options import any_path
from specklekit.cli.console import verbosity_options
from specklekit.cli.invocation import call_on_many, call_once, folder_options
from specklekit.cli.number_lists import join_values
from specklekit.jobs.reports import Report
from specklekit.parameters import base
from specklekit.parameters.maps import MapOptions
from specklekit.parameters.options import Kind, canonical
from specklekit.parameters.products import ProductOptions
from specklekit.system.errors import UsageError

SECTIONS = (
    "Options",
    "Options for the outputs",
    "Options for the input",
    "Options for products",
    "Options for maps",
    "Options for many scenes",
    "Options for the run",
)
_OF_OUTPUTS = ("plot", "report", "cog", "co", "stac", "overwrite")
_OF_THE_RUN = ("threads", "memory", "allow_network")
_OF_MAPS = {field.name for field in dataclasses.fields(MapOptions)}
_OF_PRODUCTS = {field.name for field in dataclasses.fields(ProductOptions)}
_SHARED = {field.name for field in dataclasses.fields(base.ImageFilter)}


class _Text(click.ParamType):
    """Leaves parsing to the parameter set, and tells the shell what to complete."""

    name = "text"

    def __init__(self, kind: Kind):
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        if self.kind.file:
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(name) for name in self.kind.choices if name.startswith(incomplete)]


class StageCommand(click.Command):
    """Lists a command's own options first, and then the shared ones by their subject."""

    usages: list[str]  # the arguments of each form
    batch_names: list[str]  # the options of the second

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        kinds = {p.opts[0]: p.type.kind for p in self.params if isinstance(p.type, _Text)}
        return super().parse_args(ctx, join_values(args, kinds))

    def format_usage(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for prefix, usage in zip(("Usage: ", "   or: "), self.usages, strict=False):
            formatter.write_usage(ctx.command_path, f"[OPTIONS] {usage}", prefix)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in SECTIONS}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections[self.section_of(parameter)].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def section_of(self, option: click.Option) -> str:
        """Return the heading that an option is listed under."""
        own, outputs, image, products, maps, many, run = SECTIONS
        if option.name in _OF_THE_RUN or not option.expose_value:
            return run
        groups: dict[str, Collection[str]] = {
            many: self.batch_names,
            products: _OF_PRODUCTS,
            maps: _OF_MAPS,
        }
        groups |= {outputs: _OF_OUTPUTS, image: _SHARED}
        return next((heading for heading, names in groups.items() if option.name in names), own)


def stage_command(
    stage: type[base.Stage],
    *,
    input_name: str = "INPUT",
    describe: Callable[[Report], str] | None = None,
) -> click.Command:
    """Return the command that runs a stage. Its help is the parameter set's docstring.

    Parameters
    ----------
    describe
        Turns the report into text for standard output, for a command whose result is that text.
    """
    # A set's own options come first, in its order, and those that it inherits after them.
    order = [name for kind in stage.__mro__ for name in inspect.get_annotations(kind)]
    fields = {
        f.name: f for f in sorted(dataclasses.fields(stage), key=lambda f: order.index(f.name))
    }
    parameters: list[click.Parameter] = []
    words = []
    if argument := stage._argument:
        kind = _Text(fields.pop(argument).metadata["kind"])
        parameters.append(click.Argument([argument], type=kind))
        words.append(argument.upper())
    parameters.append(click.Argument(["files"], type=any_path(), nargs=-1))
    for_folders = folder_options(stage)
    parameters += [*map(field_option, fields.values()), *for_folders, *verbosity_options()]

    def callback(files: tuple[str, ...], **typed: Any) -> None:
        batch = given({name: typed.pop(name) for name in command.batch_names})
        if "output" in batch:
            call_on_many(stage, given(typed), files, batch["output"])
        elif "out_dir" in batch:
            call_on_many(stage, given(typed), files, **batch)
        elif batch:
            raise UsageError(f"--{canonical(next(iter(batch)))} needs --out-dir")
        else:
            report = call_once(stage, given(typed), files)
            if describe and typed["report"] != "-":
                click.echo(describe(report))

    command = StageCommand(stage.command, params=parameters, callback=callback, help=_help(stage))
    command.batch_names = [str(option.name) for option in for_folders]
    words += [input_name] * bool(for_folders) + ["OUTPUT"] * bool(stage.formats)
    many = f"{input_name}... {'--output FILE' if stage._one_output else '--out-dir DIR'}"
    command.usages = [" ".join(words)] + [many] * bool(for_folders)
    return command


def _help(stage: type[base.Stage]) -> str:
    """Mark the paragraphs that have indented lines, which click must not wrap."""
    paragraphs = inspect.cleandoc(stage.__doc__ or "").split("\n\n")
    return "\n\n".join(f"\b\n{p}" if re.search("(?m)^ ", p) else p for p in paragraphs)


def field_option(field: dataclasses.Field) -> click.Option:
    """Return the option for a field. It passes on text, or nothing where it is not given."""
    kind: Kind = field.metadata["kind"]
    name, text = f"--{field.name.replace('_', '-')}", field.metadata["help"]
    if not kind.words:
        return click.Option([name], is_flag=True, default=None, help=text)
    if field.default not in (None, ()) and "[default" not in text:
        values = field.default if isinstance(field.default, tuple) else [field.default]
        text += (
            f" [default: {' '.join(f'{v:g}' if isinstance(v, float) else str(v) for v in values)}]"
        )
    return click.Option(
        [name],
        type=_Text(kind),
        metavar=kind.metavar,
        multiple=kind.repeats,
        help=text,
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that the user typed."""
    return {name: value for name, value in options.items() if value not in (None, ())}
