import csv
import functools
from pathlib import Path

import numpy as np
import pytest
import xarray
from affine import Affine
from rasterio import warp
from rasterio.control import GroundControlPoint
from validation import sea, travel
from validation.echoes import Radar, swell
from validation.travel import PERIOD, RADAR, cross, turn

from tests.io.products.sentinel1 import building
from tests.support import read, real_image, speckle, write

SHAPE = (256, 256)
AZORES = "missions/sentinel1/iw_slc_2022_azores_placed.zip"


@functools.cache
def echoes(direction=300, squint=0.0, period=PERIOD, shape=SHAPE):
    return Radar(squint=squint).image(swell(20, direction, period), shape, direction)


def direction_of(image, **options):
    return cross(image, **options)["peaks"][0]["travel_direction_deg"]


@pytest.mark.parametrize("direction", [0, 35, 90, 125, 215, 300])
def test_waves_in_echoes_travel_the_way_that_they_were_sent(direction):
    report = cross(echoes(direction))
    (peak,) = report["peaks"]
    assert turn(peak["travel_direction_deg"], direction) < 5
    assert peak["wavelength_px"] == pytest.approx(20, rel=0.05)
    phase = 0.2 * report["look_bandwidth"] / (RADAR.band / 3)
    assert peak["phase_rad"] == pytest.approx(phase, abs=3 * peak["phase_error_rad"])
    assert max(map(abs, report["floor_left"].values())) < 0.03


def test_a_squinted_band_that_wraps_round_keeps_its_order():
    image = echoes(squint=0.4)
    assert cross(image)["azimuth_centre"] == pytest.approx(0.4, abs=0.02)
    assert turn(direction_of(image), 300) < 5


@pytest.mark.parametrize("looks", [2, 5])
def test_other_numbers_of_looks(looks):
    assert turn(direction_of(echoes(), looks=looks), 300) < 5


def test_waves_that_move_a_third_of_their_length_between_looks():
    peak = cross(echoes(0, period=PERIOD / 11))["peaks"][0]
    assert turn(peak["travel_direction_deg"], 0) < 25  # they also move while the rows are scanned
    assert peak["phase_rad"] == pytest.approx(2.0, abs=0.2)


def test_transposed_flipped_and_conjugated_images():
    assert turn(direction_of(echoes().T, range_axis="rows"), 90 - 300) < 5
    assert turn(direction_of(echoes()[::-1], reverse_time=True), -300) < 5
    assert turn(direction_of(echoes().conj(), reverse_time=True), 300) < 5


def test_a_tops_ramp_is_followed_across_a_seam():
    rows = np.arange(512)[:, None]
    since = np.where(rows < 330, rows, rows + 60)
    report = cross(echoes(shape=(512, 256)) * np.exp(1j * np.pi * 0.0065 * since**2))
    assert report["azimuth_sweep"] == pytest.approx(0.0065, rel=0.05)
    assert turn(report["peaks"][0]["travel_direction_deg"], 300) < 5
    assert report["peaks"][0]["phase_rad"] == pytest.approx(0.18, abs=0.06)


@pytest.mark.parametrize("direction", [35, 215])
def test_a_tops_product_gives_its_own_band_and_order(cli, direction):
    image = echoes(direction, shape=building.JOINED)
    image = image * (300 / np.abs(image).mean())
    building.write_zip("in.zip", building.tops(lambda *_: image, swaths=("IW1",)))
    report = cli("cross-spectrum", "in.zip", "out.nc", "--pixel-size", 10, 10)
    found = report["bands"][0]
    assert (found["azimuth_centre"], found["azimuth_sweep"], report["warnings"]) == (0, None, [])
    assert turn(found["peaks"][0]["travel_direction_deg"], direction) < 5


def test_still_patterns_get_no_direction_and_honest_errors():
    still = [travel.focused(travel.still_pattern("sinusoid", s, 192), s) for s in range(500, 520)]
    still += [RADAR.image(swell(20, 40 * s, np.inf), (192, 192), s) for s in range(4)]
    peaks = [cross(image, segment=128)["peaks"][0] for image in still]
    assert sum(peak["travel_direction_deg"] is not None for peak in peaks) <= 1
    assert 0.6 < np.sqrt(np.mean([peak["travel_significance"] ** 2 for peak in peaks])) < 1.3


@pytest.mark.parametrize(("cutoff", "order"), [(14, None), (40, None), (25, 2)])
def test_azimuth_cutoff_is_neither_the_looks_blur_nor_spiky_texture(cutoff, order):
    assert travel.cutoff_ratio(cutoff, 70, order) == pytest.approx(1, abs=0.15)


def test_spiky_texture_has_no_waves_and_a_lone_swell_no_cutoff():
    found = cross(travel.focused(speckle((384, 384), 0.7), 1))
    assert (found["peaks"], found["azimuth_cutoff_px"]) == ([], None)
    assert cross(echoes())["azimuth_cutoff_px"] is None


def test_speckle_alone_has_nothing_and_its_errors_are_its_scatter(cli):
    write("in.tif", travel.focused(np.ones((384, 384)), 0))
    found = cli("cross-spectrum", "in.tif", "out.nc", "--plot", "out.png")["bands"][0]
    assert (found["peaks"], found["azimuth_cutoff_px"]) == ([], None)
    with xarray.open_dataset("out.nc") as data:
        lit = data.look_density.values > 0.2 * data.look_density.values.max()
        for name in ("real_neighbour", "imaginary_neighbour", "real_outer", "imaginary_outer"):
            ratio = data[name].values[lit] / data[f"{name}_error"].values[lit]
            assert (ratio.mean(), ratio.std()) == pytest.approx((0, 1), abs=0.1)


