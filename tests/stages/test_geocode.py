"""Geocoding and flattening, against closed forms, other programs and real pixels."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.warp import transform
from scipy import ndimage
from validation import terrain

from specklekit import Info
from specklekit.image.projections import projection_of
from specklekit.io.terrain.geoid import egm96
from specklekit.jobs.inputs import open_source
from tests.support import looks_of, read, real_image, speckle, write

AT_SEA = ("--bbox", 2.53, 51.41, 2.59, 51.45)


@pytest.fixture
def data():
    return real_image("terrain").parent


@pytest.fixture
def ships(data):
    return data / terrain.SHIPS, "--polarisation", "VH"


def brightest(path):
    """Return the longitude and latitude of the centroid round an image's peak."""
    with rasterio.open(path) as file:
        values = np.nan_to_num(file.read(1))
        near = ndimage.maximum_filter(values, 9) == values.max()
        weights = np.where(near & (values > values.max() / 50), values, 0)
        row, column = (np.indices(values.shape) * weights).sum(axis=(1, 2)) / weights.sum() + 0.5
        a, _, west, _, e, north = file.transform[:6]
        return np.ravel(transform(file.crs, "EPSG:4326", [west + a * column], [north + e * row]))


def metres_between(one, other):
    return np.hypot(*(np.subtract(one, other) * [np.cos(np.radians(one[1])), 1])) * 111_320


@pytest.mark.parametrize("name", terrain.POINTS)
def test_points_lie_where_sarsen_and_esa_put_them(data, name):
    errors = terrain.point_errors(data, name)
    assert errors["pixel"] < 0.001 and errors["line"] < 0.001 and errors["line_esa"] < 0.03


