import functools
import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from rasterio import warp
from rasterio.control import GroundControlPoint
from scipy import ndimage
from validation import sea

from specklekit.methods.simulate.waves import swell_frequency
from tests.support import angle_between, speckle, write

SHAPE = (768, 1536)
TURN = np.radians(25)


@functools.cache
def swell():
    return sea.simulate("swell", size=SHAPE, seed=61)[0]


def transformed(crs, *coefficients):
    transform = Affine(*coefficients)

    def lonlat(row, column):
        x, y = np.reshape(coefficients, (2, 3)) @ [column, row, 1]
        return np.ravel(warp.transform(crs, "EPSG:4326", [x], [y]))

    return {"crs": crs, "transform": transform}, lonlat


def control_points(crs, *coefficients):
    _, lonlat = transformed(crs, *coefficients)
    places = [(r, c) for r in np.linspace(0, SHAPE[0], 5) for c in np.linspace(0, SHAPE[1], 7)]
    gcps = [GroundControlPoint(r, c, *lonlat(r, c)) for r, c in places]
    return {"crs": "EPSG:4326", "gcps": gcps}, lonlat


ROTATED = (10 * np.cos(TURN), 10 * np.sin(TURN), 7e5, 10 * np.sin(TURN), -10 * np.cos(TURN), 7e6)
PLACES = {
    "utm far from its meridian": lambda: transformed("EPSG:32631", 10, 0, 7e5, 0, -10, 7e6),
    "oblong pixels": lambda: transformed("EPSG:32631", 5, 0, 5e5, 0, -14, 5e6),
    "feet": lambda: transformed("EPSG:2263", 30, 0, 1e6, 0, -30, 1e5),
    "geographic": lambda: transformed("EPSG:4326", 1e-4, 0, -20, 0, -1e-4, 60),
    "web mercator": lambda: transformed("EPSG:3857", 10, 0, 1e6, 0, -10, 8e6),
    "rotated": lambda: transformed("EPSG:32631", *ROTATED),
    "south up": lambda: transformed("EPSG:32731", 10, 0, 5e5, 0, 10, 5e6),
    "gcps": lambda: control_points("EPSG:32631", *ROTATED),
    "gcps across the date line": lambda: control_points("EPSG:32660", 10, 0, 7.05e5, 0, 10, 5.54e6),
}


@pytest.mark.parametrize("place", PLACES)
def test_refracting_swell_on_the_ground(place):
    profile, lonlat = PLACES[place]()
    records = sea.wave_map(swell(), profile)
    assert [record["system"] for record in records] == [1] * 18
    errors = []
    for record in records:
        row, column = record["row"], record["col"]
        assert [record["longitude"], record["latitude"]] == pytest.approx(
            lonlat(row, column), abs=2e-5
        )
        # The phase's gradient in a plane that is true to scale and north at the cell's centre.
        plane = "+proj=aeqd +datum=WGS84 +lon_0={} +lat_0={}".format(*lonlat(row, column))
        beside = np.transpose([lonlat(row + 1, column), lonlat(row, column + 1)])
        steps = np.transpose(warp.transform("EPSG:4326", plane, *beside))
        east, north = np.linalg.solve(steps, swell_frequency(column - 0.5, SHAPE))
        turn = angle_between(record["bearing_deg"], np.degrees(np.arctan2(east, north)))
        errors.append([abs(record["wavelength_m"] * np.hypot(east, north) - 1), turn])
    assert (np.median(errors, axis=0) < [0.01, 0.7]).all()


@pytest.mark.parametrize("cell", [None, 100, 128, 384])
def test_without_georeferencing_results_are_in_pixels(cell):
    records = sea.wave_map(swell(), cell=cell)
    assert max(sea.refraction_errors(records, SHAPE)) < 3
    assert np.mean([record["status"] == "waves" for record in records]) > 0.9
    assert {
        record[key] for record in records for key in ("wavelength_m", "bearing_deg", "longitude")
    } == {None}


