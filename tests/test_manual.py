"""The manual tells the truth, and hangs together."""

import glob
import re
import shlex
import shutil
import subprocess
import sys

import manual
import numpy as np
import pytest

from specklekit.plots.style import new_figure, save_figure
from tests import examples
from tests.support import ROOT, read

GUIDES = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in ("land", "maps", "time-series", "ocean", "sonar", "choosing-a-filter")
    ),
]
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")


@pytest.mark.parametrize("name", manual.PAGES)
def test_a_walk_through_prints_what_it_shows(cli, name):
    page = (ROOT / "docs" / name).read_text()
    fresh = manual.renewed(page)
    assert NUMBER.sub("#", fresh).split() == NUMBER.sub("#", page).split(), "run scripts/manual.py"
    found, shown = (list(map(float, NUMBER.findall(text))) for text in (fresh, page))
    assert found == pytest.approx(shown, rel=0.05, abs=0.05), "run scripts/manual.py"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    examples.make(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.mark.parametrize("name", GUIDES)
def test_every_command_line_of_a_guide_works(cli, inputs, name):
    """Those that need a cluster are run in test_cluster.py."""
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    page = re.sub(r"```console.*?```", "", (ROOT / name).read_text(), flags=re.DOTALL)
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    lines = re.findall(r"`(specklekit [^`]*\.[^`]*)`", page) + re.findall(
        r"(?m)^specklekit [^#\n]*", blocks
    )
    assert lines
    for line in lines:
        words = [name for word in shlex.split(line) for name in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        outcome = cli.attempt(*words[1:])
        assert outcome.status == 0, (line, outcome.err)


def test_the_first_command_takes_the_hills_out(cli):
    examples.farmland(".", contrast=0)
    options = "--method", "boxcar", "--dem", "dem.tif", "--area", "farm.geojson"
    spreads = []
    for more in ((), ("--flatten",)):
        assert not cli("despeckle", examples.GRD, "map.tif", *options, *more)["warnings"]
        spreads.append(np.nanstd(np.log(read("map.tif"))))
    assert spreads[1] < 0.4 * spreads[0]


def test_a_long_name_is_cut_to_fit_a_title(tmp_path):
    figure, (panel, _) = new_figure(f"despeckle: {'S1A_IW_' * 30}.zip", 1, 2)
    panel.set_title("S1A_IW_" * 12)
    save_figure(figure, tmp_path / "out.png")
    assert panel.title.get_window_extent().width < 1.1 * panel.get_window_extent().width
    assert figure.texts[0].get_window_extent().width < figure.bbox.width


def test_the_site_builds_with_every_page_and_no_broken_link(tmp_path):
    words = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "thermal noise" in (tmp_path / "search/search_index.json").read_text()
