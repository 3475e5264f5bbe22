"""All that `run` settles before any work: the recipe, the inputs and the outputs' names."""

import codecs
import io
import subprocess
import sys
from pathlib import Path

import pytest

from specklekit.batch.plan import make_plan
from specklekit.batch.recipes.loading import load_recipe
from tests.batch.support import FLATTEN, archive

pytestmark = pytest.mark.usefixtures("cli")

DETREND = '[[stage]]\ncommand = "detrend"\n'
ONE_STAGE = DETREND + 'output = "{stem}.tif"\n'
AS_SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "padded": lambda text: text.replace("\n", " \t\n\n\xa0 ").encode(),
    "legacy comment": lambda text: "# été\n".encode("cp1252") + text.encode(),
}


def stages(data):
    Path("r.toml").write_bytes(data)
    return [(step.stage, step.output) for step in load_recipe("r.toml").steps]


def found(*names, out_dir="out"):
    scenes = make_plan("r.toml", names, out_dir).scenes
    return [str(scene.input.path.relative_to(Path.cwd())) for scene in scenes]


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_recipe_reads_the_same_however_it_was_saved(form):
    text = FLATTEN.replace("flat", "été")
    assert stages(AS_SAVED[form](text)) == stages(text.encode())


def test_a_recipe_reads_the_same_however_it_is_spelt():
    clean = DETREND + "order = 2\npixel-size = [10, 5]\ncog = true\noutput = 'a/{stem}.tif'"
    loose = (
        '[Stage]\nCommand = "DETREND"\n--order = "2"\nPixel_Size = "10, 5"\ncog = "Yes"\n'
        "OUTPUT = 'a\\{Stem}.tif'"
    )
    pasted = f"```toml\n{clean}\n```\n".replace(" = ", "\xa0=\xa0")
    assert stages(loose.encode()) == stages(pasted.encode()) == stages(clean.encode())


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        (DETREND + "ordr = 2", "stage 2 (detrend): unknown key 'ordr'; did you mean order?"),
        (DETREND + "order = 99", "stage 2 (detrend): order must be a whole number from 0 to 10"),
        (DETREND + "order = 1\nOrder = 2", "stage 2: order is spelt in two ways"),
        (DETREND + 'output = "{stem}.csv"', "stage 2 (detrend): {stem}.csv: detrend writes .tif"),
        (DETREND + 'output = "a.png"\n' + DETREND, "stage 3 (detrend): cannot read a.png"),
        ('[[stage]]\ncommand = "lee"', 'write command = "despeckle", method = "lee"'),
        (DETREND + 'output = "{stm}.tif"', "did you mean {stem}?"),
        (DETREND + 'output = "{stem.tif"', "unmatched brace"),
        (DETREND + "output = 3", "output must be a file name"),
        (DETREND + 'output = "a\\new.tif"', "part folders with /"),
        (DETREND + 'output = "C:\\data.tif"', "part folders with /"),
        (DETREND + 'output = "\udce9.tif"', "save the recipe as UTF-8"),
        (DETREND + 'report = "-"', "report must name a file"),
        (DETREND + "mode = divide", "line 6, column 8); put text and fractions in quotes"),
        (DETREND + "mode = “divide”", "use straight quotes"),
        (DETREND + 'trend = "{stem}.tif"', "both stage 1 (detrend) and stage 2 (detrend)"),
        ('[[stage]]\ncommand = "detrnd"', "unknown command 'detrnd'; did you mean detrend?"),
        ('[[stage]]\ncommand = "simulate"', "simulate reads no scene"),
        ('[[stage]]\ncommand = "info"\noutput = "a.tif"', "info writes no output"),
        ("[[stage]]\norder = 2", "stage 2: needs a command"),
        ('[[stages]]\ncommand = "info"', "did you mean stage?"),
        ('[input]\nscale = "watts"', "[input]: scale must be one of"),
    ],
)
def test_a_mistake_late_in_a_recipe_stops_the_run_before_any_work(cli, ending, message):
    archive("a")
    Path("r.toml").write_bytes(f"{ONE_STAGE}{ending}\n".encode(errors="surrogateescape"))
    assert message in cli.fails(2, "run", "r.toml", "in", "--out-dir", "out")


