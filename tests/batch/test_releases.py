"""What an earlier release finished is kept, unless a correction would change it."""

import json
from pathlib import Path

import pytest

from specklekit.batch import run_recipe
from specklekit.batch.plan import make_plan
from specklekit.batch.state import revisions
from specklekit.parameters import stage_class
from tests.batch.support import in_process_fixture, records  # noqa: F401
from tests.release.unpacking import unpack

pytestmark = pytest.mark.usefixtures("in_process")


def status(recipe="recipe.toml"):
    [outcome] = run_recipe(recipe, "scene.tif", "results")
    return outcome.error or outcome.status


def plan(recipe="recipe.toml", scene="scene.tif"):
    return "\n".join(make_plan(recipe, [scene], "results").describe(force=False))


def test_the_first_release_read_images_differently_so_its_work_is_redone_once():
    unpack("3ffcfd0")
    assert "the reading of images has been corrected since 0.1.0" in plan()
    assert [status(), status()] == ["done", "current"]


def test_what_measured_the_looks_is_redone_once():
    unpack("f1b3a07")
    assert "corrected since 0.2.0" in plan("learned.toml")
    assert [status("learned.toml"), status("learned.toml")] == ["done", "current"]


def test_a_damaged_result_is_still_redone():
    unpack("f1b3a07")
    Path("results/scene.small.tif").unlink()
    assert status() == "done"
    assert [stage["status"] for stage in records("results")[-1]["stages"]] == ["current", "done"]


@pytest.mark.parametrize(
    ("corrected", "stages"),
    [
        ("despeckle", ["done", "done"]),
        ("despeckle lee", ["done", "done"]),
        ("multilook", ["current", "done"]),
        ("despeckle frost", None),
        ("products", None),
    ],
)
def test_a_correction_redoes_its_stage_and_what_follows_it(monkeypatch, corrected, stages):
    unpack("f1b3a07")
    monkeypatch.setattr(revisions, "CORRECTED", {corrected: revisions.REVISION})
    assert status() == ("done" if stages else "current")
    if stages:
        assert [stage["status"] for stage in records("results")[-1]["stages"]] == stages
    assert status() == "current"


@pytest.mark.parametrize(("corrected", "done"), [({}, False), ({"products": 3}, True)])
def test_a_correction_of_a_reader_redoes_products(cli, monkeypatch, corrected, done):
    unpack("f1b3a07")
    monkeypatch.setattr(revisions, "CORRECTED", corrected)
    said = cli.attempt("calibrate", "product.zip", "--out-dir", "results", "--dry-run").out
    assert ("1 to process" in said) == done


def test_sub_bands_are_redone_but_blocks_are_not():
    multilook, receipt = stage_class("multilook"), {"version": "0.2.0"}
    assert "multilook has been corrected" in revisions.why_outdated(receipt, [multilook()], False)
    assert revisions.why_outdated(receipt, [multilook(spatial=(2, 2))], False) is None


def test_the_work_of_a_later_revision_is_redone():
    unpack("f1b3a07")
    for path in Path("results/.specklekit/receipts").iterdir():
        if receipt := json.loads(path.read_text() or "{}"):
            path.write_text(json.dumps(receipt | {"revision": revisions.REVISION + 1}))
    assert "version changed" in plan()


def test_every_correction_names_something():
    for key, revision in revisions.CORRECTED.items():
        assert 1 < revision <= revisions.REVISION
        if key not in ("images", "looks", "products", "regions", "sub-bands"):
            command, *variant = key.split()
            kind = stage_class(command)
            kind(**dict(zip(["preset" if command == "bkf" else "method"], variant, strict=False)))