def test_the_geoid_is_projs(data):
    lon, lat, truth = np.loadtxt(data / "terrain/truth/egm96.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(egm96()(lon, lat), truth, atol=0.01)


@pytest.mark.parametrize(("away", "along"), [(-40, 0), (0, 0), (20, 0), (30, 0), (20, 30)])
def test_a_plane_lights_the_cotangent_of_its_incidence(data, tmp_path, away, along):
    a, b = np.tan(np.radians([away, along]))
    theta, _, found = terrain.model_terrain(data, tmp_path, lambda x, y: a * x + b * y)
    wanted = 1 / np.tan(theta - np.radians(away))
    assert found["area"][80, 80] == pytest.approx(wanted, rel=0.007)
    cosine = (np.cos(theta) + a * np.sin(theta)) / np.sqrt(1 + a**2 + b**2)
    assert found["local_incidence"][80, 80] == pytest.approx(np.degrees(np.arccos(cosine)), abs=0.1)
    assert not found["mask"].any()


def test_a_ridge_has_its_layover_and_its_shadow(data, tmp_path):
    height, face = 500, np.radians(60)
    theta, away, found = terrain.model_terrain(
        data, tmp_path, lambda x, _: np.maximum(height - np.tan(face) * abs(x), 0), flatten=True
    )
    behind = (np.cos(theta) - np.sin(theta) / np.tan(face)) / (
        np.sin(theta) + np.tan(face) * np.cos(theta)
    )
    mask = found["mask"].astype(int)
    for bit, ends in {2: (-1 / np.tan(theta), behind), 1: (0, np.tan(theta))}.items():
        marked = away[mask & bit > 0]
        assert (marked.min(), marked.max()) == pytest.approx(height * np.array(ends), abs=15)
    both = 1 / np.tan(theta) + 1 / np.tan(face - theta)
    assert np.median(found["area"][abs(away + 450) < 100]) == pytest.approx(both, rel=0.01)
    assert (
        np.isnan(found["image"][mask & 1 > 0]).all()
        and (found["image"][mask == 2] > 0).mean() > 0.98
    )
    level = found["image"][away < -700] ** 2 * found["area"][away < -700]
    assert np.ptp(level) < 1e-4 * level.mean()  # the product's pixels are all alike


@pytest.mark.parametrize("dem", ["ellipsoidal", "srtm_oetztal.tif"])
def test_mountains_light_what_isce3_says(data, tmp_path, dem):
    found = terrain.oetztal(data, tmp_path, dem)
    assert found["median"] < 0.05 and found["95%"] < 0.35
    assert found["shadow"] > 0.8 and found["layover"] > 0.75


def test_blocks_leave_no_seam(data, tmp_path):
    terrain.oetztal(data, tmp_path)
    whole = read(tmp_path / "layers.tif", None)
    terrain.oetztal(data, tmp_path, memory="16M", threads=2)
    np.testing.assert_allclose(read(tmp_path / "layers.tif", None), whole, rtol=1e-4, atol=1e-5)


def test_real_slopes_are_flattened_and_lie_on_the_dem(data, tmp_path):
    found = terrain.terceira(data, tmp_path)
    assert found["gap_before"] > 5 and abs(found["gap_after"]) < 1.5
    assert found["slopes_off_m"] == 0 and found["coast_off_m"] <= 40  # of the DEM's 90


def test_a_nisar_image_shows_its_reflector_where_it_was_surveyed(cli, data):
    product = data / "missions/nisar/alos_rio_branco_rslc.h5"
    write(
        "dem.tif",
        np.zeros((50, 50)),
        crs="EPSG:4326",
        transform=Affine(0.01, 0, -68.4, 0, -0.01, -9.5),
    )
    options = "--dem", "dem.tif", "--dem-heights", "ellipsoid", "--spacing", 2
    assert cli("geocode", product, "map.tif", *options)["map"]["method"] == "range-doppler"
    assert metres_between(brightest("map.tif"), (-68.1728216905, -9.7131174146)) < 10


@pytest.mark.parametrize(
    ("name", "place", "pixel"),
    [
        ("rcm_50x50", (-73.4497309334073, 45.53160694989913, -5.317), (1353, 9612)),
        ("tsx_5x5", (12.13899391613695, 47.85840035803692, 488.0295), (4739, 4199)),
    ],
)
def test_a_sicd_has_its_scene_centre_point_where_it_says(cli, data, name, place, pixel):
    with open_source(Info(), str(path := data / f"missions/sicd/{name}.nitf"), 1) as source:
        found = projection_of(source.grid).locate(*np.c_[[*place]])
    assert np.ravel(found) - 0.5 == pytest.approx(pixel, abs=0.05)
    assert cli("geocode", path, "map.tif")["map"]["method"] == "range-doppler"


def test_a_result_keeps_its_geometry_through_a_region_and_multilooking(cli, ships):
    options = (*AT_SEA, "--spacing", 20)
    cli("geocode", *ships, "direct.tif", *options)
    cli("calibrate", *ships, "part.tif", "--region", 4013, 4027, 900, 950)
    cli("multilook", "part.tif", "few.tif", "--spatial", 2, 3, "--region", 5, 7, 880, 930)
    for name in ("part.tif", "few.tif"):
        assert cli("geocode", name, "later.tif", *options)["map"]["method"] == "range-doppler"
        assert metres_between(brightest("later.tif"), brightest("direct.tif")) < 6
    cli("geocode", "part.tif", "later.tif", *options)
    np.testing.assert_allclose(read("later.tif"), read("direct.tif"), rtol=1e-4)


def test_an_image_that_another_program_has_cut_is_placed_by_its_control_points(cli, ships):
    cli("calibrate", *ships, "part.tif", "--region", 4000, 4000, 400, 400)
    with rasterio.open("part.tif") as file:
        gcps, crs = file.gcps
        moved = [GroundControlPoint(p.row - 50, p.col, p.x, p.y, p.z) for p in gcps]
        write("cut.tif", file.read(1)[50:], tags=file.tags(), gcps=moved, crs=crs)
    assert cli("geocode", "cut.tif", "map.tif")["map"]["method"] == "control points"
    assert "has no orbit" in cli.fails(1, "geocode", "cut.tif", "b.tif", "--layers", "l.tif")


def test_a_filter_on_a_map_is_the_filter_and_then_geocode(cli, ships):
    write(
        "dem.tif",
        np.zeros((50, 50)),
        crs="EPSG:4326",
        transform=Affine(0.01, 0, 2.3, 0, -0.01, 51.7),
    )
    lee, where = (
        ("--method", "lee", "--looks", 4.4, "--denoise"),
        (*AT_SEA, "--dem", "dem.tif", "--flatten"),
    )
    report = cli("despeckle", *ships, "one.tif", *lee, *where, "--stac", "one.json")
    assert (report["warnings"], report["parameters"]["calibrate"]) == ([], "beta0")
    for name in ("sigma0", "beta0"):
        cli(
            "despeckle",
            *ships,
            "clean.tif",
            *lee,
            "--region",
            4000,
            4000,
            1000,
            1000,
            "--calibrate",
            name,
        )
        cli(
            "geocode",
            "clean.tif",
            f"{name}.tif",
            *where,
            *["--plot", "map.png"] * (name == "beta0"),
        )
    cli("despeckle", *ships, "gamma.tif", *lee, *AT_SEA, "--calibrate", "gamma0", "--spacing", 10)
    np.testing.assert_allclose(one := read("one.tif"), read("beta0.tif"), rtol=1e-4, atol=1e-7)
    # The sigma0 table has an incidence of its own, which is a third of a degree off the true one.
    np.testing.assert_allclose(one, read("sigma0.tif"), rtol=0.015, atol=1e-6)
    assert np.nanmean(one) == pytest.approx(np.nanmean(read("gamma.tif")), rel=0.02)
    with rasterio.open("one.tif") as file:
        assert (file.descriptions, file.tags()["CALIBRATION"]) == (("Gamma0_VH",), "gamma0")
        assert (file.crs.to_epsg(), file.res) == (32631, (10, 10))
        assert not np.mod(file.bounds, 10).any()
    item = json.loads(Path("one.json").read_text())
    assert (item["assets"]["data"]["href"], item["properties"]["proj:epsg"]) == ("one.tif", 32631)
    assert item["bbox"] == pytest.approx(AT_SEA[1:], abs=1e-3)
    assert not cli("despeckle", *ships, "one.tif", *lee, *where, "--stac", "one.json")["warnings"]


def test_noise_is_floored_for_decibels_only_after_the_averaging(cli, ships):
    options = "--denoise", *AT_SEA, "--spacing", 100
    cli("geocode", *ships, "power.tif", *options)
    cli("geocode", *ships, "db.tif", *options, "--output-scale", "db")
    assert np.nanmin(read("db.tif")) > -50
    clear = (power := read("power.tif")) > 1e-4
    np.testing.assert_allclose(read("db.tif")[clear], 10 * np.log10(power[clear]), atol=0.02)


def tied(values, lon=10.0, lat=45.0, **more):
    """Write an image of 10 m pixels, turned by 12°, with control points."""
    turn = np.exp(1j * np.radians(12)) * 10 / 111_320
    gcps = [
        GroundControlPoint(
            r, c, (lon + z.real / np.cos(np.radians(lat)) + 180) % 360 - 180, lat + z.imag
        )
        for r in (0, 200, 400)
        for c in (0, 200, 400)
        for z in [turn * complex(c - 200, 200 - r)]
    ]
    return write("in.tif", values, gcps=gcps, crs="EPSG:4326", **more)


@pytest.mark.parametrize(
    ("lon", "lat", "code"), [(10, 45, 32632), (179.999, -17, 32760), (30, 86, 3413), (0, -83, 3031)]
)
def test_control_points_place_an_image_anywhere(cli, lon, lat, code):
    image = speckle((400, 400), 4)
    image[199:201, 199:201] = 1e4
    report = cli("geocode", tied(image, lon, lat), "map.tif")
    assert (report["map"]["crs"], report["map"]["spacing"]) == (f"EPSG:{code}", 10)
    assert max(report["map"]["size"]) < 600 and not report["warnings"]
    assert metres_between(brightest("map.tif"), (lon, lat)) < 2


def test_a_coarser_map_keeps_the_power_and_all_the_looks(cli):
    amplitude = np.sqrt(speckle((400, 400), 1))
    amplitude[:, :40] = np.nan
    cli("geocode", tied(amplitude), "map.tif", "--spacing", 60, "--scale", "amplitude")
    power = read("map.tif") ** 2
    assert np.nanmean(power) == pytest.approx(1, abs=0.01) and looks_of(power) > 36
    assert np.isfinite(power).sum() == pytest.approx(400 * 360 / 36, rel=0.02)


def test_rpcs_use_the_dem(cli):
    def terms(**given):
        return [given.get(f"t{k}", 0.0) for k in range(20)]

    scales = {"lat_scale": 0.018, "long_scale": 0.0254, "height_scale": 1000}
    scales |= {"line_scale": 200, "samp_scale": 200, "line_off": 199.5, "samp_off": 199.5}
    rpcs = RPC(
        lat_off=45,
        long_off=10,
        height_off=0,
        **scales,
        line_num_coeff=terms(t2=-1),
        samp_num_coeff=terms(t1=1, t3=-0.5),
        line_den_coeff=terms(t0=1),
        samp_den_coeff=terms(t0=1),
    )
    image = speckle((400, 400), 4)
    image[199:201, 199:201] = 1e4
    write(
        "dem.tif",
        np.full((40, 40), 800.0),
        crs="EPSG:4326",
        transform=Affine(0.01, 0, 9.8, 0, -0.01, 45.2),
    )
    options = "--dem", "dem.tif", "--dem-heights", "ellipsoid"
    assert (
        cli("geocode", write("in.tif", image, rpcs=rpcs), "map.tif", *options)["map"]["method"]
        == "rpcs"
    )
    assert metres_between(brightest("map.tif"), (10 + 0.4 * 0.0254, 45)) < 2


def test_a_mask_keeps_its_classes_and_a_matrix_stays_whole(cli):
    random = np.random.default_rng(0)
    a, b = random.normal(size=(2, 400, 400)) + 1j * random.normal(size=(2, 400, 400))
    cross = a * np.conj(a + b)
    tied([abs(a) ** 2, cross.real, cross.imag, abs(a + b) ** 2, 7.0 * (a.real > 0)])
    with rasterio.open("in.tif", "r+") as file:
        file.descriptions = ("C11", "C12_real", "C12_imag", "C22", "mask")
    cli("geocode", "in.tif", "map.tif", "--spacing", 15)
    c11, real, imaginary, c22, mask = read("map.tif", None)
    assert np.nanmax((real**2 + imaginary**2) / (c11 * c22)) <= 1.0001
    assert np.nanmean(real) == pytest.approx(2, rel=0.02) and set(mask[mask == mask]) == {0, 7}


@pytest.mark.parametrize(
    ("status", "options", "words"),
    [
        (2, ("--crs", "EPSG:4326", "--spacing", 10), "seems to be metres"),
        (2, ("--crs", "nonsense"), "is unknown"),
        (2, ("--flatten",), "needs --dem"),
        (2, ("--like", "in.tif", "--spacing", 5), "omit --crs and --spacing"),
        (1, ("--like", "in.tif"), "is not on a map"),
        (1, ("--spacing", 0.001), "past the limit"),
        (1, ("--spacing", 0.2), "50 times finer"),
        (1, ("--stac", "item.json"), "ACQUISITION_START_TIME"),
    ],
)
def test_a_map_that_cannot_be_meant_is_refused(cli, status, options, words):
    assert words in cli.fails(status, "geocode", tied(speckle((400, 400), 4)), "map.tif", *options)


def test_a_map_in_degrees_and_an_image_with_no_place(cli):
    report = cli("geocode", tied(speckle((400, 400), 4)), "map.tif", "--crs", 4326)
    assert report["map"]["spacing"] == 1e-4
    assert "no place on the Earth" in cli.fails(
        1, "geocode", write("b.tif", speckle((9, 9), 4)), "c.tif"
    )
