"""What a second run redoes. Scenes are processed in this process, to spare starting workers."""

import json
import shutil
from pathlib import Path

import pytest
import rasterio.shutil

from specklekit.batch import run_recipe
from specklekit.batch.workers.resources import Resources
from specklekit.jobs import execution
from tests.batch.support import FLATTEN, archive, in_process_fixture, records, temporaries  # noqa: F401
from tests.support import read, speckle, write

RECIPE = """
[[stage]]
command = "detrend"
mode = "divide"

[[stage]]
command = "info"
report = "reports/{stem}.json"

[[stage]]
command = "detrend"
order = 1
output = "{stem}.flat.tif"

[[stage]]
command = "info"
"""
EVERYTHING = [1, 2, 3, 4]

pytestmark = pytest.mark.usefixtures("in_process")


def redone(inputs="in", out_dir="out", recipe="r.toml", **options):
    """Run, and return the stages that ran for each scene that was not up to date."""
    outcomes = run_recipe(recipe, inputs, out_dir, **options)
    assert not [outcome.error for outcome in outcomes if outcome.error]
    return {
        Path(outcome.input).stem: [s["stage"] for s in outcome.stages if s["status"] == "done"]
        for outcome in outcomes
        if outcome.status == "done"
    }


def edit_recipe(old, new):
    Path("r.toml").write_text(RECIPE.replace(old, new))


def replace_scene(path="in/a.tif"):
    write(path, speckle((96, 128), 4, seed=99))


def spoil_receipts(spoil):
    for path in Path("out/.specklekit/receipts").iterdir():
        path.write_text(spoil(path.read_text()))


