"""docs/reference.md, which scripts/reference.py writes."""

import re

import reference

from tests.release.surface import command_line


def test_the_reference_is_current():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "run: python scripts/reference.py"


def test_it_leaves_out_no_command_option_or_choice():
    page = reference.page()
    words = set(re.findall(r"[\w-]+", page))
    for name, options in command_line().items():
        if name != "specklekit":
            assert f"\n## {name}\n" in page
            assert {word for option in options for word in option.split()} <= words
