"""Write docs/reference.md from the commands themselves: python scripts/reference.py"""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from specklekit.cli.command_factory import SECTIONS, StageCommand
from specklekit.cli.main import program

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"

_INTRODUCTION = """# Reference of commands and options

This page lists every command and option. `specklekit COMMAND --help` prints the same for one
command. In a [recipe](recipes.md) an option loses its leading dashes, so `--pixel-size 10 10` is
`pixel-size = [10, 10]`. In [Python](python.md) it is `pixel_size=(10, 10)`.

<!-- Made by scripts/reference.py. To change it, edit the commands' help and run that script. -->"""

Row = tuple[str, str]


def page() -> str:
    """Return the page's text."""
    context = click.Context(program, info_name="specklekit")
    commands = {name: program.get_command(context, name) for name in program.list_commands(context)}
    options = {name: _options(command) for name, command in commands.items()}
    shared = _shared_rows(options.values())
    summaries = (
        (f"[`{name}`](#{name})", _prose(command.get_short_help_str(200)))
        for name, command in commands.items()
    )
    parts = [_INTRODUCTION, _table("Command", summaries)]
    for name, command in commands.items():
        parts += [f"## {name}", _code(_usages(name, command)), *_paragraphs(command.help)]
        if own := [row for row in options[name] if row not in shared]:
            parts.append(_table("Option", own))
        parts += _also_taken(options[name], shared)
    for heading in SECTIONS[1:]:
        rows = (row for row, section in shared.items() if section == heading)
        parts += [f"## {heading}", _table("Option", rows)]
    return "\n\n".join(parts) + "\n"


def _options(command: click.Command) -> dict[Row, str]:
    """Return the row of each option, with the heading that its help puts it under."""
    rows = {}
    for option in command.params:
        if isinstance(option, click.Option):
            spelling, text = option.get_help_record(click.Context(command))
            row = f"`{spelling}`", _prose(re.sub(r"\[default: (.*)\]$", r"Default: \1.", text))
            rows[row] = command.section_of(option) if isinstance(command, StageCommand) else ""
    return rows


def _shared_rows(options: Iterable[dict[Row, str]]) -> dict[Row, str]:
    """An option that one command words in its own way is listed with that command."""
    rows = [item for each in options for item in each.items() if item[1] in SECTIONS[1:]]
    return {row: section for row, section in rows if rows.count((row, section)) > 1}


def _also_taken(own: dict[Row, str], shared: dict[Row, str]) -> Iterator[str]:
    phrases = []
    for heading in SECTIONS[1:]:
        rows = [row for row, section in shared.items() if section == heading]
        taken, left = ([_flag(row) for row in rows if (row in own) == on] for on in (True, False))
        link = f"the [{heading.lower()}](#{heading.lower().replace(' ', '-')})"
        if taken and len(taken) <= len(left):
            phrases.append(f"{', '.join(taken)} from {link}")
        elif taken:
            phrases.append(link + (f" other than {', '.join(left)}" if left else ""))
    if phrases:
        yield _wrapped(f"It also takes {'; '.join(phrases)}.")


def _flag(row: Row) -> str:
    return f"`{re.findall('--[a-z-]+', row[0])[0]}`"


def _usages(name: str, command: click.Command) -> str:
    plain = " ".join(command.collect_usage_pieces(click.Context(command))[1:])
    forms = command.usages if isinstance(command, StageCommand) else [plain]
    return "\n".join(f"specklekit {name} [OPTIONS] {form}".rstrip() for form in forms)


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in inspect.cleandoc(text).split("\n\n"):
        if paragraph.startswith("\b"):
            yield _code(textwrap.dedent(paragraph.removeprefix("\b\n")))
        else:
            yield _wrapped(_prose(paragraph))


def _prose(text: str) -> str:
    """Set options and placeholders as code, so that no renderer takes them for markup."""
    return re.sub(r"`[^`]*`|((?<![\w-])--[a-z][a-z-]*|\{stem\}[\w.-]*\w)", _as_code, text)


def _as_code(match: re.Match[str]) -> str:
    return f"`{match[1]}`" if match[1] else match[0]


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def _code(text: str) -> str:
    return f"```text\n{text}\n```"


def _table(subject: str, rows: Iterable[Row]) -> str:
    # Renderers disagree about a bar inside code, so each choice is set by itself.
    lines = (
        f"| {name.replace('|', '`, `')} | {text.replace('|', '&#124;')} |" for name, text in rows
    )
    return "\n".join([f"| {subject} | Meaning |", "|---|---|", *lines])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
