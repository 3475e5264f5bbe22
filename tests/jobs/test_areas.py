"""--bbox and --area, and the edge of a region."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.warp import transform
from validation.landscapes import landscape, resampled

from specklekit import run_recipe
from tests.commands import ALL, assert_close, each, scene
from tests.support import read, real_image, speckle, write

PLACE = {"crs": "EPSG:4326", "transform": Affine(1e-4, 0, 10, 0, -1e-4, 45)}
BBOX, REGION = (10.004, 44.982, 10.024, 44.998), (20, 40, 160, 200)
RING = [[10.004, 44.982], [10.024, 44.982], [10.004, 44.998], [10.004, 44.982]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}
IN_UTM = np.transpose(transform("EPSG:4326", "EPSG:32632", *zip(*RING, strict=True))).tolist()


def area(document=POLYGON, encoding="utf-8"):
    Path("a.geojson").write_text(json.dumps(document), encoding)
    return "--area", "a.geojson"


@each(ALL)
def test_a_bbox_is_the_region_that_it_covers(cli, command):
    write("in.tif", scene(), **PLACE)
    found = command.run(cli, "in.tif", "--bbox", *BBOX)
    assert command.report["region"] == list(REGION)
    if command.speckle and command.filters:  # it is measured with the ground round it
        assert_close(found, command.run(cli, "in.tif")[:, 20:180, 40:240], 0.002)
    else:
        assert_close(found, command.run(cli, "in.tif", "--region", *REGION))


@pytest.mark.parametrize(
    ("document", "encoding"),
    [
        (
            {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": POLYGON}]},
            "utf-8-sig",
        ),
        ({"type": "Polygon", "geodesic": False, "coordinates": [RING[:3]]}, "utf-16"),
        ({"type": "LinearRing", "coordinates": [[*point, 12.0] for point in RING[::-1]]}, "utf-8"),
        (
            {
                "type": "MultiPolygon",
                "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}},
                "coordinates": [[IN_UTM]],
            },
            "utf-8",
        ),
    ],
    ids=["geojson.io", "unclosed", "Earth Engine", "QGIS"],
)
def test_on_a_map_all_outside_the_polygons_is_missing(cli, document, encoding):
    write("in.tif", scene(), **PLACE)
    cli("despeckle", "in.tif", "whole.tif")
    assert not cli("despeckle", "in.tif", "out.tif", *area(document, encoding))["warnings"]
    found, (rows, columns) = read("out.tif"), np.indices((160, 200)) + 0.5
    inside = columns / 200 < rows / 160
    assert (np.isfinite(found) != inside).mean() < 0.002
    np.testing.assert_allclose(
        found[found == found], read("whole.tif")[20:180, 40:240][found == found], rtol=1e-5
    )
    valid = cli("info", "in.tif", *area(document, encoding))["bands"][0]["valid_share"]
    assert valid == pytest.approx(0.5, abs=0.005)


def test_an_area_may_cross_the_date_line_or_hold_the_whole_scene(cli):
    write("in.tif", scene(), crs="EPSG:4326", transform=Affine(1e-4, 0, 179.99, 0, -1e-4, -17))
    assert cli("info", "in.tif", "--bbox", 179.995, -17.01, -179.995, -17)["region"] == [
        0,
        50,
        100,
        100,
    ]
    ring = [[179.995, -17.01], [-179.995, -17.01], [-179.995, -17], [179.995, -17]]
    assert cli("info", "in.tif", *area({"type": "Polygon", "coordinates": [ring]}))["region"] == [
        0,
        50,
        100,
        100,
    ]
    report = cli("info", "in.tif", "--bbox", -180, -90, 180, 90)
    assert report["region"] == [0, 0, 211, 263]
    assert report["bounds"] == pytest.approx([179.99, -17.0211, -179.9837, -17])


@pytest.mark.parametrize(
    ("status", "options", "words"),
    [
        (1, ("--bbox", 11, 44, 12, 45), "lies outside --bbox, within 10.000 44.979"),
        (1, ("--bbox", 44.982, 10.004, 44.998, 10.024), "swapped"),
        (2, ("--bbox", 500000, 4e6, 510000, 4.1e6), "takes degrees"),
        (2, ("--bbox", 10, 45, 11, 44), "WEST SOUTH EAST NORTH"),
        (2, ("--bbox", *BBOX, "--region", *REGION), "give one of them"),
        (1, ("--area", "none.geojson"), "cannot be read"),
        (1, ("--area", "a.geojson"), "has no polygons"),
    ],
)
def test_a_wrong_area_is_named(cli, status, options, words):
    area({"type": "Point", "coordinates": [10.01, 44.99]})
    assert words in cli.fails(status, "bkf", write("in.tif", scene(), **PLACE), "out.tif", *options)


def test_an_image_with_no_place_has_no_area(cli):
    assert "--region" in cli.fails(1, "bkf", write("in.tif", scene()), "out.tif", "--bbox", *BBOX)


def test_an_area_of_a_product_holds_all_its_ground_and_little_more(cli):
    ships = real_image("missions/sentinel1/iw_grd_2022_ships_placed.zip"), "--polarisation", "VH"
    bbox = "--bbox", 2.53, 51.41, 2.59, 51.45
    assert not cli("calibrate", *ships, "part.tif", *bbox)["warnings"]
    assert max(read("part.tif").shape) < 540
    for source, name in ((ships, "direct.tif"), (["part.tif"], "later.tif")):
        cli("geocode", *source, name, *bbox)
    assert np.isfinite(read("later.tif")[3:-3, 3:-3]).all()
    with rasterio.open("direct.tif") as one, rasterio.open("later.tif") as other:
        assert (one.transform, one.shape) == (other.transform, other.shape)


def test_a_scene_that_misses_the_area_is_skipped_and_not_opened_again(cli):
    Path("in").mkdir()
    write("in/here.tif", scene(), **PLACE)
    write("in/there.tif", scene(), crs="EPSG:4326", transform=Affine(1e-4, 0, 20, 0, -1e-4, 45))
    outcome = cli.attempt("despeckle", "in", "--out-dir", "out", *area())
    assert outcome.status == 0 and "there.tif: skipped: it lies outside" in outcome.err
    assert [path.name for path in Path("out").glob("*.tif")] == ["here.despeckle.tif"]
    assert ",skipped," in Path("out/specklekit.csv").read_text()
    stages = 'stage = [{command = "despeckle"}, {command = "geocode", output = "{stem}.tif"}]'
    Path("r.toml").write_text(f'{stages}\n[input]\narea = "a.geojson"')
    assert [o.status for o in run_recipe("r.toml", "in", "maps")] == ["done", "skipped"]
    again = run_recipe("r.toml", "in", "maps")
    assert [(o.status, o.stages) for o in again] == [("current", []), ("skipped", [])]
    area({"type": "Polygon", "coordinates": [np.add(RING, [10, 0]).tolist()]})
    assert [o.status for o in run_recipe("r.toml", "in", "maps")] == ["skipped", "done"]


@pytest.mark.parametrize("command", [["despeckle"], ["detrend"], ["despeckle", "--spacing", 20]])
def test_an_area_in_a_blank_border_is_missed_too(cli, command):
    values = scene()
    values[:, :100] = np.nan
    write("in.tif", values, **PLACE)
    bbox = "--bbox", 10.001, 44.99, 10.005, 44.995
    outcome = cli.attempt(*command, "in.tif", "--out-dir", "out", *bbox)
    assert outcome.status == 0 and "skipped: it has no valid pixels in --bbox" in outcome.err


@pytest.mark.parametrize("method", ["lee", "refined-lee", "learned"])
def test_a_region_is_that_part_of_the_whole_result(cli, method):
    write("in.tif", landscape("fields", 4, shape=(320, 320)))
    options = "--method", method, "--looks", 4, "--correlation", 0.4, 0.4
    cli("despeckle", "in.tif", "whole.tif", *options)
    cli("despeckle", "in.tif", "out.tif", *options, "--region", 8, 96, 100, 120)
    np.testing.assert_allclose(
        read("out.tif"),
        read("whole.tif")[8:108, 96:216],
        rtol=0.01 if method == "learned" else 1e-5,
    )


def test_a_region_of_a_resampled_image_has_its_halo_too(cli):
    write("in.tif", resampled(speckle((200, 200), 4), (2, 2)))
    cli("despeckle", "in.tif", "whole.tif", "--looks", 4)
    cli("despeckle", "in.tif", "out.tif", "--looks", 4, "--region", 101, 120, 200, 200)
    np.testing.assert_allclose(read("out.tif"), read("whole.tif")[101:301, 120:320], rtol=1e-5)