def _turned(degrees, mirrored=False):
    """Rows advance along this bearing, and columns to the right of it, as a radar's do."""
    sine, cosine = 10 * np.sin(np.radians(degrees)), 10 * np.cos(np.radians(degrees))
    side = -1 if mirrored else 1
    return Affine(side * cosine, sine, 5e5, -side * sine, cosine, 5e6)


@pytest.mark.parametrize("gcps", [False, True])
@pytest.mark.parametrize(
    ("heading", "mirrored", "bearing"), [(180, True, 30), (347, False, 137), (193, False, 343)]
)
def test_bearings_north_up_ascending_and_descending(cli, heading, mirrored, bearing, gcps):
    place = {"crs": "EPSG:32631", "transform": _turned(heading, mirrored)}
    if gcps:
        rows, columns = np.mgrid[:257:128, :257:128].reshape(2, -1)
        x, y = np.reshape(place["transform"][:6], (2, 3)) @ [columns, rows, np.ones(9)]
        points = zip(rows, columns, *warp.transform(place["crs"], "EPSG:4326", x, y), strict=True)
        place = {"crs": "EPSG:4326", "gcps": [GroundControlPoint(*point) for point in points]}
    write("in.tif", echoes(), **place)
    report = cli("cross-spectrum", "in.tif", "out.nc", "--polar", "polar.nc")
    assert turn(report["bands"][0]["peaks"][0]["travel_bearing_deg"], bearing) < 4
    assert ["--reverse-time" in warning for warning in report["warnings"]] == [True] * (not gcps)
    with xarray.open_dataset("polar.nc") as polar:
        positive = (polar.imaginary_outer * polar.cell_area).sel(wavelength=slice(300, 130))
        assert turn(float(positive.sum("wavelength").idxmax()), bearing) <= 10
    figure = ("--plot", "map.png") * (gcps and mirrored)
    said = cli.attempt("waves", "in.tif", "out.csv", "-v", *figure).err
    (cell,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert turn(float(cell["travel_bearing_deg"]), bearing) < 4
    assert f"m, travelling to bearing {float(cell['travel_bearing_deg']):.0f}° from true" in said


def test_each_cell_of_a_wave_map_has_its_own_direction():
    still = travel.focused(swell(20, 35, np.inf)(*np.indices(SHAPE), 0.0), 1)
    records = sea.wave_map(np.hstack([echoes(35), echoes(215), still]))
    found = [record["travel_direction_deg"] for record in records]
    assert found == [pytest.approx(35, abs=5), pytest.approx(215, abs=5), None]
    assert list(records[0])[25:28] == [
        "azimuth_cutoff_m",
        "travel_direction_deg",
        "travel_bearing_deg",
    ]
    detected = sea.wave_map(np.abs(echoes(35)) ** 2)
    assert [record["travel_direction_deg"] for record in detected] == [None]


def test_blocks_threads_gaps_and_ships_change_little(cli):
    image = echoes(shape=(512, 256)).copy()
    wanted = cross(image)
    image[:40, :60] = image[::37, ::23] = np.nan
    image[300:304, 100:104] *= 300
    write("in.tif", image)
    found = cli("cross-spectrum", "in.tif", "one.tif", "--threads", 1)["bands"][0]
    cli("cross-spectrum", "in.tif", "many.tif", "--threads", 3, "--memory", "4M")
    np.testing.assert_allclose(read("many.tif", None), read("one.tif", None), atol=1e-4)
    assert found["variance"] == pytest.approx(wanted["variance"], rel=0.1)
    assert turn(found["peaks"][0]["travel_direction_deg"], 300) < 5


def test_i_and_q_bands_and_the_other_formats(cli):
    write("in.tif", [echoes().real, echoes().imag])
    assert "--iq" in cli.fails(1, "cross-spectrum", "in.tif", "out.nc")
    found = cli("cross-spectrum", "in.tif", "out.csv", "--iq", "--plot", "out.png")["bands"][0]
    lines = list(csv.DictReader(Path("out.csv").read_text().splitlines()))[:128]
    variance = sum(float(line["real_neighbour"]) for line in lines) * 2 * np.pi / 128
    assert variance == pytest.approx(found["variance"], rel=1e-5)
    write("detected.tif", speckle(SHAPE, 1))
    assert "debias-spectrum" in cli.fails(1, "cross-spectrum", "detected.tif", "out.nc")
    narrow = ("--iq", "--segment", 16, "--looks", 8)
    assert "too narrow" in cli.fails(1, "cross-spectrum", "in.tif", "out.nc", *narrow)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("complex/s1_iw_azores.tif", ["--region", 408, 0, 192, 1401]),
        (AZORES, ["--burst", 7, "--region", 1123, 10999, 192, 1401, "--calibrate", "none"]),
    ],
)
def test_the_azores_sea_loses_its_floor_and_gets_no_direction(cli, name, options):
    report = cli("cross-spectrum", real_image(name), "out.nc", *options)
    found = report["bands"][0]
    assert report["warnings"] == []
    assert not any(peak["travel_direction_deg"] is not None for peak in found["peaks"])
    assert max(found["floor_left"].values()) < 0.1
    assert found["look_variance"] > 10 * found["variance"]
    assert found["look_separation_s"] == (pytest.approx(0.05, rel=0.1) if name == AZORES else None)


def test_land_without_a_mask_is_pointed_out(cli):
    report = cli("cross-spectrum", real_image("complex/s1_iw_azores.tif"), "out.nc")
    assert "--mask" in report["warnings"][0]
