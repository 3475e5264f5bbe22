"""Quick-looks, and the figure of a filter."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from specklekit.jobs.job import Job
from specklekit.methods.common.overview import shrunk
from tests.commands import FILTERS, each, scene, wedge
from tests.support import correlation, read, speckle, write


@each(FILTERS)
def test_a_quick_look_shows_the_result_and_says_that_it_is_not_data(cli, command):
    write("in.tif", np.where(wedge(), np.nan, scene()))
    (wanted,) = command.run(cli, "in.tif")
    report = cli(*command.line("in.tif", "out.png"))
    assert "not data" in report["warnings"][-1]
    greys = np.array(Image.open("out.png"))
    np.testing.assert_array_equal(greys == 0, wedge())
    assert correlation(greys[~wedge()], np.log(wanted[~wedge()])) > 0.99
    assert (greys[~wedge()].min(), greys.max()) == (1, 255)
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "out.png", "out.tif"]


@pytest.mark.parametrize("name", ["out.png", "out.jpg"])
def test_a_quick_look_is_replaced_freely_and_is_no_input(cli, name):
    write("in.tif", scene())
    for _ in range(2):
        assert len(cli("despeckle", "in.tif", name)["warnings"]) == 1
    assert any("not data" in text for text in cli("info", name)["warnings"])


def test_a_large_quick_look_is_averaged_in_intensity(cli):
    image = speckle((30, 9000), 1) * np.linspace(1, 100, 9000)
    cli("multilook", write("in.tif", image), "out.png", "--spatial", 1, 1)
    wanted = np.log(image.reshape(10, 3, 3000, 3).mean(axis=(1, 3)))
    assert correlation(np.array(Image.open("out.png")), wanted) > 0.99


def test_shrinking_leaves_out_missing_pixels():
    values = np.array([[1, 3, np.nan], [np.nan, 5, np.nan], [7, 9, 2]])
    np.testing.assert_array_equal(shrunk(values, 2), [[3, np.nan], [8, 2]])


def test_the_figure_shows_the_busiest_part_before_and_after_on_one_stretch(cli, monkeypatch):
    figures = []
    monkeypatch.setattr(Job, "save", lambda _, figure: figures.append(figure))
    image = speckle((700, 1400), 4)
    image[400:, 1000:] *= np.kron(1 + 20 * (np.indices((15, 20)).sum(0) % 2), np.ones((20, 20)))
    cli("despeckle", write("in.tif", image), "out.tif", "--plot", "figure.png")
    whole, before, after = (panel.images[0] for panel in figures[0].axes if panel.images)
    assert before.get_clim() == after.get_clim()
    assert whole.get_extent()[1] >= 1400
    left, right, bottom, top = map(int, after.get_extent())
    assert left >= 990
    assert top >= 370
    part = 10 * np.log10(read("out.tif")[top:bottom, left:right])
    assert correlation(np.asarray(after.get_array()), part) > 0.999