def test_uncertainty_spread_and_variance_describe_the_sea():
    records = sea.wave_map(sea.simulate("sea", size=(2048, 2048), looks=4, seed=62)[0])
    short = [record for record in records if record["system"] and record["wavelength_px"] < 22]
    assert len(short) == pytest.approx(64, abs=4)

    def column(key):
        return np.array([record[key] for record in short])

    for value, error in (
        ("wavelength_px", "wavelength_error_px"),
        ("image_direction_deg", "direction_error_deg"),
    ):
        assert 0.6 < column(value).std() / np.median(column(error)) < 1.6
    assert np.median(column("spread_deg")) == pytest.approx(np.degrees(0.15), rel=0.2)
    assert np.median(column("variance")) == pytest.approx(0.0625 / 3, rel=0.2)
    assert column("scene_variance").mean() == pytest.approx(0.0625, rel=0.1)
    assert column("normalised_variance").mean() == pytest.approx(1.0625 * 1.25 - 1, rel=0.03)


@pytest.mark.parametrize("range_axis", ["columns", "rows"])
def test_azimuth_cutoff_of_a_gaussian_blur(range_axis):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(768, 768)), (4, 1))
    image = np.maximum(1 + 0.3 * field / field.std(), 0.01) * speckle(field.shape, 4)
    image = image if range_axis == "columns" else image.T
    records = sea.wave_map(image, range_axis=range_axis, pixel_size=(5, 5))
    # Blurring by σ gives the autocorrelation exp(−x² / 4σ²), so the cut-off is 2πσ.
    assert np.median([r["azimuth_cutoff_m"] for r in records]) == pytest.approx(
        5 * 8 * np.pi, rel=0.15
    )
    mapped = sea.wave_map(image, PLACES["feet"]()[0])
    assert {record["azimuth_cutoff_px"] for record in mapped} == {None}


@pytest.mark.parametrize("depth", [0.5, 5000])
def test_period_has_the_shallow_and_deep_limits(depth):
    for record in sea.wave_map(swell(), pixel_size=(10, 10), depth=depth):
        length = record["wavelength_m"]
        limit = length / np.sqrt(9.81 * depth) if depth < 1 else np.sqrt(2 * np.pi * length / 9.81)
        assert record["period_s"] == pytest.approx(limit, rel=0.002)


def test_geojson_with_land_and_calm_cells(cli):
    image, land = swell().copy(), np.zeros(SHAPE, np.uint8)
    image[:256] = sea.simulate("speckle", size=(256, SHAPE[1]), correlation=0.38)[0]
    land[:, 1300:] = 1
    profile, lonlat = PLACES["rotated"]()
    write("in.tif", image, **profile)
    cli(
        "waves",
        "in.tif",
        "out.geojson",
        "--mask",
        write("land.tif", land, **profile),
        "--plot",
        "out.png",
    )
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert len(features) == 18
    for feature in features:
        cell = feature["properties"]
        status = (
            "too little sea" if cell["col"] > 1300 else "no peak" if cell["row"] < 256 else "waves"
        )
        assert cell["status"] == status
        assert (cell["wavelength_m"] is None) == (status != "waves")
        assert feature["geometry"]["coordinates"] == pytest.approx(
            lonlat(cell["row"], cell["col"]), abs=1e-6
        )
    write("small.tif", land[:100], **profile)
    write("moved.tif", land, **PLACES["south up"]()[0])
    for name in ("small.tif", "moved.tif"):
        assert "grid" in cli.fails(1, "waves", "in.tif", "out.csv", "--mask", name)


def test_a_remainder_of_half_a_cell_is_mapped_at_its_own_centre():
    records = sea.wave_map(sea.simulate("sea", size=(492, 566), looks=4, seed=62)[0], cell=256)
    centres = {(record["row"], record["col"]) for record in records if record["system"] == 1}
    assert centres == {(row, column) for row in (128, 374) for column in (128, 384)}
