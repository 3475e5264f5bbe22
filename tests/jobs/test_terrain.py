"""DEMs as people have them: in tiles, with voids, without the sea, or fetched."""

import functools
import http.server
import threading
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from validation.terrain import ALPS, AZORES, SHIPS

from specklekit.io.terrain import copernicus
from tests.support import read, real_image, write

VALLEY = ("--bbox", 10.75, 46.83, 10.85, 46.88, "--spacing", 40)
AT_SEA = ("--bbox", 2.53, 51.41, 2.59, 51.45, "--spacing", 40)
COAST = ("--bbox", -27.26, 38.61, -27.18, 38.67, "--spacing", 40)


def mapped(cli, product, *options):
    """Return the report and the lit area."""
    reading = "--polarisation", "VH" if product == SHIPS else "VV", "--calibrate", "none"
    report = cli("geocode", real_image(product), "map.tif", *reading, "--layers", "l.tif", *options)
    return report, read("l.tif", 3)


def dem_of(name):
    with rasterio.open(name) as file:
        return file.read(1).astype("f4"), file.transform


@pytest.fixture
def srtm():
    return dem_of(real_image("terrain/srtm_oetztal.tif"))


@pytest.fixture
def island():
    return dem_of(f"/vsizip/{real_image('terrain/N38W028.SRTMGL3.hgt.zip')}/N38W028.hgt")


def save(name, heights, place, top=0, left=0, **more):
    a, _, west, _, e, north = place[:6]
    moved = Affine(a, 0, west + a * left, 0, e, north + e * top)
    return write(name, heights, transform=moved, **{"crs": "EPSG:4326"} | more)


def test_a_folder_of_tiles_and_a_dem_in_feet_are_the_same_ground(cli, srtm):
    heights, place = srtm
    report, whole = mapped(cli, ALPS, *VALLEY, "--dem", save("dem.tif", heights, place))
    assert (report["warnings"], report["map"]["dem_heights"]) == ([], "EGM96")
    Path("tiles").mkdir()
    for top, left in np.ndindex(2, 2):
        part = heights[222 * top :][:222, 291 * left :][:, :291]
        save(f"tiles/{top}{left}.tif", part, place, 222 * top, 291 * left)
    Path("tiles/N10E100.hgt").write_text("elsewhere, and never opened")
    np.testing.assert_allclose(
        mapped(cli, ALPS, *VALLEY, "--dem", "tiles")[1], whole, rtol=1e-3, atol=1e-3
    )
    with rasterio.open(save("feet.tif", heights / 0.3048, place), "r+") as file:
        file.units = ("ft",)
    np.testing.assert_allclose(
        mapped(cli, ALPS, *VALLEY, "--dem", "feet.tif")[1], whole, rtol=2e-3, atol=2e-3
    )


def test_heights_are_above_what_the_file_or_the_user_says(cli, srtm):
    heights, place = srtm
    write("geoid.tif", np.full((9, 9), 40.0), crs="EPSG:4326", transform=Affine(1, 0, 6, 0, -1, 51))
    _, above_geoid = mapped(
        cli, ALPS, *VALLEY, "--dem", save("a.tif", heights, place), "--dem-heights", "geoid.tif"
    )
    report, stated = mapped(
        cli, ALPS, *VALLEY, "--dem", save("b.tif", heights + 40, place, crs="EPSG:4979")
    )
    assert report["map"]["dem_heights"] == "ellipsoid"
    assert np.nanmedian(abs(stated - above_geoid)) < 0.003


@pytest.mark.parametrize("mark", [-32768, -999, 0, 9999])
def test_a_void_is_left_out_and_its_share_is_told(cli, srtm, mark):
    heights, place = srtm
    _, whole = mapped(cli, ALPS, *VALLEY, "--dem", save("dem.tif", heights, place))
    row, column = rasterio.transform.rowcol(place, 10.8, 46.855)
    heights[row - 10 : row + 10, column - 18 : column + 18] = mark
    report, holed = mapped(cli, ALPS, *VALLEY, "--dem", save("dem.tif", heights, place))
    assert np.isnan(holed).mean() == pytest.approx(0.1, abs=0.015)
    assert report["map"]["dem_share"] == pytest.approx(0.9, abs=0.015)
    assert "in its voids" in report["warnings"][0]
    assert np.nanmedian(abs(holed - whole)) < 1e-3


