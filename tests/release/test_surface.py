"""No later change may lose a command, flag, public name, field, report key or column."""

import json
from pathlib import Path

import pytest

from tests.release.surface import PARTS

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.mark.parametrize("part", PARTS)
def test_all_that_was_released_is_still_there(cli, part):
    today = {f"{part}/{name}": set(words) for name, words in PARTS[part]().items()}
    released = [
        (name, word)
        for release in RELEASES
        for name, words in json.loads(release.read_text()).items()
        if name.startswith(f"{part}/")
        for word in words
    ]
    assert len(released) > 100
    assert [(name, word) for name, word in released if word not in today.get(name, ())] == []
