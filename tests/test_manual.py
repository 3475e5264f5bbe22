"""The manual tells the truth, and hangs together."""

import re
import subprocess
import sys
from pathlib import Path

import manual
import pytest
from validation import side_scan

from tests.support import ROOT

NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")


@pytest.mark.parametrize("name", manual.PAGES)
def test_a_walk_through_prints_what_it_shows(cli, name):
    page = (ROOT / "docs" / name).read_text()
    fresh = manual.renewed(page)
    assert NUMBER.sub("#", fresh).split() == NUMBER.sub("#", page).split(), "run scripts/manual.py"
    found, shown = (list(map(float, NUMBER.findall(text))) for text in (fresh, page))
    assert found == pytest.approx(shown, rel=0.05, abs=0.05), "run scripts/manual.py"


def test_the_commands_of_the_sonar_walk_through_work(cli):
    Path("survey").mkdir()
    for bearing in (0, 90):
        side_scan.write(f"survey/{bearing}.xtf", side_scan.Run(bearing, pings=100, crab=0))
    lines = re.findall(r"(?m)^specklekit .*", (ROOT / "docs/sonar.md").read_text())
    assert len(lines) > 3
    assert not [line for line in lines if "warning" in manual.run(line)]


def test_the_site_builds_with_every_page_and_no_broken_link(tmp_path):
    words = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "thermal noise" in (tmp_path / "search/search_index.json").read_text()