CHANGES = {
    "nothing": (lambda: None, None),
    "comment and spelling": (lambda: edit_recipe("order = 1", 'ORDER = "1" # tilt'), None),
    "default made explicit": (lambda: edit_recipe("mode", "order = 3\nmode"), None),
    "threads": (lambda: edit_recipe("order = 1", "order = 1\nthreads = 1"), None),
    "input": (replace_scene, EVERYTHING),
    "new sidecar": (lambda: Path("in/a.tif.aux.xml").write_text("<PAMDataset/>"), EVERYTHING),
    "first stage": (lambda: edit_recipe("mode", "order = 2\nmode"), EVERYTHING),
    "later stage": (lambda: edit_recipe("order = 1", "order = 2"), [1, 3, 4]),
    "new file": (lambda: edit_recipe("order = 1", 'order = 1\nreport = "{stem}.json"'), [1, 3]),
    "image gone": (lambda: Path("out/a.flat.tif").unlink(), [1, 3]),
    "image overwritten": (lambda: replace_scene("out/a.flat.tif"), [1, 3]),
    "reports gone": (lambda: shutil.rmtree("out/reports"), [1, 2]),
    "torn receipts": (lambda: spoil_receipts(lambda text: text[:40]), EVERYTHING),
    "later format": (lambda: spoil_receipts(lambda _: '{"format": 2}'), EVERYTHING),
    "later": (lambda: spoil_receipts(lambda t: t.replace('vision": ', 'vision": 9')), EVERYTHING),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_second_run_redoes_exactly_what_is_stale(change):
    make_change, expected = CHANGES[change]
    archive("a", recipe=RECIPE)
    assert redone() == {"a": EVERYTHING}
    make_change()
    assert redone() == ({"a": expected} if expected else {})
    assert redone() == {}
    assert len(records()) == (2 if expected else 1)


def test_scenes_go_stale_one_by_one_and_force_redoes_all(cli):
    archive("a", "b")
    redone()
    replace_scene()
    plan = cli.attempt("run", "r.toml", "in", "--out-dir", "out", "--dry-run").out
    assert "a.flat.tif: a.tif changed" in plan and "b.tif: up to date" in plan
    assert redone() == {"a": [1, 2]}
    assert redone(force=True) == {"a": [1, 2], "b": [1, 2]}


def test_a_partial_run_still_records_every_measurement():
    archive("a", recipe=RECIPE)
    redone()
    Path("out/a.flat.tif").unlink()
    redone()
    first, second = (record["stages"][1] for record in records())
    assert first["bands"][0]["looks"] == pytest.approx(4, rel=0.1)
    assert second == first | {"status": "current"}


def test_a_scene_resumes_at_the_stage_that_failed():
    archive("a", recipe=FLATTEN + '[[stage]]\ncommand = "info"\nband = 2')
    [outcome] = run_recipe("r.toml", "in", "out")
    assert outcome.error.startswith("stage 3 (info): ") and "has no band 2" in outcome.error
    Path("r.toml").write_text(FLATTEN + '[[stage]]\ncommand = "info"')
    assert redone() == {"a": [3]}


def test_a_twin_of_the_same_name_size_and_time_is_another_input():
    archive("a")
    shutil.copytree("in", "other")
    redone()
    [outcome] = run_recipe("r.toml", "other", "out")
    assert f"is the result of {Path('in/a.tif').absolute()}" in outcome.error
    shutil.rmtree("in")  # so that it has only moved
    assert redone("other") == {"a": [1, 2]}


def test_scenes_and_outputs_can_move_together():
    archive("a")
    redone()
    Path("moved").mkdir()
    for name in ("in", "out"):
        shutil.move(name, "moved")
    assert redone("moved/in", "moved/out") == {}


def test_a_side_file_lies_beside_the_recipe_and_is_watched():
    spectrum = '[[stage]]\ncommand = "spectrum"\nsegment = 32\nreference = "{stem}.vrt"'
    archive("a")
    Path("kit").mkdir()
    Path("kit/r.toml").write_text(FLATTEN + spectrum)
    shutil.copy("in/a.tif", "kit/before.tif")
    rasterio.shutil.copy("kit/before.tif", "kit/a.vrt", driver="VRT")
    assert redone(recipe="kit/r.toml") == {"a": [1, 2, 3]}
    assert redone(recipe="kit/r.toml") == {}
    replace_scene("kit/before.tif")
    assert redone(recipe="kit/r.toml") == {"a": [3]}


@pytest.mark.parametrize("reference", ["{input}", "{folder}/{stem}.tif", "{stem}.flat.tif"])
def test_a_side_file_may_be_the_scene_or_an_earlier_output(cli, reference):
    spectrum = f'[[stage]]\ncommand = "spectrum"\nsegment = 32\nreference = "{reference}"\n'
    archive("a", recipe=f'{FLATTEN}{spectrum}output = "transfer.csv"')
    redone()
    file = "out/a.flat.tif" if "flat" in reference else "in/a.tif"
    cli("spectrum", "out/a.flat.tif", "expected.csv", "--segment", 32, "--reference", file)
    assert Path("out/transfer.csv").read_text() == Path("expected.csv").read_text()
    assert redone() == {}


def test_the_source_of_a_vrt_is_watched_and_spared():
    archive("a")
    rasterio.shutil.copy("in/a.tif", "v.vrt", driver="VRT")
    redone("v.vrt")
    assert redone("v.vrt") == {}
    replace_scene()
    assert redone("v.vrt") == {"v": [1, 2]}
    before = read("in/a.tif")
    archive(recipe=FLATTEN.replace("{stem}.flat", "a"))
    assert "is part of the input" in run_recipe("r.toml", "v.vrt", "in")[0].error
    assert (read("in/a.tif") == before).all()


@pytest.mark.parametrize(
    ("inputs", "out_dir"), [("in", "in/out"), ("in", "in"), ("in/**/*.tif", "in/out"), (".", ".")]
)
def test_outputs_among_the_inputs_are_not_taken_for_scenes(inputs, out_dir):
    archive("a", "b")
    assert sorted(redone(inputs, out_dir)) == ["a", "b"]
    Path("in/b.tif").unlink()
    assert redone(inputs, out_dir) == {}


def test_recipes_can_share_a_folder_and_feed_each_other():
    archive("a")
    Path("next.toml").write_text(FLATTEN.replace("flat", "next").replace("divide", "subtract"))
    redone()
    assert redone("out/*.flat.tif", recipe="next.toml") == {"a.flat": [1, 2]}
    assert redone() == redone("out/*.flat.tif", recipe="next.toml") == {}


def test_a_torn_record_does_not_spoil_the_next_line():
    archive("a")
    Path("out").mkdir()
    Path("out/specklekit.jsonl").write_text('{"format": 1, "inp')
    redone()
    assert json.loads(Path("out/specklekit.jsonl").read_text().splitlines()[1])["status"] == "done"


def test_a_temporary_image_goes_as_soon_as_it_is_spent(monkeypatch):
    run, kept = execution.execute, []

    def counting(*arguments):
        kept.append(sum(len(list(folder.glob("*.tif"))) for folder in temporaries()))
        return run(*arguments)

    monkeypatch.setattr(execution, "execute", counting)
    archive("a", recipe='[[stage]]\ncommand = "detrend"\nmode = "divide"\n' * 2 + FLATTEN)
    redone()
    assert kept == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("jobs", "memory", "scenes", "expected"),
    [
        (4, "2G", 9, (4, 2, 512 << 20)),
        (4, "2G", 1, (1, 8, 2 << 30)),
        (8, "1G", 9, (2, 4, 512 << 20)),
        (16, None, 99, (16, 1, None)),
    ],
)
def test_jobs_share_threads_and_memory(jobs, memory, scenes, expected):
    assert Resources.checked(jobs, None, 8, memory).share(scenes) == expected


def test_each_stage_gets_its_share_unless_it_has_its_own(monkeypatch):
    run, given = execution.execute, []

    def noting(stage, *files):
        given.append((stage.threads, stage.memory >> 20))
        return run(stage, *files)

    monkeypatch.setattr(execution, "execute", noting)
    archive("a", "b", recipe=FLATTEN + "threads = 1")
    redone(jobs=2, threads=6, memory="1G")
    assert given == [(3, 512), (1, 512)] * 2