@pytest.mark.parametrize(
    ("status", "arguments", "message"),
    [
        (2, ["in/a.tif", "r.toml"], "name the TOML file first"),
        (1, ["none.toml", "in"], "none.toml: the recipe cannot be read"),
        (1, ["r.toml", "in/*.png"], "in/*.png: matches no scene"),
        (1, ["r.toml", "empty"], "empty: holds no .tif"),
        (1, ["r.toml", ""], "is not a file name"),
        (1, ["r.toml", "in", "--out-dir", "r.toml"], "r.toml: cannot be written"),
        (2, ["r.toml", "in", "--jobs", "0"], "--jobs must be"),
        (2, ["r.toml", "in", "--memory", "lots", "--dry-run"], "--memory must be"),
        (2, ["r.toml", "in", "--scheduler", ""], "--scheduler must be like"),
        (2, ["r.toml", "in", "--scheduler", "127.0.0.1:1", "-j", "2"], "--jobs is for local"),
    ],
)
def test_a_call_that_cannot_work_says_why(cli, status, arguments, message):
    archive("a")
    Path("empty").mkdir()
    assert message in cli.fails(status, "run", *arguments)


def test_a_cluster_without_dask_gets_the_install_command(cli, monkeypatch):
    archive("a")
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = cli.fails(2, "run", "r.toml", "in", "--scheduler", "127.0.0.1:1")
    assert "pip install '.[cluster]'" in message


def test_the_input_table_follows_a_scene_only_as_far_as_it_holds():
    table = '[input]\nscale = "db"\nband = 2\nregion = [1, 2, 30, 40]\npixel-size = [5, 8]\n'
    text = f'{table}[[stage]]\ncommand = "info"\nband = 1\n{FLATTEN}'
    info, first, second = (stage for stage, _ in stages(text.encode()))
    assert (info.scale, info.band, first.band) == ("db", (1,), (2,))
    assert (first.scale, first.region, first.pixel_size) == ("db", (1, 2, 30, 40), (5, 8))
    assert (second.scale, second.band, second.region) == ("auto", (), None)
    assert second.pixel_size == (5, 8)


def test_a_pixel_size_does_not_outlive_its_grid(cli):
    shrink = '[input]\npixel-size = [5, 8]\n[[stage]]\ncommand = "multilook"\nspatial = "2x2"\n'
    archive("a", recipe=shrink + ONE_STAGE)
    assert "stage 2 (detrend): needs its own pixel-size" in cli.fails(2, "run", "r.toml", "in")
    assert stages(f"{shrink}{ONE_STAGE}pixel-size = [10, 16]".encode())[1][0].pixel_size == (10, 16)


def test_a_side_file_must_exist_and_may_not_be_overwritten(cli):
    archive("a", recipe=f'[[stage]]\ncommand = "debias-spectrum"\nuniform = "a.tif"\n{ONE_STAGE}')
    assert "a.tif does not exist" in cli.fails(1, "run", "r.toml", "in")
    Path("a.tif").touch()
    assert "is an input, and stage 2 (detrend) would" in cli.fails(2, "run", "r.toml", "in")


def test_an_image_that_nothing_keeps_or_reads_gets_a_warning(cli):
    archive("a", recipe=DETREND)
    assert "thrown away" in cli.attempt("run", "r.toml", "in", "--dry-run").err


