"""What reaches standard error: plain lines, and none on a good run off a terminal."""

import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

log = logging.getLogger("specklekit")


class _PlainLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        click.echo(f"specklekit: {level}{text}" + (f"\n{trace}" if trace else ""), err=True)


def printable(text: str) -> str:
    """Escape control characters, so that a file name or tag cannot act on a terminal or a log."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def start_logging() -> None:
    """Show measurements on a terminal, and only warnings and errors elsewhere."""
    log.handlers[:] = [_PlainLines()]
    log.setLevel(logging.INFO if sys.stderr and sys.stderr.isatty() else logging.WARNING)


def is_verbose() -> bool:
    """Whether -v was given."""
    return log.isEnabledFor(logging.DEBUG)


def verbosity_options() -> list[click.Parameter]:
    """Return -q and -v, which work before or after the command's name."""

    def flag(names: list[str], level: int, text: str) -> click.Option:
        def set_level(_: click.Context, __: click.Parameter, given: bool) -> None:
            if given:
                log.setLevel(level)

        return click.Option(
            names, is_flag=True, expose_value=False, is_eager=True, callback=set_level, help=text
        )

    return [
        flag(["-q", "--quiet"], logging.ERROR, "Print errors only."),
        flag(["-v", "--verbose"], logging.DEBUG, "Print what is measured, and tracebacks."),
    ]
