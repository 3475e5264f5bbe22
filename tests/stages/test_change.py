"""change, against closed forms and on series whose changes are known."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy import ndimage, stats
from validation import changes
from validation.landscapes import SCENES
from validation.protocols import RADAR, WHITE

import specklekit as sk
from tests.stages.test_despeckle_series import files, place
from tests.support import read, speckle, write

CHANGED, FIRST, COUNT, DECIBELS, CHANCE = range(5)


def ground(name, side):
    return SCENES[name](np.random.default_rng(9), (side, side))


def test_two_dates_give_the_f_tests_chances():
    stack = speckle((2, 100, 100), 4)
    found = sk.apply(sk.Change(looks=4, correlation=(0, 0), size=5), stack).values[
        CHANCE, 2:-2, 2:-2
    ]
    first, second = ndimage.uniform_filter(stack.astype(float), (1, 5, 5))[:, 2:-2, 2:-2]
    wanted = 2 * stats.f.sf(np.maximum(first / second, second / first), 200, 200)
    assert abs(np.median(np.log(found / wanted))) < 0.01 and np.std(np.log(found / wanted)) < 0.05


@pytest.mark.parametrize("band", [WHITE, RADAR], ids=["white", "correlated"])
@pytest.mark.parametrize("count", [2, 5, 20])
def test_unchanged_ground_is_flagged_as_often_as_was_asked(count, band):
    assert 0.005 < changes.false_alarms(ground("fields", 320), count, 2, band, seed=4) < 0.015


def test_a_towns_bright_points_add_no_false_alarms():
    assert 0.004 < changes.false_alarms(ground("town", 320), 5, 2, RADAR, seed=5) < 0.012


def test_scattered_gaps_leave_the_looks_measurable():
    stack = changes.dates(ground("fields", 128), 4, 4.4)
    stack[np.random.default_rng(1).random(stack.shape) < 0.03] = np.nan
    assert sk.apply(sk.Change(), stack).report["bands"][0]["looks"] == pytest.approx(4.4, rel=0.1)


def test_dates_agree_on_a_scale_that_is_only_guessed():
    stack = 100 * np.sqrt(speckle((4, 96, 96), 1))
    stack[2] = 100 * speckle((96, 96), 4, 1)  # alone, it would pass for intensity
    stack[3] **= 2
    report = sk.apply(sk.DespeckleSeries(method="quegan"), stack).report
    assert [band["scale"] for band in report["bands"]] == ["amplitude"] * 3 + ["intensity"]


def test_cleared_hectares_are_found_on_their_date():
    assert changes.found(ground("fields", 320), 6, RADAR, seed=6) >= 0.9


def test_the_bands_say_when_how_often_and_how_much(cli):
    stack = speckle((8, 96, 96), 4)
    stack[2:, :40, :40] *= 4
    stack[5, 50:, 50:] /= 10
    stack[4, 70:], stack[1:, 45:48, :30] = np.nan, np.nan
    report = cli("change", write("in.tif", stack), "out.tif", "--plot", "out.png")
    cli("change", "in.tif", "blocks.tif", "--memory", "4M")
    found = read("out.tif", None)
    np.testing.assert_array_equal(read("blocks.tif", None), found)
    for part, wanted in (
        (np.s_[:, 5:35, 5:35], (1, 3, 1, 6)),
        (np.s_[:, 55:, 55:], (1, 6, 2, -10)),
    ):
        assert np.median(found[part], axis=(1, 2))[:4] == pytest.approx(wanted, abs=0.2)
    assert not np.median(found[:4, 55:, :40], axis=(1, 2)).any()
    assert np.isnan(found).sum() == 5 * 90 and report["dates"][2]["first_change_share"] > 0.15
    with rasterio.open("out.tif") as result:
        assert result.descriptions == ("changed", "first_change", "changes", "change_db", "p_value")


def test_polarisations_are_tested_together_and_may_lack_dates(cli):
    Path("in").mkdir()
    vv, vh = speckle((2, 4, 200, 200), 4)
    vv[2:, :60] *= 0.75
    vh[2:, :60] *= 0.75
    for day in range(4):
        write(f"in/2020010{day + 1}_VV.tif", vv[day], **place())
        if day != 1:
            write(f"in/2020010{day + 1}_VH.tif", vh[day] / 10, **place())
    report = cli("change", "in", "--output", "both.tif")
    cli("change", *Path("in").glob("*VV.tif"), "--output", "one.tif")
    both, one = read("both.tif", None), read("one.tif")
    assert [date["time"][:10] for date in report["dates"]] == [
        f"2020-01-0{day}" for day in (1, 2, 3, 4)
    ]
    assert (
        both[CHANGED, :55].mean() > one[:55].mean() + 0.08
        and 0.005 < both[CHANGED, 65:].mean() < 0.015
    )
    assert np.median(both[FIRST, :55][both[CHANGED, :55] > 0]) == 3


def test_a_date_of_other_looks_adds_no_false_alarms():
    stack = np.concatenate([speckle((4, 256, 256), 8), speckle((1, 256, 256), 2, 1)])
    assert 0.005 < sk.apply(sk.Change(), stack).report["changed_share"] < 0.015


def test_what_would_mislead_is_named(cli):
    inputs = files(speckle((3, 64, 64), 4))
    cli("despeckle-series", *inputs, "--out-dir", "clean", "--method", "quegan")
    assert "has been filtered" in cli("change", "clean", "--output", "out.tif")["warnings"][0]
    assert "no second date" in cli.fails(1, "change", inputs[0], "out.tif")
    assert "--output FILE" in cli.fails(2, "change", *inputs)
    assert "writes .tif" in cli.fails(2, "change", *inputs, "--output", "out.png")