def test_with_no_area_the_map_ends_where_the_dem_does(cli):
    dem = real_image("terrain/srtm_oetztal.tif")
    report, _ = mapped(cli, ALPS, "--dem", dem, "--spacing", 400)
    assert report["map"]["dem_share"] == pytest.approx(0.035, abs=0.01)
    assert max(report["map"]["size"]) < 130 and "covers 3." in report["warnings"][0]


@pytest.mark.parametrize("lack", ["nodata", "tile"])
def test_sea_that_a_dem_lacks_is_at_sea_level(cli, island, lack):
    heights, place = island
    _, whole = mapped(cli, AZORES, *COAST, "--dem", save("dem.tif", heights, place))
    if lack == "nodata":
        save("dem.tif", np.where(heights == 0, np.nan, heights), place)
    else:
        save("dem.tif", heights[: rasterio.transform.rowcol(place, -27.2, 38.635)[0]], place)
    report, found = mapped(cli, AZORES, *COAST, "--dem", "dem.tif")
    assert report["map"]["sea_share"] > 0.05 and not report["warnings"]
    np.testing.assert_allclose(found, whole, rtol=1e-3)


def test_without_a_dem_only_land_gets_a_warning(cli):
    assert mapped(cli, SHIPS, *AT_SEA)[0]["warnings"] == []
    report, _ = mapped(cli, ALPS, *VALLEY)
    assert report["map"]["heights"] == "product" and 200 < report["map"]["likely_error_m"] < 2000
    assert "give --dem" in report["warnings"][0]


def test_a_dem_that_cannot_serve_is_refused(cli):
    line = "geocode", real_image(AZORES), "map.tif", *COAST, "--dem"
    assert "misses" in cli.fails(1, *line, real_image("terrain/srtm_oetztal.tif"))
    assert "needs a CRS" in cli.fails(1, *line, write("plain.tif", np.ones((9, 9))))
    colours = np.ones((3, 9, 9), "u1")
    shaded = save(
        "shaded.tif", colours, Affine(1, 0, -30, 0, -1, 40), dtype="uint8", photometric="RGB"
    )
    assert "colour picture" in cli.fails(1, *line, shaded)
    Path("empty").mkdir()
    assert "holds no height model" in cli.fails(1, *line, "empty")


class Bucket(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.path)

    def copyfile(self, source, output):
        output.write(source.read(self.server.cut if self.path.endswith(".tif") else None))


@pytest.fixture
def bucket(tmp_path_factory, monkeypatch, island):
    root, name = tmp_path_factory.mktemp("bucket"), "Copernicus_DSM_COG_10_N38_00_W028_00_DEM"
    (root / name).mkdir()
    (root / "tileList.txt").write_text(f"{name}\r\n")
    with http.server.HTTPServer(
        ("127.0.0.1", 0), functools.partial(Bucket, directory=root)
    ) as server:
        server.asked, server.cut, server.tile = [], None, save(root / name / f"{name}.tif", *island)
        monkeypatch.setenv("SPECKLEKIT_DEM_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(copernicus, "cache_folder", lambda: root / "cache")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_copernicus_is_fetched_once_and_only_when_allowed(cli, bucket):
    line = "geocode", real_image(AZORES), "map.tif", *COAST, "--dem", "copernicus"
    assert "--allow-network" in cli.fails(1, *line) and not bucket.asked
    _, fetched = mapped(cli, AZORES, *COAST, "--dem", "copernicus", "--allow-network")
    assert len(bucket.asked) == 2
    assert np.array_equal(mapped(cli, AZORES, *COAST, "--dem", "copernicus")[1], fetched)
    assert np.array_equal(mapped(cli, AZORES, *COAST, "--dem", bucket.tile)[1], fetched)
    report, _ = mapped(cli, SHIPS, *AT_SEA, "--dem", "copernicus")
    assert (report["map"]["sea_share"], len(bucket.asked)) == (1, 2)


@pytest.mark.parametrize(
    ("fault", "words"), [("cut", "cut short"), ("damaged", "damaged"), ("absent", "is not there")]
)
def test_a_failed_download_is_named_and_not_kept(cli, bucket, fault, words):
    whole = bucket.tile.read_bytes()
    bucket.cut = 5000 if fault == "cut" else None
    bucket.tile.write_bytes(whole[: 50_000 if fault == "damaged" else None])
    if fault == "absent":
        bucket.tile.unlink()
    line = (
        "geocode",
        real_image(AZORES),
        "map.tif",
        *COAST,
        "--dem",
        "copernicus",
        "--allow-network",
    )
    assert words in cli.fails(1, *line)
    assert not list(bucket.tile.parents[1].glob("cache/*/*.tif"))
