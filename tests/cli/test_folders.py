"""`INPUT... --out-dir DIR` on every image command, and the table that a run leaves."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from rasterio import Affine

from specklekit.jobs import job
from tests.batch.support import archive, in_process_fixture, records  # noqa: F401
from tests.commands import WRITERS, each, scene
from tests.support import looks_of, read, speckle, write

pytestmark = pytest.mark.usefixtures("in_process")

LEE = ("despeckle", "--method", "lee")


def succeed(cli, *words):
    outcome = cli.attempt(*words)
    assert (outcome.status, outcome.out) == (0, ""), outcome.err
    return outcome.err


def table():
    with Path("out/specklekit.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@each(WRITERS)
def test_a_folder_gives_what_the_command_gives_for_each_file(cli, command):
    Path("in").mkdir()
    write("in/a.tiff", scene()[:128, :160])
    succeed(cli, *command.words, "in", "--out-dir", "out")
    cli(*command.line("in/a.tiff"))
    result = Path(f"out/a.{command.words[0]}{command.suffix}")
    if command.suffix == ".tif":
        np.testing.assert_allclose(read(result, None), read("out.tif", None), rtol=1e-4, atol=1e-5)
    else:
        assert result.read_text() == Path(f"out{command.suffix}").read_text()


def test_a_second_call_does_only_what_is_new_or_changed(cli):
    archive("a", "b")
    for options, count in [((), 2), ((), 2), (("--size", 5), 4), (("--size", 5, "--force"), 6)]:
        succeed(cli, *LEE, "in", "--out-dir", "out", "--jobs", 2, *options)
        assert len(records()) == count
    archive("a", "b", "c")
    plan = cli.attempt(*LEE, "in/c.tif", "--out-dir", "out", "--dry-run").out
    assert "c.despeckle.tif: new" in plan
    assert {record["recipe"] for record in records()} == {"specklekit despeckle"}


def test_results_may_lie_beside_their_scenes(cli):
    archive("a")
    for _ in range(2):
        succeed(cli, *LEE, "in", "--out-dir", "in")
    assert sorted(path.name for path in Path("in").glob("*.tif")) == ["a.despeckle.tif", "a.tif"]


def test_file_options_take_placeholders(cli):
    archive("may/sea", "june/sea")
    assert "{parent}" in cli.fails(2, "spectrum", "in", "--out-dir", "out")
    names = ("--output-name", "{parent}.nc", "--report", "reports/{parent}.json")
    shutil.copy("in/may/sea.tif", "before.tif")
    succeed(cli, "spectrum", "in", "--out-dir", "out", *names, "--reference", "before.tif")
    assert Path("out/may.nc").exists() and Path("out/reports/june.json").exists()


@pytest.mark.parametrize(
    ("status", "words", "message"),
    [
        (2, ["in/a.tif", "in/b.tif", "c.tif"], "use: specklekit bkf INPUT... --out-dir DIR"),
        (1, ["in", "out.tif"], "use: specklekit bkf INPUT... --out-dir DIR"),
        (2, ["in/a.tif", "results/"], "use: specklekit bkf INPUT... --out-dir DIR"),
        (2, ["in/a.tif", "out.tif", "--jobs", 2], "--jobs needs --out-dir"),
        (2, ["in", "--out-dir", "out", "--looks", 0], "--looks must be"),
        (2, ["in", "--out-dir", "out", "--output-name", "{stem}.csv"], "bkf writes .tif"),
        (2, ["in", "--out-dir", "out", "--plot", "one.png"], "apart with {stem}"),
        (2, ["in", "--out-dir", "in", "--output-name", "{stem}.tif"], "is an input"),
    ],
)
def test_a_call_that_mixes_the_forms_says_what_to_type(cli, status, words, message):
    archive("a", "b")
    assert message in cli.fails(status, "bkf", *words)


def test_the_table_has_a_row_for_each_scene_of_every_run(cli):
    archive("a, b")
    write("in/two.tif", [speckle((96, 128), 9), np.ones((96, 128))])
    Path("in/junk.tif").write_text("not an image")
    assert cli.attempt(*LEE, "in", "--out-dir", "out").status == 1
    plain, junk, two = table()
    assert plain["input"].endswith("a, b.tif") and Path(plain["output"]).exists()
    assert [float(row["looks"]) for row in (plain, two)] == pytest.approx([4, 9], rel=0.1)
    assert "copied unchanged" in two["warnings"] and not plain["warnings"]
    assert junk["status"] == "failed" and "cannot be read" in junk["error"] and not junk["output"]

    shutil.copy("in/a, b.tif", "in/junk.tif")
    succeed(cli, *LEE, "in/junk.tif", "--out-dir", "out")
    assert [row["status"] for row in table()] == ["done"] * 3
    Path("out/specklekit.csv").unlink()
    succeed(cli, *LEE, "in", "--out-dir", "out")
    assert len(table()) == 3


def test_the_table_gives_the_wavelength_and_bearing_of_the_waves(cli):
    rows, columns = np.indices((256, 256))
    waves = 1 + 0.4 * np.cos(2 * np.pi * (3 * columns - 4 * rows) / 80)  # 16 px, to the north-east
    placed = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}
    write("sea.tif", waves * speckle(waves.shape, 4), **placed)
    succeed(cli, "debias-spectrum", "sea.tif", "--out-dir", "out")
    [row] = table()
    assert float(row["wavelength_m"]) == pytest.approx(160, rel=0.02)
    assert float(row["bearing_deg"]) == pytest.approx(np.degrees(np.arctan2(3, 4)), abs=1.5)


def test_info_leaves_a_report_for_each_scene(cli):
    archive("a")
    succeed(cli, "info", "in", "--out-dir", "out")
    assert Path("out/a.info.json").exists()
    assert float(table()[0]["looks"]) == pytest.approx(4, rel=0.1)


def test_nothing_under_a_recipe_names_a_temporary_image(cli, monkeypatch):
    titles = []
    monkeypatch.setattr(job.Job, "save", lambda _, figure: titles.append(figure.get_suptitle()))
    second = '[[stage]]\ncommand = "detrend"\nplot = "p.png"\nreport = "r.json"\noutput = "o.tif"\n'
    archive("a", recipe=f'[[stage]]\ncommand = "detrend"\nmode = "divide"\n{second}')
    write("in/a.tif", [speckle((96, 128), 4), np.ones((96, 128))])
    assert "a.tif after detrend" in succeed(cli, "run", "r.toml", "in", "--out-dir", "out")
    assert "a.tif after detrend" in titles[0]
    assert ".specklekit-tmp" not in Path("out/r.json").read_text()


def test_the_dates_of_a_series_are_one_job(cli):
    archive("may", "june", "july")
    succeed(cli, "despeckle-series", "in", "--out-dir", "in/out", "--method", "quegan")
    results = sorted(Path("in/out").iterdir())
    assert len(results) == 3 and all(looks_of(read(path)) > 8 for path in results)
