"""The `specklekit` program: its commands, its signals and its exit statuses."""

import gc
import importlib
import pkgutil
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import Any

import click

from specklekit._version import VERSION
from specklekit.cli import commands
from specklekit.cli.command_factory import stage_command
from specklekit.cli.console import is_verbose, log, start_logging, verbosity_options
from specklekit.parameters import stage_class, stage_names
from specklekit.parameters.options import canonical, nearest
from specklekit.system.cpu_and_memory import prepare_process
from specklekit.system.errors import SpecklekitError, UsageError
from specklekit.system.exhaustion import exhausted

#: A command that is not named here is listed under the last heading.
TASKS = {
    "Filter an image": "despeckle bkf multilook covariance",
    "Make a map": "calibrate geocode mosaic",
    "Work on a time series": "despeckle-series change",
    "Measure sea waves": "wiener2d debias-spectrum cross-spectrum waves wiener3",
    "Look at an image": "info compare spectrum acf detrend",
    "Other commands": "run recipes simulate compile",
}


class _Commands(click.Group):
    """Each parameter set is a command. One that needs more has a module in `commands`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*stage_names(), *_with_modules()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _with_modules():
            module = f"{commands.__name__}.{cmd_name.replace('-', '_')}"
            command = importlib.import_module(module).command
        elif cmd_name in stage_names():
            command = stage_command(stage_class(cmd_name))
        else:
            return None
        command.short_help = command.help.splitlines()[0]  # or click would cut it to fit
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups, names = [own.split() for own in TASKS.values()], self.list_commands(ctx)
        groups[-1] += [name for name in names if not any(name in own for own in groups)]
        for heading, group in zip(TASKS, groups, strict=True):
            found = (
                (name.ljust(max(map(len, names))), self.get_command(ctx, name)) for name in group
            )
            with formatter.section(heading):
                formatter.write_dl([(name, own.get_short_help_str()) for name, own in found if own])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        word, names = args[0], self.list_commands(ctx)
        if word not in names and not word.startswith("-") and not ctx.resilient_parsing:
            raise UsageError(f"there is no command {word!r}; {_advice(word, names)}")
        return super().resolve_command(ctx, args)


def _advice(word: str, names: list[str]) -> str:
    """A filter or a recipe is easily taken for a command."""
    from specklekit.batch.recipes.built_in import built_in_recipes
    from specklekit.parameters.despeckle import METHODS

    lines = {name: f"despeckle --method {name}" for name in METHODS}
    lines |= {name: f"run {name}" for name in built_in_recipes()}
    lines |= {name: name for name in names}
    word = canonical(word)
    meant = word if word in lines else nearest(word, names) or nearest(word, lines)
    return f"did you mean {lines[meant]}?" if meant else "see 'specklekit --help'"


def _with_modules() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]


@click.group(
    "specklekit",
    cls=_Commands,
    params=verbosity_options(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, message="%(prog)s %(version)s")
def program() -> None:
    """Take speckle out of radar and sonar images and their spectra.

    The filters and analyses measure what they need from the image, so they need no options.
    """


class _Stopped(BaseException):
    """A signal, raised so that temporary files go on the way out."""


def _stop(number: int, _: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second signal must not cut the clean-up short
    raise _Stopped(number)


def invoke(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    start_logging()
    try:
        return program.main(arguments, "specklekit", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "specklekit"
        log.error("%s See '%s --help'.", error.format_message(), path)
        return 2
    except SpecklekitError as error:
        log.error("%s", error, exc_info=is_verbose())
        return 2 if isinstance(error, UsageError) else 1
    except _Stopped as stop:
        log.error("stopped by %s", signal.Signals(stop.args[0]).name)
        return 128 + stop.args[0]
    except Exception as error:
        hint = "" if is_verbose() else "; -v shows where"
        message = exhausted(error) or f"{type(error).__name__}: {error}{hint}"
        log.error("%s", message, exc_info=is_verbose())
        return 1


def main() -> None:
    """The console script."""
    prepare_process()
    # Imports make many objects and no garbage, so the first search for it waits until well after.
    gc.set_threshold(400_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, _stop)
    status = invoke()
    gc.freeze()  # or the interpreter would sift through numba before it exits
    sys.exit(status)