def test_folders_patterns_and_files_give_each_scene_once():
    archive("b", "a", "deep/c", "[x]", "._a", ".cache/d", "out/e")
    Path("in/deep/c.tif").rename("in/deep/c.TIFF")
    Path("in/notes.txt").touch()
    everything = ["in/[x].tif", "in/a.tif", "in/b.tif", "in/deep/c.TIFF"]
    assert found("in", "./in/deep/../a.tif", out_dir="in/out") == everything
    assert found("in/[ab].tif", "in/[x].tif") == ["in/a.tif", "in/b.tif", "in/[x].tif"]
    assert found("**/c.*") == ["in/deep/c.TIFF"]


def test_variables_of_one_file_are_scenes_of_their_own():
    archive()
    Path("day.nc").touch()
    vv, vh = make_plan("r.toml", ["NETCDF:*.nc:vv", 'netcdf:"day.nc":vh'], ".").scenes
    assert vv.input.name == f'NETCDF:"{Path.cwd()}/day.nc":vv'
    assert [vv.outputs[0].name, vh.outputs[0].name] == ["day.vv.flat.tif", "day.vh.flat.tif"]


@pytest.mark.parametrize(
    "save",
    [
        *AS_SAVED.values(),
        lambda text: text.replace("\n", "\0").encode(),
        lambda text: "".join(f'"{n}"\n' for n in text.replace("/", "\\").splitlines()).encode(),
    ],
    ids=[*AS_SAVED, "print0", "copied as path"],
)
def test_a_list_reads_the_same_however_it_was_saved(cli, monkeypatch, save):
    archive("a b", "été", "unlisted")
    expected = cli.attempt("run", "r.toml", "in/a b.tif", "in/été.tif", "--dry-run")
    for dash in (["-"], []):
        data = save("in/a b.tif\nin/été.tif\n")
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert cli.attempt("run", "r.toml", *dash, "--dry-run") == expected


def test_an_empty_list_is_nothing_to_do_but_no_input_is_a_mistake(cli, monkeypatch):
    archive()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO()))
    assert cli.attempt("run", "r.toml", "-").status == 0
    assert "name an INPUT" in cli.fails(2, "run", "r.toml")


def test_two_scenes_may_not_write_one_file(cli):
    archive("may/sea", "june/sea")
    message = cli.fails(2, "run", "r.toml", "in", "--out-dir", "out")
    assert "june/sea.tif and" in message and "may/sea.tif would write it" in message
    archive(recipe=FLATTEN.replace("{stem}", "{parent}/{stem}"))
    assert found("in") == ["in/june/sea.tif", "in/may/sea.tif"]
    archive(recipe=FLATTEN.replace("{stem}", "{parent}") + 'report = "report.json"')
    assert "report.json: both" in cli.fails(2, "run", "r.toml", "in")


def test_no_stage_may_overwrite_an_input_even_through_a_link(cli):
    archive("a", "a.flat")
    assert "is an input" in cli.fails(2, "run", "r.toml", "in", "--out-dir", "in")
    Path("a.flat.tif").symlink_to("in/a.tif")
    assert "is an input" in cli.fails(2, "run", "r.toml", "in/a.tif")


def test_a_dry_run_prints_the_plan_as_plain_text_and_changes_nothing(cli):
    archive("a\x1b[2J\nb")
    outcome = cli.attempt("run", "r.toml", "in", "--out-dir", "out", "--dry-run")
    assert outcome.out.replace(f"{Path.cwd()}/", "").splitlines() == [
        r"in/a\x1b[2J\nb.tif:",
        "  stage 1 (detrend): needed by stage 2",
        r"  stage 2 (detrend) -> out/a\x1b[2J\nb.flat.tif: new",
        "1 to process, 0 up to date",
    ]
    assert not Path("out").exists()


def test_planning_imports_no_numerical_library():
    archive("a")
    command = [sys.executable, "-X", "importtime", "-m", "specklekit", "run", "r.toml", "in"]
    imports = subprocess.run([*command, "--dry-run"], capture_output=True, text=True, check=True)
    assert "specklekit.batch.plan" in imports.stderr
    assert "numpy" not in imports.stderr
